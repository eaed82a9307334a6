"""Scores of all items at one moment, which stand in for those that are not scored anew."""

from dataclasses import replace

import numpy as np

from adaptbst.demand import Background, KeyDemand
from adaptbst.demand.background import QUANTILES
from adaptbst.demand.vocabulary import Vocabulary
from adaptbst.utils.arrays import Floats, Ints, heaviest

_REACH_PER_LEADER = 2
_FEWEST_LEADERS = 64
_MOST_LEADERS = 4096
_PROBE_STRIDE = 8
_MOST_GROWTH = 4.0  # More than this says something of the probe, and nothing of the others.


class Survey:
    """The items out of focus keep their proportions. Their sum follows a few of them, the probes,
    which are scored anew with each forecast.
    """

    def __init__(self, vocabulary: Vocabulary, scores: Floats) -> None:
        self._vocabulary = vocabulary
        self._shares = scores / scores.sum()
        by_key = vocabulary.by_key(np.arange(len(scores), dtype=np.int32), self._shares)
        self._background = Background(by_key.shares())
        self._leaders = heaviest(scores, min(_MOST_LEADERS, len(scores) - 1)).astype(np.int32)
        others = self._shares.copy()
        others[self._leaders[:_FEWEST_LEADERS]] = 0
        upto = np.cumsum(others)
        drawn = np.searchsorted(upto[:-1], QUANTILES[::_PROBE_STRIDE] * upto[-1])
        self._probes = np.unique(drawn).astype(np.int32)

    def leaders(self, reach: int) -> Ints:
        return self._leaders[: reach // _REACH_PER_LEADER]

    def probes(self, focus: Ints) -> Ints:
        """Those that are not among the increasing items in `focus`."""
        return self._probes[focus[np.searchsorted(focus[:-1], self._probes)] != self._probes]

    def outside(self, focus: Ints, probes: Ints, scores: Floats) -> KeyDemand:
        """The weight of the items that are not in `focus`, given the `scores` of the `probes`."""
        growths = np.minimum(scores / self._shares[probes], _MOST_GROWTH)
        growth = float(growths.sum() + 1) / (len(growths) + 1)
        surveyed = focus[: np.searchsorted(focus, len(self._shares))]  # The others are new pairs.
        replaced = self._vocabulary.by_key(surveyed, -growth * self._shares[surveyed])
        return replace(replaced, layers=((growth, self._background),))
