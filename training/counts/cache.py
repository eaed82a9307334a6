"""Decayed counts of the latest requests, as in a cache language model."""

import numpy as np

from adaptbst.demand import Demand
from adaptbst.kernels import sparse
from adaptbst.utils.arrays import Floats, Ints
from training.counts.running_counts import RunningCounts

LENGTH = 4096
_HALF_LIVES_KEPT = 8
_SPREAD = 2  # The fast and the slow half-life lie this far from the horizon's.
_SLOW_SHARE = 0.4
_LONG_RUN_SHARE = 0.05


class Cache:
    """Weighs the last LENGTH requests by their age, over the counts of all requests."""

    def __init__(self, counts: RunningCounts) -> None:
        self._counts = counts
        self.newest_first: Ints = np.empty(0, np.int32)

    def observe(self, items: Ints) -> None:
        self.newest_first = np.concatenate([items[: -LENGTH - 1 : -1], self.newest_first])[:LENGTH]

    def demand(self, horizon: int, weight: float, more: tuple[Ints, Floats]) -> Demand:
        """The cache with this `weight`, and `more`: increasing items, and their weights.

        The more of the cache is single requests, the likelier something else (as in Good-Turing).
        """
        fast = min(max(horizon / _SPREAD, 2), LENGTH / _HALF_LIVES_KEPT)
        slow = min(fast * _SPREAD**2, LENGTH / 2)
        ages = np.arange(min(len(self.newest_first), int(_HALF_LIVES_KEPT / 2 * slow)))
        by_age = (1 - _SLOW_SHARE) * np.exp2(-ages / fast) / fast
        by_age += _SLOW_SHARE * np.exp2(-ages / slow) / slow
        items, shares = self.weighed(by_age / (by_age.sum() or 1))
        times = self.weighed(np.ones(len(ages)))[1]
        others = max(_LONG_RUN_SHARE, 0.5 * shares[times == 1].sum() if len(ages) else 1.0)
        listed = sparse.merged(items, weight * (1 - others) * shares, *more)
        return self._counts.smoothed(listed, weight * others)

    def weighed(self, by_age: Floats) -> tuple[Ints, Floats]:
        latest = self.newest_first[: len(by_age)]
        return sparse.summed(self._counts.vocabulary.size, latest, by_age[: len(latest)])
