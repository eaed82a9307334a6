"""Build a search tree from the top down, in time that follows the listed keys and not n."""

import numpy as np

from adaptbst.utils.arrays import Floats
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled
from adaptbst.utils.jit import inlined
from adaptbst.utils.jit import unsigned
from adaptbst.utils.jit import wide

_HALVINGS = 52  # Whole-number weights sum to less than 2**50.


@inlined
def _halving_root(
    keys: Ints, centres: Ints, weights: Ints, floor: int, part: tuple[int, ...], halfway: int
) -> tuple[int, int]:
    """The key of `part` whose centre is nearest `halfway`, and the first listed index from it on.

    A centre is twice the weight before a key plus its own, so |centre - halfway| is the
    difference between the weights on its two sides.
    """
    lo, hi, first, end = part
    index = first
    size = end - first
    while size > 1:
        half = size >> 1
        index += half if centres[index + half - 1] < halfway else 0
        size -= half
    index += centres[index] < halfway
    root = -1
    best = 1 << 62
    if index < end:
        root = keys[index]
        best = centres[index] - halfway
        hi = keys[index]
    found = index
    if index > first:
        lo = keys[index - 1] + 1
        if halfway - centres[index - 1] < best:
            root = lo - 1
            best = halfway - centres[index - 1]
            found = index - 1
    if floor > 0 and lo < hi:
        if index < end:
            origin = centres[index] - weights[index] - 2 * floor * hi
        else:
            origin = centres[index - 1] + weights[index - 1] - 2 * floor * (lo - 1)
        key = min(max(wide((halfway - origin + floor) / (2 * floor)), lo), hi - 1)
        if abs(origin + 2 * floor * key - halfway) < best:
            root = key
            found = index
    return root, found


@compiled
def split(n: int, keys: Ints, weights: Ints, floor: int, lift: Floats) -> tuple[Ints, Ints, Ints]:
    """`split_between`, for keys with nothing but `floor` between them."""
    sums = np.zeros(2 * len(keys) + 2, np.int64)
    for i in range(len(keys)):
        sums[2 * i + 2] = sums[2 * i + 3] = sums[2 * i + 1] + weights[i]
    return split_between(n, keys, sums, floor, lift)


@compiled
def split_between(
    n: int, keys: Ints, sums: Ints, floor: int, lift: Floats
) -> tuple[Ints, Ints, Ints]:
    """A skeleton's keys and levels, and the weight before and after each of those keys.

    `sums` is 0, then the weight before and after each of `keys`, then all of it, without `floor`.

    With an empty `lift`, each root is the key that holds the middle of the weight (Mehlhorn).
    Otherwise it has the least imbalance^2 - lift[size] * total * weight, which is the
    second-order loss in the entropy of the split.
    """
    weights = np.empty(len(keys), np.int64)
    centres = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        weights[i] = sums[2 * i + 2] - sums[2 * i + 1]
        centres[i] = sums[2 * i + 1] + sums[2 * i + 2] + floor * (2 * keys[i] + 1)
    room = min(n, (_HALVINGS + 1) * len(keys)) if floor else len(keys)
    roots = np.empty(room, np.int32)
    levels = np.empty(room, np.int32)
    edges = np.empty(2 * room + 2, np.int64)
    waiting = np.empty((len(keys) + _HALVINGS, 6), np.int64)
    lo = 0
    hi = n
    first = 0
    end = len(keys)
    depth = 0
    top = 0
    size = 0
    while True:
        while first < end:
            start = sums[2 * first] + floor * lo
            stop = sums[2 * end + 1] + floor * hi
            if hi - lo == 1:
                root = lo
                index = first
            else:
                root, index = _halving_root(
                    keys, centres, weights, floor, (lo, hi, first, end), start + stop
                )
            if not len(lift):  # A heavy key can hold the middle though a light one is nearer.
                for i in range(max(first, index - 1), min(end, index + 2)):
                    if abs(centres[i] - start - stop) < weights[i] + floor:
                        root = keys[i]
                        index = i
            listed = index < end and keys[index] == root
            if len(lift) and hi - lo > 1:
                own = floor + (weights[index] if listed else 0)
                reward = lift[min(end - first, len(lift) - 1)] * (stop - start)
                imbalance = float(2 * (sums[2 * index + 1] + floor * root) + own - start - stop)
                best = imbalance * imbalance - reward * own
                chosen = -1
                for i in range(unsigned(first), unsigned(end)):
                    imbalance = float(centres[i] - start - stop)
                    score = imbalance * imbalance - reward * (weights[i] + floor)
                    chosen = wide(i) if score < best else chosen
                    best = min(best, score)
                if chosen >= 0:
                    root = keys[chosen]
                    index = chosen
                    listed = True
            waiting[top, 0] = root
            waiting[top, 1] = hi
            waiting[top, 2] = index
            waiting[top, 3] = index + listed
            waiting[top, 4] = end
            waiting[top, 5] = depth
            top += 1
            hi = root
            end = index
            depth = depth + 1
        if top == 0:
            break
        top -= 1
        root = waiting[top, 0]
        hi = waiting[top, 1]
        index = waiting[top, 2]
        first = waiting[top, 3]
        end = waiting[top, 4]
        depth = waiting[top, 5]
        roots[size] = root
        levels[size] = depth
        edges[2 * size + 1] = sums[2 * index + 1] + floor * root
        edges[2 * size + 2] = sums[2 * first] + floor * (root + 1)
        size += 1
        lo = root + 1
        depth = depth + 1
    edges[0] = 0
    edges[2 * size + 1] = sums[-1] + floor * n
    return roots[:size].copy(), levels[:size].copy(), edges[: 2 * size + 2]
