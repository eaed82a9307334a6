"""Choose groups of features by name."""

import re
from collections.abc import Sequence

from adaptbst.components.registry import lookup
from adaptbst.errors import InputError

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


def groups_of(features: str) -> list[str]:
    """The groups in all, none, counts+ages, all-neighbours or all+MyGroup."""
    if not isinstance(features, str) or not re.fullmatch(r"\w+( *[+-] *\w+)*", features):
        raise InputError(
            f"Cannot read the features {features!r}. Write all, none, counts+ages or "
            "all-neighbours."
        )
    chosen: dict[str, bool] = dict.fromkeys(ALL, False)
    for sign, name in re.findall(r"([+-]?) *(\w+)", features):
        if name not in ("all", "none"):
            lookup("features", name)
        chosen |= dict.fromkeys({"all": ALL, "none": ()}.get(name, [name]), sign != "-")
    return [name for name in chosen if chosen[name]]


def columns_of(groups: Sequence[str]) -> list[str]:
    """The name of each feature of these groups."""
    return [f"{name}: {column}" for name in groups for column in lookup("features", name).columns]


def width_of(groups: Sequence[str]) -> int:
    """How many features these groups have."""
    return len(columns_of(groups))
