"""What a group of features is, and how groups are chosen by name."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from adaptbst.components.registry import define, lookup
from adaptbst.errors import InputError
from adaptbst.side import Side
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints
from training.features.activity import Activity, Arrivals

SMALL = 0.02
"""Added to a count that may be 0, since its log is taken."""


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
    "analogues",
    "partners",
)
"""Model files name their groups, so what a group computes must never change. Add another."""

STREAMS = "streams"
"""It reads a side column, so it is part of `all` just where the traces have one."""


class FeatureGroup(ABC):
    """Some numbers about an item, each found in O(1), and the state that they need.

    A subclass is known by its class name, as in `features="all+Parity"`. `self.activity` has `n`,
    the time `now`, each item's last time in `item_times`, and its keys in `vocabulary.ends()`.

    Examples:
        >>> class Parity(FeatureGroup):
        ...     columns = ("is odd",)
        ...     def describe(self, items, out):
        ...         out[:, 0] = 1 + self.activity.vocabulary.ends()[items, 0] % 2
        >>> adaptbst.make_examples(adaptbst.generate("zipf:m=200"), features="Parity")[0].columns
        ('Parity: is odd',)
    """

    _part = "features"

    columns: ClassVar[tuple[str, ...]] = ()
    """The name of each number."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        define(cls)

    def __init__(self, activity: Activity) -> None:
        self.activity = activity

    def observe(self, arrivals: Arrivals) -> None:  # noqa: B027
        """Take in requests that `activity` has just taken in. `arrivals.items` lists them."""

    def observe_side(self, side: Side) -> None:  # noqa: B027
        """Comes just before each `observe`. `side[name]` has a value for each of its requests."""

    @abstractmethod
    def describe(self, items: Ints, out: Floats) -> None:
        """Write positive numbers to out[item's row, column]. Their logs are the features."""

    def nominate(self, reach: int) -> Ints:
        """Candidates for a forecast: items that it expects soon, in proportion to `reach`."""
        return np.empty(0, np.int32)

    def outposts(self, reach: int) -> Ints:
        """Keys whose scores may stand for the wide ranges between them. Most groups have none."""
        return np.empty(0, np.int32)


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
