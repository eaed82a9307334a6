"""Decayed counts of the latest requests, as in a cache language model (Kuhn and De Mori, 1990)."""

import numpy as np

from adaptbst.demand import Demand
from adaptbst.kernels import sparse
from adaptbst.utils.arrays import Floats, Ints
from training.counts.running_counts import RunningCounts

LENGTH = 4096
"""How many requests are kept. A forecast takes time for each that it weighs."""

# The cache mixes a fast and a slow decay, whose half-lives lie this factor below and above the
# horizon. The slow one has this share.
_SPREAD = 2
_SLOW_SHARE = 0.4

# The fast half-life stays within these, so that it neither forgets at once nor outlasts the cache.
_SHORTEST_HALF_LIFE = 2
_LONGEST_HALF_LIFE = LENGTH / 8

# Older requests weigh under a sixteenth of the newest, and are left out.
_SLOW_HALF_LIVES_KEPT = 4

# The long-run counts get at least this share, and otherwise half the share of the requests that
# occur only once in the cache.
_LEAST_LONG_RUN_SHARE = 0.05
_SHARE_OF_SINGLES = 0.5


class Cache:
    """Forecasts from the last LENGTH requests, weighed by age, and from the long-run counts."""

    def __init__(self, counts: RunningCounts) -> None:
        self._counts = counts
        self.newest_first: Ints = np.empty(0, np.int32)

    def observe(self, items: Ints) -> None:
        self.newest_first = np.concatenate([items[: -LENGTH - 1 : -1], self.newest_first])[:LENGTH]

    def demand(self, horizon: int, weight: float, more: tuple[Ints, Floats]) -> Demand:
        """Make a forecast in which the recent and long-run counts together have this `weight`.

        `more` is further weight to add, as sorted items and their weights. The more of the recent
        requests were for items that came only once, the more goes to the long-run counts (as in
        Good-Turing).
        """
        fast = min(max(horizon / _SPREAD, _SHORTEST_HALF_LIFE), _LONGEST_HALF_LIFE)
        slow = fast * _SPREAD**2
        ages = np.arange(min(len(self.newest_first), int(_SLOW_HALF_LIVES_KEPT * slow)))
        by_age = (1 - _SLOW_SHARE) * np.exp2(-ages / fast) / fast
        by_age += _SLOW_SHARE * np.exp2(-ages / slow) / slow
        items, shares = self.weighed(by_age / (by_age.sum() or 1))

        _, times = self.weighed(np.ones(len(ages)))
        for_others = _SHARE_OF_SINGLES * shares[times == 1].sum() if len(ages) else 1.0
        others = max(_LEAST_LONG_RUN_SHARE, for_others)
        listed = sparse.merged(items, weight * (1 - others) * shares, *more)
        return self._counts.smoothed(listed, weight * others)

    def weighed(self, by_age: Floats) -> tuple[Ints, Floats]:
        """Weigh each recent request by `by_age`, newest first, and sum those weights by item."""
        latest = self.newest_first[: len(by_age)]
        return sparse.summed(self._counts.vocabulary.size, latest, by_age[: len(latest)])
