"""The base class of a group of features, and the choice of groups by name."""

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
"""A small number to add to a count that may be 0, so that its log is finite."""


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
"""The groups that `features="all"` stands for.

Model files name their groups, so what a group computes must never change. Add another instead.
"""

STREAMS = "streams"
"""The name of the group that reads a side column. `all` includes it only if the traces have one."""


class FeatureGroup(ABC):
    """Computes some features of a key or a pair, such as its counts, each in constant time.

    The key or pair is called an item. A subclass is known by its class name, as in
    `features="all+Parity"`. `self.activity` has `n`, the time `now`, each item's last time in
    `item_times`, and its keys in `vocabulary.ends()`.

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
    """The name of each number that `describe` writes."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        define(cls)

    def __init__(self, activity: Activity) -> None:
        self.activity = activity

    def observe(self, arrivals: Arrivals) -> None:  # noqa: B027
        """Update the group's state with the next requests, which `arrivals.items` lists.

        `self.activity` has observed them already.
        """

    def observe_side(self, side: Side) -> None:  # noqa: B027
        """Receive the side columns of the requests that `observe` is about to get.

        `side[name]` has a value for each of those requests.
        """

    @abstractmethod
    def describe(self, items: Ints, out: Floats) -> None:
        """Write a row of positive numbers to `out` for each item. Their logs are the features."""

    def nominate(self, reach: int) -> Ints:
        """Propose items that may be requested soon, so that the next forecast scores them anew.

        `reach` says about how many to propose.
        """
        return np.empty(0, np.int32)

    def outposts(self, reach: int) -> Ints:
        """Propose keys at which a forecast should test whether a wide range has become busy.

        `reach` says about how many to propose. Most groups propose none.
        """
        return np.empty(0, np.int32)


def groups_of(features: str, traces: Sequence[Trace] = ()) -> list[str]:
    """Turn a text such as "all", "counts+ages" or "all-neighbours" into a list of group names.

    "all" includes the group `streams` if each of the `traces` has a side column.
    """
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
