"""Choose groups of features by name."""

import re
from collections.abc import Sequence

from adaptbst.components.registry import lookup
from adaptbst.errors import InputError
from adaptbst.trace import Trace

ALL = (
    "counts",
    "ages",
    "followers",
    "ends",
    "neighbours",
    "position",
    "rates",
    "matches",
    "ranges",
)
"""Model files name their groups, so what a group computes must never change. Add another."""

STREAMS = "streams"
"""It reads a side column, so it is part of `all` just where the traces have one."""


def groups_of(features: str, traces: Sequence[Trace] = ()) -> list[str]:
    """The groups in all, none, counts+ages, all-neighbours or all+MyGroup, on these `traces`."""
    if not isinstance(features, str) or not re.fullmatch(r"\w+( *[+-] *\w+)*", features):
        raise InputError(
            f"Cannot read the features {features!r}. Write all, none, counts+ages or "
            "all-neighbours."
        )
    every = (*ALL, STREAMS) if traces and all(trace.side for trace in traces) else ALL
    chosen: dict[str, bool] = dict.fromkeys(ALL, False)
    for sign, name in re.findall(r"([+-]?) *(\w+)", features):
        if name not in ("all", "none"):
            lookup("features", name)
        chosen |= dict.fromkeys({"all": every, "none": ()}.get(name, [name]), sign != "-")
    return [name for name in chosen if chosen[name]]


def columns_of(groups: Sequence[str]) -> list[str]:
    """The name of each feature of these groups."""
    return [f"{name}: {column}" for name in groups for column in lookup("features", name).columns]


def width_of(groups: Sequence[str]) -> int:
    """How many features these groups have."""
    return len(columns_of(groups))
