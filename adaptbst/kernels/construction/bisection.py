"""Build a search tree from the top down, in time that follows the listed keys and not n.

    build(range of keys):
        if no key in it is listed:  leave it as a gap, which is balanced
        choose its root
        build the ranges on the two sides of that root

Mehlhorn's rule (Nearly optimal binary search trees, 1975) takes the key that holds the middle of
the weight. `greedy` also asks how heavy the root itself is, and takes the key with the least

    imbalance^2 - bonus * (weight of the range) * (weight of the key)

where the imbalance is the difference between the weights on its two sides. Up to a factor, that is
the second-order loss in the entropy of the split.

Weights are whole numbers, so ties are exact. Every key weighs `floor`, and the listed ones more.
The **centre** of a key is twice the weight before it, plus its own. In a range whose weight runs
from `start` to `stop`, a key's imbalance is therefore its centre less start + stop.
"""

from typing import NamedTuple

import numpy as np

from adaptbst.kernels.sparse import below, up_to
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Floats, Ints, record_type
from adaptbst.utils.jit import compiled, inlined, unsigned, wide

# Whole-number weights sum to less than 2**50, so no range is halved more often than this.
_MOST_HALVINGS = 52

# More than any imbalance.
_INFINITE = 1 << 62


class _Listed(NamedTuple):
    """Sparse key weights: every key weighs `floor`, and the listed `keys` weigh `weights` more.

    `sums` are the prefix sums of `weights`, without the floor. A key's entry in `centres` is twice
    the weight of all keys before it, plus its own.
    """

    keys: Ints
    weights: Ints
    centres: Ints
    sums: Ints
    floor: int


class _Range(NamedTuple):
    """A range of keys [lo, hi) that is to become a subtree.

    The keys in it that have extra weight are at the indices [first, end) in the list of such keys.
    """

    lo: int
    hi: int
    first: int
    end: int
    start: int
    """The weight of all keys before it."""
    stop: int
    """The weight of all keys up to its end."""


# A root that waits for its left subtree. Its own index is that of the first listed key from it
# on, and its right subtree is the keys up to `hi`, of which keys[first:end] are listed.
_WAITING_ROOT = record_type(np.int64, "key", "index", "depth", "hi", "first", "end")


@inlined
def _most_balanced(listed: _Listed, part: _Range) -> tuple[int, int]:
    """Find the key that splits the weight of a range of keys most evenly.

    Returns that key, and the index at which it stands, or would be inserted, in `listed.keys`.
    """
    keys = listed.keys
    centres = listed.centres
    middle = part.start + part.stop

    # Search for the first listed key whose centre is not before the middle.
    index = part.first
    size = part.end - part.first
    while size > 1:
        half = size >> 1
        index += half if centres[index + half - 1] < middle else 0
        size -= half
    index += centres[index] < middle

    # The root is that key, or the listed one before it, or lies in the gap [lo, hi) between them.
    root = NONE
    root_index = index
    least = _INFINITE
    lo = part.lo
    hi = part.hi
    if index < part.end:
        root = hi = keys[index]
        least = centres[index] - middle
    if index > part.first:
        lo = keys[index - 1] + 1
        if middle - centres[index - 1] < least:
            root = keys[index - 1]
            root_index = index - 1
            least = middle - centres[index - 1]

    floor = listed.floor
    if floor > 0 and lo < hi:
        # Within the gap, the centre of the key k is origin + 2 * floor * k.
        if index < part.end:
            origin = centres[index] - listed.weights[index] - 2 * floor * hi
        else:
            origin = centres[index - 1] + listed.weights[index - 1] - 2 * floor * (lo - 1)
        nearest = wide((middle - origin + floor) / (2 * floor))
        key = min(max(nearest, lo), hi - 1)
        if abs(origin + 2 * floor * key - middle) < least:
            root = key
            root_index = index
    return root, root_index


@inlined
def _holding_the_middle(listed: _Listed, part: _Range, root: int, index: int) -> tuple[int, int]:
    """Choose a range's root by Mehlhorn's rule: the key whose weight spans the middle of the total.

    The search starts from `root`, the key that splits most evenly, which can be a light neighbour
    of the one sought. Returns the key, and its index in `listed.keys` (`index` is that of `root`).
    """
    for i in range(max(part.first, index - 1), min(part.end, index + 2)):
        if abs(listed.centres[i] - part.start - part.stop) < listed.weights[i] + listed.floor:
            root = listed.keys[i]
            index = i
    return root, index


@inlined
def _least_loss(
    listed: _Listed, part: _Range, root: int, index: int, bonus: float
) -> tuple[int, int]:
    """Choose a range's root, trading an even split of the weight against a heavy key on top.

    It minimizes imbalance^2 - bonus * (the range's weight) * (the key's weight), over the listed
    keys and `root`, the key that splits most evenly. Returns the key, and its index in
    `listed.keys`.
    """
    floor = listed.floor
    middle = part.start + part.stop
    reward = bonus * (part.stop - part.start)

    is_listed = index < part.end and listed.keys[index] == root
    weight = floor + (listed.weights[index] if is_listed else 0)
    centre = 2 * (below(listed.sums, index) + floor * root) + weight
    imbalance = float(centre - middle)
    least = imbalance * imbalance - reward * weight

    best = NONE
    for i in range(unsigned(part.first), unsigned(part.end)):
        imbalance = float(listed.centres[i] - middle)
        loss = imbalance * imbalance - reward * (listed.weights[i] + floor)
        best = wide(i) if loss < least else best
        least = min(least, loss)
    return (root, index) if best == NONE else (wide(listed.keys[best]), best)


@inlined
def _root_of(listed: _Listed, part: _Range, bonuses: Floats) -> tuple[int, int]:
    """Choose the root of the subtree on a range of weighted keys.

    If `bonuses` is empty, it is the key at the middle of the weight (Mehlhorn's rule). Otherwise
    heavy keys get a bonus, as in the builder `greedy`. Returns that key, and the index at which it
    stands, or would be inserted, in `listed.keys`.
    """
    if part.hi - part.lo == 1:
        return part.lo, part.first
    root, index = _most_balanced(listed, part)
    if not len(bonuses):
        return _holding_the_middle(listed, part, root, index)
    bonus = bonuses[min(part.end - part.first, len(bonuses) - 1)]
    return _least_loss(listed, part, root, index, bonus)


@compiled
def from_weights(
    n: int, keys: Ints, weights: Ints, floor: int, bonuses: Floats
) -> tuple[Ints, Ints, Ints]:
    """Build a tree on n keys that each weigh `floor`, where the sorted `keys` weigh `weights` more.

    Returns the keys at the top of the tree, their depths, and the cumulative weights at them. The
    other keys hang below in balanced subtrees. `from_prefix_sums` explains `bonuses`.
    """
    sums = np.zeros(2 * len(keys) + 2, np.int64)
    for i in range(len(keys)):
        # The weight up to this key is also the weight below the next.
        sums[2 * i + 2] = sums[2 * i + 3] = below(sums, i) + weights[i]
    return from_prefix_sums(n, keys, sums, floor, bonuses)


@compiled
def from_prefix_sums(
    n: int, keys: Ints, sums: Ints, floor: int, bonuses: Floats
) -> tuple[Ints, Ints, Ints]:
    """Build a tree from the cumulative weights of its keys, by splitting ranges from the top down.

    Each of the n keys weighs `floor`, and `sums` are the prefix sums of the extra weight at `keys`.
    `bonuses[k]` says how much a heavy root is favoured in a range that has k of `keys`. If it is
    empty, the root is the key at the middle of the weight (Mehlhorn's rule).

    Returns the keys that the tree stores, their depths, and the prefix sums at them with the floor.
    """
    weights = np.empty(len(keys), np.int64)
    centres = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        weights[i] = up_to(sums, i) - below(sums, i)
        centres[i] = below(sums, i) + up_to(sums, i) + floor * (2 * keys[i] + 1)
    listed = _Listed(keys, weights, centres, sums, floor)

    # With a floor, unlisted keys become roots too, on the way down to each listed one.
    room = min(n, (_MOST_HALVINGS + 1) * len(keys)) if floor else len(keys)
    roots = np.empty(room, np.int32)
    levels = np.empty(room, np.int32)
    root_sums = np.empty(2 * room + 2, np.int64)
    size = 0

    # The walk is in order, so that the skeleton comes out sorted.
    stack = np.empty(len(keys) + _MOST_HALVINGS, _WAITING_ROOT)
    top = 0
    lo = first = depth = 0
    hi = n
    end = len(keys)
    while True:
        while first < end:
            start = up_to(sums, first - 1) + floor * lo
            stop = below(sums, end) + floor * hi
            root, index = _root_of(listed, _Range(lo, hi, first, end, start, stop), bonuses)
            waiting = stack[top]
            waiting.key = root
            waiting.index = index
            waiting.depth = depth
            waiting.hi = hi
            waiting.first = index + (index < end and keys[index] == root)
            waiting.end = end
            top += 1
            hi = root
            end = index
            depth += 1
        if top == 0:
            break

        # The left subtree of this root is done. List it, and turn to its right subtree.
        top -= 1
        waiting = stack[top]
        roots[size] = waiting.key
        levels[size] = waiting.depth
        root_sums[2 * size + 1] = below(sums, waiting.index) + floor * waiting.key
        root_sums[2 * size + 2] = up_to(sums, waiting.first - 1) + floor * (waiting.key + 1)
        size += 1
        lo = waiting.key + 1
        hi = waiting.hi
        first = waiting.first
        end = waiting.end
        depth = waiting.depth + 1

    root_sums[0] = 0
    root_sums[2 * size + 1] = sums[-1] + floor * n
    return roots[:size].copy(), levels[:size].copy(), root_sums[: 2 * size + 2]
