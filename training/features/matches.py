"""Which items followed the latest run of requests, the previous time that it came in this order."""

import numpy as np

from adaptbst.kernels.hash_table import MULTIPLIER
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined
from training.features.activity import MEMORY, Activity, Arrivals, at
from training.features.group import SMALL, FeatureGroup

# A short run finds a match soon, and a long one is seldom wrong.
_LENGTHS = (3, 12)

# Counts are kept apart by how soon the item followed, so that each horizon has its own.
_BANDS = (8, 64, 256, 1024, 4096)

# How long ago a match may have ended. That lets it survive a few requests that differ.
_LAGS = 64

# How many of the last requests are compared with the match, to tell how far to trust it.
_COMPARED = 128

# For each of those that agrees, so many of the requests that followed are nominated.
_NOMINATED_PER_AGREEMENT = 16

# Each length has a table of when each hashed run last ended. A collision only loses a match, and
# at this size the two tables take 4 MB. The slot comes from the well-mixed high bits of the hash.
_TABLE_BITS = 18
_HASH_SHIFT = 40

_FACTS = ("agreement", "lag", "distance")
_WIDTH = len(_BANDS) + len(_FACTS)

# The columns of a match that was found: when the run ended, and when it had ended before.
_ENDED, _ENDED_BEFORE, _MATCH_COLUMNS = range(3)


class Matches(FeatureGroup):
    """What followed the same run of requests before, which shows loops.

    It looks up the last 3 and the last 12 requests in the past. An earlier occurrence of such a run
    is a match, as in a compressor's match model. For each of the two lengths, the features are the
    item's count in what followed the match, and how far to trust it: how many of the last requests
    agree with it, how long ago it ended, and how far back it lies.
    """

    columns = tuple(
        f"{fact} of a match of {length}"
        for length in _LENGTHS
        for fact in (*(f"count within {band}" for band in _BANDS), *_FACTS)
    )

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        self._table = np.zeros((len(_LENGTHS), 1 << _TABLE_BITS), np.int64)
        self._found = np.zeros((len(_LENGTHS), _MATCH_COLUMNS), np.int64)

    def observe(self, arrivals: Arrivals) -> None:
        now = self.activity.now
        _observe(self._table, self._found, self.activity.log, now - len(arrivals.items), now)

    def describe(self, items: Ints, out: Floats) -> None:
        _describe(self._found, self.activity.log, self.activity.now, self.activity.rows, out)

    def nominate(self, reach: int) -> Ints:
        return _continuations(self._found, self.activity.log, self.activity.now, reach)


@inlined
def _agreement(log: Ints, now: int, then: int, length: int) -> int:
    """How many of the `length` requests up to `now` equal those up to `then`."""
    same = 0
    for back in range(min(length, then)):
        same += at(log, now - back) == at(log, then - back)
    return same


@compiled
def _observe(table: Ints, found: Ints, log: Ints, start: int, end: int) -> None:
    """Look up whether the last few requests at each new time came in the same order before.

    `table` has when each hashed run of requests last ended. A repeat's two times go into `found`.
    """
    for now in range(start + 1, end + 1):
        code = 0
        hashed = 0  # The longer run goes on from the hash of the shorter.
        for kind in range(len(_LENGTHS)):
            length = _LENGTHS[kind]
            if now < length:
                break
            for back in range(hashed, length):
                code = (code + at(log, now - back) + 1) * MULTIPLIER
            slot = (code >> _HASH_SHIFT) & (table.shape[1] - 1)
            hashed = length
            then = table[kind, slot]
            table[kind, slot] = now

            # The earlier run must stay in the log for as long as the match is used, and be no
            # collision.
            if now - then < MEMORY // 2 and _agreement(log, now, then, length) == length:
                found[kind, _ENDED] = now
                found[kind, _ENDED_BEFORE] = then


@inlined
def _match(found: Ints, kind: int, now: int) -> tuple[int, int]:
    """Return how long ago a run of requests last repeated an earlier one, and their distance.

    Both are in requests, and `kind` picks the length of the run. The distance is 0 if there is no
    recent repeat.
    """
    lag = now - found[kind, _ENDED]
    return (lag, found[kind, _ENDED] - found[kind, _ENDED_BEFORE]) if lag < _LAGS else (_LAGS, 0)


@compiled
def _describe(found: Ints, log: Ints, now: int, rows: Ints, out: Floats) -> None:
    """Write the features of `Matches`: how often each item followed the latest requests before.

    Further columns say how well that earlier occurrence agrees with the present. `rows` has each
    item's row in `out`, or -1 if the item is not being described.
    """
    for kind in range(len(_LENGTHS)):
        lag, distance = _match(found, kind, now)
        agreement = _agreement(log, now, now - distance, _COMPARED) if distance else 0
        facts = (agreement + 1.0, lag + 1.0, distance + 1.0)
        first = kind * _WIDTH
        for row in range(len(out)):
            for column in range(len(_BANDS)):
                out[row, first + column] = SMALL
            for fact in range(len(facts)):
                out[row, first + len(_BANDS) + fact] = facts[fact]

        # Count what followed the earlier run.
        band = ahead = 0
        for step in range(1, _BANDS[-1] + 1 if distance else 0):
            band += step > _BANDS[band]
            ahead = ahead + 1 if ahead < distance else 1  # A short loop goes round again.
            counted = rows[at(log, now - distance + ahead)]
            if counted >= 0:
                out[counted, first + band] += 1


@compiled
def _continuations(found: Ints, log: Ints, now: int, reach: int) -> Ints:
    """List the items that came next when the latest run of requests occurred before.

    The better that occurrence agrees with the present, the more are listed.
    """
    items = np.empty(len(_LENGTHS) * reach, np.int32)
    size = 0
    for kind in range(len(_LENGTHS)):
        _, distance = _match(found, kind, now)
        trust = _agreement(log, now, now - distance, _COMPARED)
        for ahead in range(1, min(reach, distance, _NOMINATED_PER_AGREEMENT * trust) + 1):
            items[size] = at(log, now - distance + ahead)
            size += 1
    return items[:size]
