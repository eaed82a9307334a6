"""What a model must offer to forecast from features, and what it records of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from adaptbst.predictor import Learned
from adaptbst.side import Side
from adaptbst.utils.arrays import Floats, Ints, Requests, as_array, as_text
from training.features.tracker import View

Scores = Callable[[int], Floats]
"""The expected share of some items, for a position in HORIZONS."""


class Scorer(ABC):
    """A trained model at work. It gives each item a score from that item's features."""

    @abstractmethod
    def scores(self, view: View) -> Scores:
        """Those of the items in `view`."""

    def observe(self, requests: Requests, side: Side) -> None:  # noqa: B027
        """Take in the next requests, if it goes on learning."""

    def candidates(self) -> Ints:
        """Items to score for every forecast, beside those that the features nominate."""
        return np.empty(0, np.int32)


def layout(groups: list[str], horizons: int) -> Learned:
    """Which groups of features a model reads, and how many of HORIZONS it was trained for."""
    return {"groups": as_array("+".join(groups)), "horizons": np.array([horizons])}


def groups_in(learned: Learned) -> list[str]:
    """The groups of its `layout`."""
    return [name for name in as_text(learned["groups"]).split("+") if name]


def horizons_in(learned: Learned) -> int:
    """The number of horizons in its `layout`."""
    return int(learned["horizons"].item())
