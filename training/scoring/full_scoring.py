"""The scores of all items at one moment, which stand in for those that are not scored anew."""

from dataclasses import replace

import numpy as np

from adaptbst.demand import Background, KeyDemand
from adaptbst.demand.background import QUANTILES
from adaptbst.demand.vocabulary import Vocabulary
from adaptbst.utils.arrays import Floats, Ints, heaviest

# Half a reach of the heaviest items are always candidates, since their errors cost most.
_REACH_PER_HEAVY_ITEM = 2

# More than the longest reach can ask for.
_MOST_HEAVY_ITEMS = 4096

# So many of the heaviest are never probes. They are mostly candidates, and would crowd out the
# rest.
_NEVER_PROBES = 64

# Every eighth quantile makes up to 64 probes: few beside the candidates, and enough for a mean.
_PROBE_STRIDE = 8

# More growth than this says something of the probe, and nothing of the others.
_MOST_GROWTH = 4.0


class FullScoring:
    """The items that are no candidates keep their proportions. Their sum follows a few of them,
    the probes, which are drawn by weight and are scored anew with each forecast.
    """

    def __init__(self, vocabulary: Vocabulary, scores: Floats) -> None:
        self._vocabulary = vocabulary
        self._shares = scores / scores.sum()
        by_key = vocabulary.by_key(np.arange(len(scores), dtype=np.int32), self._shares)
        self._background = Background(by_key.shares())
        self._heaviest = heaviest(scores, min(_MOST_HEAVY_ITEMS, len(scores) - 1)).astype(np.int32)

        others = self._shares.copy()
        others[self._heaviest[:_NEVER_PROBES]] = 0
        cumulative = np.cumsum(others)
        drawn = np.searchsorted(cumulative[:-1], QUANTILES[::_PROBE_STRIDE] * cumulative[-1])
        self._probes = np.unique(drawn).astype(np.int32)

    def heaviest(self, reach: int) -> Ints:
        """The items that are candidates by their weight alone."""
        return self._heaviest[: reach // _REACH_PER_HEAVY_ITEM]

    def probes(self, candidates: Ints) -> Ints:
        """Those that are not among the increasing `candidates`."""
        nearest = candidates[np.searchsorted(candidates[:-1], self._probes)]
        return self._probes[nearest != self._probes]

    def growth(self, probes: Ints, scores: Floats) -> float:
        """By what factor the items' scores have grown, going by the `scores` of the `probes`."""
        growths = np.minimum(scores / self._shares[probes], _MOST_GROWTH)
        return float(growths.sum() + 1) / (len(growths) + 1)  # With no probe, it is 1.

    def shares_of(self, items: Ints) -> Floats:
        return self._shares[items]

    def outside(self, candidates: Ints, growth: float) -> KeyDemand:
        """The weight of the items that are no `candidates`.

        It is the whole background, with negative weights that take the candidates out of it.
        """
        # The other candidates are pairs that have appeared since.
        known = candidates[: np.searchsorted(candidates, len(self._shares))]
        taken_back = self._vocabulary.by_key(known, -growth * self._shares[known])
        return replace(taken_back, layers=((growth, self._background),))
