"""Classify each request by how it relates to earlier ones, so that a model needs no key."""

import numpy as np

from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.kernels import sparse
from adaptbst.utils.arrays import Floats, Ints, Requests, grown
from adaptbst.utils.jit import compiled
from training.counts.cache import LENGTH, Cache
from training.counts.running_counts import RunningCounts

_GAPS = np.array([1, 4, 16, 64, 256, 1024, LENGTH])
"""The kinds of repeat: each is a request whose item last came within so many requests."""
_OLD, _NEW, _STEP, KINDS = range(len(_GAPS), len(_GAPS) + 4)

# A key that was requested more lately than this counts as a repeat, even if it is the next one up.
_LEAST_GAP_OF_A_STEP = 64

# A forecast lists at most so many keys ahead of a scan.
_LONGEST_SCAN = 256

# Over a long horizon, repeats copy the requests of at least this part of it.
_SPANS_PER_HORIZON = 4

# Keeps the weights of old requests from becoming denormal numbers, which are slow.
_LARGEST_EXPONENT = 50

# A step goes on from one of two keys: the last, and the last that was no quick repeat.
_LAST_KEY, _SCAN_HEAD = range(2)


class Kinds:
    """Sorts requests into kinds: a recent item, an old one, a new one, or the next key up."""

    def __init__(self, space: Space) -> None:
        self._counts = RunningCounts(space)
        self._cache = Cache(self._counts)
        self._times = np.zeros(space.n, np.int64)
        self._head = np.full(2, -1)

    def symbols_of(self, requests: Requests) -> Ints:
        """Observe requests, and classify each: a recent repeat, old, new, or the next key up."""
        now = self._counts.total
        items = self._counts.observe(requests)
        self._cache.observe(items)
        self._times = grown(self._times, self._counts.vocabulary.size)
        return _kinds(self._times, self._head, items, now, self._counts.vocabulary.n)

    def demand(self, shares: Floats, horizon: int) -> Demand:
        """Turn the expected `shares` of the kinds of request into a forecast of keys or pairs.

        The kinds are repeats within various gaps of time, old items, new ones, and steps to the
        next key up. The share of each kind of repeat is spread over the requests within its gap, or
        within a part of the horizon if that is longer.
        """
        spans = np.minimum(np.maximum(_GAPS, horizon // _SPANS_PER_HORIZON), LENGTH)
        ages = np.arange(len(self._cache.newest_first))
        by_age = (shares[:_OLD] / spans) @ np.exp(
            -np.minimum(ages / spans[:, None], _LARGEST_EXPONENT)
        )
        listed = self._cache.weighed(by_age)

        # Steps go to the keys just above the head of the scan.
        length = min(int(shares[_STEP] * horizon) + 1, _LONGEST_SCAN)
        first = self._head[_SCAN_HEAD] + 1
        ahead = np.arange(first, min(first + length, self._counts.vocabulary.n))
        reached = (1 + shares[_STEP]) / 2  # The rarer steps are, the likelier that the scan ends.
        steps = np.full(len(ahead), shares[_STEP] * reached / length)
        listed = sparse.merged(*listed, ahead.astype(np.int32), steps)
        return self._counts.smoothed(
            listed, shares[_OLD], shares[_NEW] + shares[_STEP] - steps.sum()
        )


@compiled
def _kinds(times: Ints, head: Ints, items: Ints, now: int, n: int) -> Ints:
    """Classify each request as a repeat within some gap, old, new, or a step to the next key up.

    `times` has when each item was last requested, and `head` the keys from which a step may go on.
    Both are kept up to date.
    """
    kinds = np.empty(len(items), np.int64)
    for i, item in enumerate(items):
        now += 1
        gap = now - times[item]
        is_new = times[item] == 0
        times[item] = now
        kinds[i] = _NEW if is_new else np.searchsorted(_GAPS, gap)
        if item < n and (is_new or gap > _LEAST_GAP_OF_A_STEP):
            kinds[i] = _STEP if item - 1 in (head[_LAST_KEY], head[_SCAN_HEAD]) else kinds[i]
            head[_SCAN_HEAD] = item
        head[_LAST_KEY] = item
    return kinds
