"""Estimate the shares of the items that a forecast does not score anew.

They keep their scores from the last time that all items were scored, the last full scoring. The
items that are scored anew are the candidates.

Wide ranges of keys may have become busy since then. Candidates are single keys, and a few hundred
cannot cover a range of thousands. So a range is sampled, as a curve is:

    the features put a few outposts at random distances around the recent requests
    score them along with the candidates
    between two neighbouring outposts, give every key the lesser of their excesses

An outpost's excess is what its score has over the background. Taking the lesser of two keeps one
key that is hot by itself from passing for a range.
"""

from functools import cached_property

import numpy as np

from adaptbst.demand import Background, Demand, KeyDemand, PairDemand
from adaptbst.demand.background import QUANTILES, Intervals
from adaptbst.demand.pair_background import PairBackground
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


# Two outposts that are further apart say nothing of the keys between them.
_WIDEST_INTERVAL = 4096

# Intervals with less than this share of a forecast are left out, which spares the builder's time.
_LEAST_SHARE = 0.02


class FullScoring:
    """A snapshot of a model's scores for all keys or pairs, so that forecasts can rescore few.

    The items that a forecast skips keep their proportions from the snapshot. Their sum follows a
    few of them, the probes, which are drawn by weight and are scored anew with each forecast.
    """

    def __init__(self, vocabulary: Vocabulary, scores: Floats) -> None:
        self._vocabulary = vocabulary
        self._shares = scores / scores.sum()
        self._heaviest = heaviest(scores, min(_MOST_HEAVY_ITEMS, len(scores) - 1)).astype(np.int32)

        others = self._shares.copy()
        others[self._heaviest[:_NEVER_PROBES]] = 0
        cumulative = np.cumsum(others)
        drawn = np.searchsorted(cumulative[:-1], QUANTILES[::_PROBE_STRIDE] * cumulative[-1])
        self._probes = np.unique(drawn).astype(np.int32)

    def heaviest(self, reach: int) -> Ints:
        """List the keys or pairs with the highest scores, which every forecast scores anew.

        It lists half of `reach` at most.
        """
        return self._heaviest[: reach // _REACH_PER_HEAVY_ITEM]

    def probes(self, candidates: Ints) -> Ints:
        """List a few items to score anew, as a sample of how the scores of the rest have moved.

        The sorted `candidates` are left out, since they are scored anew anyway.
        """
        nearest = candidates[np.searchsorted(candidates[:-1], self._probes)]
        return self._probes[nearest != self._probes]

    def growth(self, probes: Ints, scores: Floats) -> float:
        """Estimate by what factor all scores have grown since they were stored.

        The estimate comes from the new `scores` of a sample of the items, the `probes`.
        """
        growths = np.minimum(scores / self._shares[probes], _MOST_GROWTH)
        return float(growths.sum() + 1) / (len(growths) + 1)  # With no probe, it is 1.

    def shares_of(self, items: Ints) -> Floats:
        return self._shares[items]

    def keys_outside(self, candidates: Ints, growth: float) -> KeyDemand:
        """Forecast the keys that were not scored anew: their stored shares, times `growth`.

        The `candidates` are those that were. The result refers to the stored shares of all keys,
        with negative weights that take the candidates out. In a trace of pairs, a key's weight
        stands for its pairs that have not occurred yet.
        """
        n = self._vocabulary.n
        keys = candidates[: np.searchsorted(candidates, n)]
        share, background = self._of_keys
        layer = growth * share, background
        return KeyDemand(n, keys, -growth * self._shares[keys], layers=(layer,))

    def with_known_pairs(self, demand: Demand, growth: float) -> Demand:
        """Add to a forecast the pairs that have occurred before, but were not scored anew.

        They get their stored shares, times `growth`.
        """
        if not isinstance(demand, PairDemand) or len(self._shares) == demand.n:
            return demand
        share, background = self._of_pairs
        return demand.over(growth * share, background)

    @cached_property
    def _of_keys(self) -> tuple[float, Background]:
        """The keys' part of the total score, and how it is divided among them."""
        shares = self._shares[: self._vocabulary.n]
        return float(shares.sum()), Background(shares)

    @cached_property
    def _of_pairs(self) -> tuple[float, PairBackground]:
        """The known pairs' part of the total score, and how it is divided among them."""
        n = self._vocabulary.n
        shares = self._shares[n:]
        codes = PairDemand.encode(n, self._vocabulary.ends()[n : len(self._shares)])
        order = np.argsort(codes)
        return float(shares.sum()), PairBackground(n, codes[order], shares[order])


def busy_ranges(
    n: int, outposts: Ints, excesses: Floats, candidates: Ints, other_weight: float
) -> KeyDemand | None:
    """Estimate the extra demand in wide ranges of keys, from the scores of a few keys in them.

    Those keys are the `outposts`, and `excesses` says how far each score exceeds its old one. The
    result is None if the extra demand is negligible beside the forecast's `other_weight`. The
    `candidates` have scores of their own, so negative weights take them out of it.
    """
    widths = np.diff(outposts)
    densities = np.maximum(np.minimum(excesses[:-1], excesses[1:]), 0)
    weights = np.where(widths <= _WIDEST_INTERVAL, densities * widths, 0)
    total = float(weights.sum())
    if total <= _LEAST_SHARE * other_weight:
        return None
    intervals = Intervals(n, outposts, weights)
    keys = candidates[: np.searchsorted(candidates, n)]  # The others are pairs.
    return KeyDemand(n, keys, -total * intervals.shares_of(keys), layers=((total, intervals),))
