"""How busy the keys beside an item are, which shows scans and hot ranges."""

import numpy as np

from adaptbst.demand.vocabulary import HIGH, LOW
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined, unsigned, wide
from training.features.activity import Activity, Arrivals, at, bias_correction
from training.features.group import SMALL, FeatureGroup

# A scan shows at the short half-life and a small radius, and a hot range at the others.
_HALF_LIVES = np.array([16.0, 256, 4096])
_SHORT, _MEDIUM, _LONG, _SPANS = range(4)
_RADII = (1, 4, 16, 128)

# No radius may exceed a block. A request updates half a block on average, so larger ones are slow.
_BLOCK_BITS = 7
_BLOCK = 1 << _BLOCK_BITS

# Within an epoch, weights grow by 2**256 at most, which a float holds. After the epochs that are
# remembered, even the longest half-life has left nothing.
_EPOCH = 4096
_REMEMBERED_EPOCHS = 32

# Smaller sums count as 0, before they can become denormal numbers, which are slow.
_NEGLIGIBLE = 1e-100

_GROWTH = np.exp2(np.arange(_EPOCH)[:, None] / _HALF_LIVES)
_SHRINKING = np.exp2(-_EPOCH * np.arange(_REMEMBERED_EPOCHS)[:, None] / _HALF_LIVES)
_SHRINKING[_SHRINKING < _NEGLIGIBLE] = 0

# Each of so many last requests may be the head of a scan. That allows for interleaved scans.
_HEADS = 48

# For each recent request within the radius behind a head, so many keys ahead of it are nominated.
_HEAD_RADIUS = 16
_NOMINATED_PER_NEIGHBOUR = 12

# The newest heads may nominate half a reach each, the next four a third, and so on.
_HEADS_PER_TIER = 4

# Scans mostly go up. So keys below a head are nominated for the surplus above it, or this share.
_LEAST_DOWNWARD_SHARE = 1 / 8

# A range of keys is packed into one word, its start in the upper half, so that ranges sort.
_HALF_WORD = 32
_LOWER_HALF = (1 << _HALF_WORD) - 1


class Neighbours(FeatureGroup):
    """The recent requests for the keys just below and above an item.

    The counts are decayed. Keys are cut into blocks, each with running sums of its own. Rather than
    decay them all, new requests weigh ever more during an epoch of 4,096 requests, and a block is
    rescaled when a new epoch touches it.
    """

    columns = tuple(
        f"{radius} keys {side} over {half_life:g}"
        for radius in _RADII
        for side in ("below", "above")
        for half_life in _HALF_LIVES
    )

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        blocks = activity.n // _BLOCK + 1
        self._sums = np.zeros((blocks, _BLOCK + 1, _SPANS))  # Of the block's keys below each.
        self._epochs = np.zeros(blocks, np.int64)

    def observe(self, arrivals: Arrivals) -> None:
        ends = self.activity.vocabulary.ends()
        start = self.activity.now - len(arrivals.items)
        _observe(self._sums, self._epochs, _GROWTH, _SHRINKING, ends, arrivals.items, start)

    def describe(self, items: Ints, out: Floats) -> None:
        activity = self.activity
        scales = self._scales() * bias_correction(_HALF_LIVES, activity.now)
        ends = activity.vocabulary.ends()
        epoch = activity.now // _EPOCH
        _describe(self._sums, self._epochs, scales, epoch, activity.n, ends, items, out)

    def nominate(self, reach: int) -> Ints:
        activity = self.activity
        state = self._sums, self._epochs, self._scales()
        return _ahead(*state, activity.log, activity.now, activity.n, reach)

    def _scales(self) -> Floats:
        """Return the factors that turn the stored sums of requests into decayed counts as of now.

        Sums are rescaled lazily, so there is a row for each number of epochs (spans of 4,096
        requests) by which they may be out of date.
        """
        return _SHRINKING / _GROWTH[self.activity.now % _EPOCH]


@compiled
def _observe(
    sums: Floats, epochs: Ints, growth: Floats, shrinking: Floats, ends: Ints, items: Ints, now: int
) -> None:
    """Add requests to the running sums from which the decayed count of a range of keys is read.

    A request counts for its key, or half for each key of a pair.
    """
    for item in items:
        now += 1
        epoch, phase = divmod(now, _EPOCH)
        sides = 1 + (ends[item, LOW] != ends[item, HIGH])
        for side in range(sides):
            block, place = divmod(wide(ends[item, side]), _BLOCK)

            # Rescale the block to the present epoch.
            if epochs[block] < epoch:
                gone = min(epoch - epochs[block], len(shrinking) - 1)
                for i in range(_BLOCK + 1):
                    for k in range(_SPANS):
                        kept = sums[block, i, k] * shrinking[gone, k]
                        sums[block, i, k] = kept if kept > _NEGLIGIBLE else 0.0
                epochs[block] = epoch

            # Add to the sums of all keys above. Spelled out for the three spans, this vectorizes.
            short = growth[phase, _SHORT] / sides
            medium = growth[phase, _MEDIUM] / sides
            long = growth[phase, _LONG] / sides
            flat = sums[block].ravel()
            for i in range(unsigned(place + 1), unsigned(_BLOCK + 1)):
                flat[_SPANS * i + _SHORT] += short
                flat[_SPANS * i + _MEDIUM] += medium
                flat[_SPANS * i + _LONG] += long


@inlined
def _between(
    sums: Floats, epochs: Ints, scales: Floats, epoch: int, first: int, end: int, k: int
) -> float:
    """Return the decayed count of requests for the keys [first, end), at the `k`th half-life.

    The `sums` are kept in blocks of 128 keys, and the range must lie in one block or two adjacent
    ones.
    """
    left = unsigned(first >> _BLOCK_BITS)
    right = unsigned(end >> _BLOCK_BITS)
    span = unsigned(k)
    below = sums[left, unsigned(first & (_BLOCK - 1)), span]
    upto = sums[right, unsigned(end & (_BLOCK - 1)), span]
    scale = scales[unsigned(min(epoch - epochs[left], _REMEMBERED_EPOCHS - 1)), span]
    if left == right:
        return (upto - below) * scale
    other = scales[unsigned(min(epoch - epochs[right], _REMEMBERED_EPOCHS - 1)), span]
    return (sums[left, _BLOCK, span] - below) * scale + upto * other


@compiled
def _describe(
    sums: Floats,
    epochs: Ints,
    scales: Floats,
    epoch: int,
    n: int,
    ends: Ints,
    items: Ints,
    out: Floats,
) -> None:
    """Write the features of `Neighbours`: the decayed counts of the keys beside each item."""
    for row in range(len(items)):
        low = wide(ends[items[row], LOW])
        above = ends[items[row], HIGH] + 1
        for r in range(len(_RADII)):
            first = max(0, low - _RADII[r])
            end = min(n, above + _RADII[r])
            for k in range(_SPANS):
                lower = _between(sums, epochs, scales, epoch, first, low, k)
                upper = _between(sums, epochs, scales, epoch, above, end, k)
                out[row, 2 * r * _SPANS + k] = lower + SMALL
                out[row, (2 * r + 1) * _SPANS + k] = upper + SMALL


@compiled
def _ahead(
    sums: Floats, epochs: Ints, scales: Floats, log: Ints, now: int, n: int, reach: int
) -> Ints:
    """List the keys that a scan would reach next from the recently requested keys.

    The busier the keys below a recent key have been, the more are listed above it, and vice versa.
    """
    ranges = np.empty(_HEADS, np.int64)
    count = 0
    epoch = now // _EPOCH
    for lag in range(min(_HEADS, now)):
        key = wide(at(log, now - lag))
        if key < n:
            below = _between(sums, epochs, scales, epoch, max(key - _HEAD_RADIUS, 0), key, _MEDIUM)
            above = _between(
                sums, epochs, scales, epoch, key + 1, min(key + _HEAD_RADIUS, n), _MEDIUM
            )
            most = reach // (2 + lag // _HEADS_PER_TIER)
            up = min(wide(_NOMINATED_PER_NEIGHBOUR * below) + 1, most)
            down = min(
                wide(_NOMINATED_PER_NEIGHBOUR * max(above - below, above * _LEAST_DOWNWARD_SHARE)),
                most,
            )
            ranges[count] = max(key - down, 0) << _HALF_WORD | min(key + up + 1, n)
            count += 1

    # List the union of those ranges.
    keys = np.empty(_HEADS * (reach + 1), np.int32)
    size = 0
    reached = 0
    for packed in np.sort(ranges[:count]):
        for each in range(max(packed >> _HALF_WORD, reached), packed & _LOWER_HALF):
            keys[size] = each
            size = size + 1
            reached = each + 1
    return keys[:size]
