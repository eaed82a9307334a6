"""How busy wide ranges of keys are, much further from an item than `neighbours` looks.

Storage traces move through such ranges: a query scans one group of rows after another, and a disk
fills one extent after another. The next requests are then for keys that lie hundreds or thousands
of places from the last ones.
"""

import numpy as np

from adaptbst.demand.vocabulary import HIGH, LOW
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, unsigned, wide
from training.features.activity import Activity, Arrivals, bias_correction
from training.features.group import SMALL, FeatureGroup

# The short one shows where a scan is now, and the long one where it has been.
_HALF_LIVES = np.array([128.0, 2048])
_SPANS = len(_HALF_LIVES)

# Keys are cut into blocks of three sizes. A block sees the four blocks on each side of it, so each
# size sees about as far as one block of the next.
_BLOCK_BITS = (7, 9, 11)
_SEEN_BLOCKS = 4
_BELOW, _ABOVE, _SIDES = range(3)

# Rather than decay all counts, new requests weigh ever more. After an epoch they have grown by
# 2**256, which a float still holds, and all counts are scaled back.
_EPOCH = 32_768

# Smaller counts become 0, before they can become denormal numbers, which are slow.
_NEGLIGIBLE = 1e-100

# The distance of an outpost from its request is log-uniform between these. Nearer keys are
# candidates, and the features see little further.
_NEAREST = 64
_FURTHEST = 12_000

# The outposts stand around so many of the last requests, which allows for interleaved scans.
_RECENT_REQUESTS = 64

# The outposts for each unit of reach, and at most. Each takes the time of a candidate. Half as
# many cost 2% more on a trace of wide scans.
_OUTPOSTS_PER_REACH = 2
_MOST_OUTPOSTS = 512

# Scans mostly go up, so this share of the outposts lies above their requests.
_UPWARD_SHARE = 0.8

_random = np.random.default_rng(0)
_REQUEST_OF_OUTPOST = _random.integers(_RECENT_REQUESTS, size=_MOST_OUTPOSTS)
_OFFSETS = (
    np.where(_random.random(_MOST_OUTPOSTS) < _UPWARD_SHARE, 1, -1)
    * _NEAREST
    * (_FURTHEST / _NEAREST) ** _random.random(_MOST_OUTPOSTS)
).astype(np.int32)


class Ranges(FeatureGroup):
    """The recent requests in ranges of up to 8,192 keys beside an item.

    The counts are decayed. The ranges lie below the item's lower key, and above its upper one.
    """

    columns = tuple(
        f"{_SEEN_BLOCKS << bits} keys {side} over {half_life:g}"
        for bits in _BLOCK_BITS
        for side in ("below", "above")
        for half_life in _HALF_LIVES
    )

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)

        # Spare blocks at both ends let a request reach its neighbours with no test of the bounds.
        blocks = (activity.n >> min(_BLOCK_BITS)) + 1 + 2 * _SEEN_BLOCKS
        self._counts = np.zeros((len(_BLOCK_BITS), blocks, _SIDES, _SPANS))

    def observe(self, arrivals: Arrivals) -> None:
        ends = self.activity.vocabulary.ends()
        start = self.activity.now - len(arrivals.items)
        _observe(self._counts, _HALF_LIVES, ends, arrivals.items, start)

    def describe(self, items: Ints, out: Floats) -> None:
        now = self.activity.now
        scales = bias_correction(_HALF_LIVES, now) * np.exp2(-(now % _EPOCH) / _HALF_LIVES)
        _describe(self._counts, scales, self.activity.vocabulary.ends(), items, out)

    def outposts(self, reach: int) -> Ints:
        """Choose keys at random distances from the recent requests, to test for busy ranges there.

        For a pair, the distance is from its lower key. The same recent requests always give the
        same ones.
        """
        activity = self.activity
        recent = activity.vocabulary.ends()[activity.latest(_RECENT_REQUESTS), LOW]
        count = int(_OUTPOSTS_PER_REACH * reach) if len(recent) else 0
        keys = recent.take(_REQUEST_OF_OUTPOST[:count], mode="wrap") + _OFFSETS[:count]
        return keys[(keys >= 0) & (keys < activity.n)]


@compiled
def _observe(counts: Floats, half_lives: Floats, ends: Ints, items: Ints, now: int) -> None:
    """Add each request to the counts of the blocks of keys on both sides of it.

    Each key of a pair counts half.
    """
    weights = np.empty(_SPANS)
    for item in items:
        now += 1
        if now % _EPOCH == 0:
            counts *= np.exp2(-_EPOCH / half_lives)
            counts *= counts > _NEGLIGIBLE

        keys = 1 + (ends[item, LOW] != ends[item, HIGH])
        for k in range(_SPANS):
            weights[k] = np.exp2(now % _EPOCH / half_lives[k]) / keys
        for end in range(keys):
            for size in range(len(_BLOCK_BITS)):
                block = (wide(ends[item, end]) >> _BLOCK_BITS[size]) + _SEEN_BLOCKS
                for distance in range(1, _SEEN_BLOCKS + 1):
                    for k in range(_SPANS):
                        counts[size, unsigned(block + distance), _BELOW, k] += weights[k]
                        counts[size, unsigned(block - distance), _ABOVE, k] += weights[k]


@compiled
def _describe(counts: Floats, scales: Floats, ends: Ints, items: Ints, out: Floats) -> None:
    """Write the features of `Ranges`: the decayed counts of wide ranges on each side of an item."""
    for row in range(len(items)):
        for size in range(len(_BLOCK_BITS)):
            low = unsigned((ends[items[row], LOW] >> _BLOCK_BITS[size]) + _SEEN_BLOCKS)
            high = unsigned((ends[items[row], HIGH] >> _BLOCK_BITS[size]) + _SEEN_BLOCKS)
            for k in range(_SPANS):
                below = counts[size, low, _BELOW, k] * scales[k]
                above = counts[size, high, _ABOVE, k] * scales[k]
                out[row, (_SIDES * size + _BELOW) * _SPANS + k] = below + SMALL
                out[row, (_SIDES * size + _ABOVE) * _SPANS + k] = above + SMALL
