"""The recent requests, and when each key was last seen. All groups of features read this."""

from typing import NamedTuple

import numpy as np

from adaptbst.demand.space import Space
from adaptbst.demand.vocabulary import HIGH, LOW
from adaptbst.utils.arrays import Floats, Ints, Requests, grown
from adaptbst.utils.jit import compiled, inlined

# The log is a ring, whose length is a power of two. It grows with the trace up to 12 MB, which
# bounds how far back a repeat can be found.
_FIRST_LOG = 1024
_LONGEST_LOG = 1 << 20

LONGEST_BATCH = 1 << 15
"""The most requests to observe at once.

A batch overwrites the oldest part of the log before the groups have read it, so it is short.
"""

MEMORY = _LONGEST_LOG - LONGEST_BATCH
"""How many requests back the log can be read, even while a batch is being observed."""

NEVER = 1 << 15
"""The age given to an item that was never requested. Real ages are capped at half of this."""


# An age has two digits of so many bits, and each digit has its table. That covers a million
# requests with tables that stay in the processor's cache.
_BITS = 10
_STEPS = 1 << _BITS
_LOW_DIGIT, _HIGH_DIGIT = range(2)

# Smaller factors count as 0, since their products would be denormal numbers, which are slow.
_NEGLIGIBLE = 1e-15


class Touches(NamedTuple):
    """The items whose statistics a batch of requests updates, with one entry for each update.

    A request updates, or "touches", its own item. The first request for a pair also touches the
    items of its two keys, since a key's item stands for all its pairs that have not occurred yet.
    """

    items: Ints
    times: Ints
    previous: Ints
    """When the item was touched before."""


class Arrivals(NamedTuple):
    """A batch of new requests, as the numbers of their keys or pairs, for features to update on.

    The last of them came at the time `Activity.now`.
    """

    items: Ints
    touches: Touches


class Activity:
    """A log of the recent requests, and the time at which each item and key was last seen.

    Times count requests from 1, and the time 0 means never.
    """

    def __init__(self, space: Space) -> None:
        self.vocabulary = space.vocabulary()
        self.n = space.n
        self.now = 0
        self.log = np.zeros(_FIRST_LOG, np.int32)
        """The item that was requested at each time. Read it with `at`."""
        self.earlier = np.zeros(_FIRST_LOG, np.int64)
        """When the item at each time had been requested before. Read it with `at`."""
        self.item_times = np.zeros(space.n, np.int64)
        """When each item was last touched."""
        self.key_times = np.zeros(space.n, np.int64)
        """When each key was last an end of a request."""
        self.unseen_keys = space.n
        self.newest_key = 0
        """The key that was the last to be seen for the first time."""
        self.rows = np.full(space.n, -1, np.int32)
        """For each item that is being described, its row; otherwise -1."""

    def observe(self, requests: Requests) -> Arrivals:
        """Log at most LONGEST_BATCH requests, and return them as input for the feature groups."""
        items = self.vocabulary.encode(requests).astype(np.int32, copy=False)
        self.item_times = grown(self.item_times, self.vocabulary.size)
        self.rows = grown(self.rows, self.vocabulary.size, -1)
        length = min(1 << (self.now + len(items)).bit_length(), _LONGEST_LOG)
        self.log = grown(self.log, length)
        self.earlier = grown(self.earlier, length)
        ends = self.vocabulary.ends()
        touches = _log(self.log, self.earlier, self.item_times, self.n, ends, items, self.now)
        found, self.newest_key = _note_keys(self.key_times, ends, items, self.now, self.newest_key)
        self.now = self.now + len(items)
        self.unseen_keys = self.unseen_keys - found
        return Arrivals(items, Touches(*touches))

    def latest(self, count: int) -> Ints:
        """Return the number of the key or pair of each of the last `count` requests."""
        times = np.arange(max(0, self.now - count) + 1, self.now + 1)
        return self.log[times & (len(self.log) - 1)]


@inlined
def at(log: Ints, time: int) -> int:
    """Read the entry for a time from a log, which is stored as a ring."""
    return log[time & (len(log) - 1)]


@inlined
def age_of(then: int, now: int) -> int:
    """How many requests ago the time `then` was: 1 for the last request, and NEVER for time 0."""
    return min(now - then + 1, NEVER // 2) if then else NEVER


@compiled
def _log(
    log: Ints, earlier: Ints, item_times: Ints, n: int, ends: Ints, items: Ints, now: int
) -> tuple[Ints, Ints, Ints]:
    """Append requests to the log, and list the items whose statistics they update.

    Returns those items, the time of each update, and the time of the item's previous one. The first
    request for a pair also updates its two keys.
    """
    room = 3 * len(items)
    touched = np.empty(room, np.int32)
    times = np.empty(room, np.int64)
    previous = np.empty(room, np.int64)
    size = 0
    for item in items:
        now += 1
        place = now & (len(log) - 1)
        log[place] = item
        earlier[place] = item_times[item]

        is_new_pair = item >= n and item_times[item] == 0
        item_and_keys = (
            (item, ends[item, LOW], ends[item, HIGH]) if is_new_pair else (item, item, item)
        )
        for i in range(3 if is_new_pair else 1):
            each = item_and_keys[i]
            touched[size] = each
            times[size] = now
            previous[size] = item_times[each]
            item_times[each] = now
            size += 1
    return touched[:size], times[:size], previous[:size]


@compiled
def _note_keys(key_times: Ints, ends: Ints, items: Ints, now: int, newest: int) -> tuple[int, int]:
    """Update when each key was last seen. Returns how many keys are new, and the newest key."""
    found = 0
    for item in items:
        now += 1
        for side in (LOW, HIGH):
            key = ends[item, side]
            if key_times[key] == 0:
                found = found + 1
                newest = key
            key_times[key] = now
    return found, newest


def decay_table(half_lives: Floats) -> Floats:
    """Precompute exponential decay for these half-lives, for `decay_factor` to look up.

    The shape is (2, digit, half-life): one table for the low bits of an age, and one for the high.
    """
    ages = np.arange(_STEPS) * np.array([[1], [_STEPS]])
    table = np.exp2(-ages[..., None] / half_lives)
    table[_HIGH_DIGIT, -1] = 0
    return np.where(table < _NEGLIGIBLE, 0, table)


@inlined
def decay_factor(table: Floats, age: int, k: int) -> float:
    """Look up 2 ** (-age / half_lives[k]) in a `decay_table`.

    It is 0 past about a million requests.
    """
    low = age & (_STEPS - 1)
    high = min(age >> _BITS, _STEPS - 1)
    return table[_LOW_DIGIT, low, k] * table[_HIGH_DIGIT, high, k]


def bias_correction(half_lives: Floats, now: int) -> Floats:
    """The factors that scale up decayed counts early in a trace, before they have filled up."""
    return 1 / (1 - np.exp2(-(now + 1) / half_lives))
