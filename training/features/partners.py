"""Propose the known pairs of recently active keys as candidates. This group has no features.

When a key becomes busy, the scores of all its pairs rise, also of those that have long been idle.
No other group nominates those, so they would keep their scores from the last full scoring.
"""

import numpy as np

from adaptbst.demand.vocabulary import HIGH, LOW
from adaptbst.utils.arrays import Floats, Ints, grown
from adaptbst.utils.jit import compiled, inlined
from training.features.activity import Activity, Arrivals, at
from training.features.group import FeatureGroup

# It nominates so many pairs for each unit of reach. More come closer to scoring all pairs, and
# take more time. One key gets a single reach at most, so that a hub leaves room for others.
_PAIRS_PER_REACH = 2

# The end of a list. No pair has this item, since the keys come first.
_END = 0


class Partners(FeatureGroup):
    """Proposes the known pairs that share a key with the last requests.

    The next forecast then scores those pairs.
    """

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        self._listed = activity.n  # The items below this are keys, or are in the lists.

        # Each key has a linked list of its pairs, the newest first. A pair's row has the next item
        # in the lists of its two keys. A key's row has the first of its own, in the column LOW.
        self._links = np.zeros((0, 2), np.int32)

    def observe(self, arrivals: Arrivals) -> None:
        vocabulary = self.activity.vocabulary
        if vocabulary.size > self._listed:
            self._links = grown(self._links, vocabulary.size, _END)
            _link(self._links, vocabulary.ends(), self._listed)
            self._listed = vocabulary.size

    def describe(self, items: Ints, out: Floats) -> None:
        """Write nothing: this group has no features, and only proposes pairs to score."""

    def nominate(self, reach: int) -> Ints:
        activity = self.activity
        if self._listed == activity.n:
            return super().nominate(reach)
        return _partners(self._links, activity.vocabulary.ends(), activity.log, activity.now, reach)


@inlined
def _column_of(ends: Ints, pair: int, key: int) -> int:
    """Which end of `pair` the `key` is: LOW or HIGH."""
    return LOW if ends[pair, LOW] == key else HIGH


@compiled
def _link(links: Ints, ends: Ints, first_new: int) -> None:
    """Put each pair from `first_new` on at the head of its two keys' linked lists of pairs."""
    for pair in range(first_new, len(ends)):
        low = ends[pair, LOW]
        high = ends[pair, HIGH]
        links[pair, LOW] = links[low, LOW]
        links[pair, HIGH] = links[high, LOW]
        links[low, LOW] = links[high, LOW] = pair


@compiled
def _partners(links: Ints, ends: Ints, log: Ints, now: int, reach: int) -> Ints:
    """List the known pairs of the keys in the last `reach` requests, the latest key's first.

    The list stops at a fixed multiple of `reach`.
    """
    pairs = np.empty(_PAIRS_PER_REACH * reach, np.int32)
    size = 0
    met = set()
    for time in range(now, max(now - reach, 0), -1):
        for key in ends[at(log, time)]:
            if key in met:
                continue
            met.add(key)
            pair = links[key, LOW]
            last = min(size + reach, len(pairs))
            while pair != _END and size < last:
                pairs[size] = pair
                size += 1
                pair = links[pair, _column_of(ends, pair, key)]
        if size == len(pairs):
            break
    return pairs[:size]
