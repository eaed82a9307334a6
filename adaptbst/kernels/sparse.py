"""Sparse vectors: increasing codes, and a weight for each.

Builders need the weight of any range of keys between some `nodes`. They get it from **prefix
sums**, which for k nodes are 2k + 2 numbers:

    0, below nodes[0], up to nodes[0], below nodes[1], up to nodes[1], ..., the total

`below` and `up_to` read them, and the weight of a range is a difference of two.
"""

from typing import Any

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined, unsigned, wide

# Sorting an entry takes about as long as sweeping over so many keys.
_SWEEPS_PER_SORT = 32

# A key and its place in a list fit in one word, the key in the upper half.
_HALF_WORD = 32
_LOWER_HALF = (1 << _HALF_WORD) - 1

# Shares become whole numbers of this size, which leaves room to add and double them.
_WHOLE = 2.0**48


@inlined
def below(sums: Any, index: int) -> Any:
    """Read from a tree's prefix `sums` the weight of all keys less than its node number `index`.

    One past the last node, that is the total weight.
    """
    return sums[2 * index + 1]


@inlined
def up_to(sums: Any, index: int) -> Any:
    """Read from a tree's prefix `sums` the weight of all keys up to and including node `index`.

    For an `index` of -1, that is 0.
    """
    return sums[2 * index + 2]


@inlined
def weight_of(sums: Any, first: int, end: int) -> Any:
    """Read from a tree's prefix `sums` the weight of the subtree that has the nodes [first, end).

    That includes the keys between and beside those nodes, which the tree does not store.
    """
    return below(sums, end) - up_to(sums, first - 1)


@inlined
def count_below(codes: Ints, code: int) -> int:
    """How many of the increasing `codes` are smaller than `code`, by a branch-free search."""
    index = 0
    size = len(codes)
    while size > 1:
        half = size >> 1
        index += half * (codes[unsigned(index + half - 1)] < code)
        size -= half
    return index + (size > 0 and codes[index] < code)


@compiled
def weights_at(codes: Ints, weights: Floats, wanted: Ints) -> Floats:
    """Look up the `wanted` indices in a sparse vector, given as sorted `codes` and their `weights`.

    An index that is not among `codes` has the weight 0.
    """
    found = np.zeros(len(wanted))
    for i in range(len(wanted)):
        place = count_below(codes, wanted[i])
        if place < len(codes) and codes[place] == wanted[i]:
            found[i] = weights[place]
    return found


@compiled
def dot(weights: Floats, hops: Ints) -> float:
    """The dot product of `weights` and `hops`.

    It keeps four sums in a fixed order, which is quick and, unlike BLAS, the same on every machine.
    """
    a = b = c = d = 0.0
    for i in range(len(hops) >> 2):
        a += weights[4 * i] * hops[4 * i]
        b += weights[4 * i + 1] * hops[4 * i + 1]
        c += weights[4 * i + 2] * hops[4 * i + 2]
        d += weights[4 * i + 3] * hops[4 * i + 3]
    for i in range(len(hops) & ~3, len(hops)):
        a += weights[i] * hops[i]
    return a + b + c + d


@compiled
def scaled(keys: Ints, weights: Floats, scale: float) -> tuple[Ints, Ints]:
    """Multiply the keys' weights by `scale`, and round them down to integers.

    Returns the keys whose weight is still above 0, and those weights.
    """
    kept = np.empty(len(keys), np.int32)
    whole = np.empty(len(keys), np.int64)
    size = 0
    for i in range(len(keys)):
        kept[size] = keys[i]
        whole[size] = np.int64(weights[i] * scale)
        size += whole[size] > 0
    return kept[:size], whole[:size]


@compiled
def merged(codes: Ints, weights: Floats, more: Ints, more_weights: Floats) -> tuple[Ints, Floats]:
    """Add two sparse vectors, each given as sorted codes and their weights."""
    room = len(codes) + len(more)
    union = np.empty(room, codes.dtype)
    sums = np.zeros(room)
    i = j = size = 0
    while i < len(codes) or j < len(more):
        takes_first = j == len(more) or (i < len(codes) and codes[i] <= more[j])
        if takes_first:
            union[size] = codes[i]
            sums[size] = weights[i]
            i += 1
        if j < len(more) and (not takes_first or more[j] == union[size]):
            union[size] = more[j]
            sums[size] += more_weights[j]
            j += 1
        size += 1
    return union[:size], sums[:size]


def summed(n: int, keys: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Sum the weights of equal keys, and return the distinct keys in order, with those sums.

    The keys are below n, and may come in any order.
    """
    if n <= _SWEEPS_PER_SORT * len(keys):
        sums = np.bincount(keys, weights, n)
        listed = np.flatnonzero(sums).astype(np.int32)
        return listed, sums[listed].astype(np.float64, copy=False)

    # Sorting keys that carry their places is quicker than a stable argsort.
    tagged = keys.astype(np.int64) << _HALF_WORD | np.arange(len(keys))
    tagged.sort()
    return _sum_runs(tagged, weights)


@compiled
def _sum_runs(tagged: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Sum the weights of equal keys, and return the distinct keys and their sums.

    `tagged` is sorted. Each entry has a key in its upper 32 bits, and an index into `weights`
    below.
    """
    keys = np.empty(len(tagged), np.int32)
    sums = np.zeros(len(tagged))
    size = 0
    for entry in tagged:
        key = entry >> _HALF_WORD
        size += size == 0 or keys[size - 1] != key
        keys[size - 1] = key
        sums[size - 1] += weights[entry & _LOWER_HALF]
    return keys[:size], sums[:size]


@compiled
def prefix_sums(n: int, keys: Ints, weights: Floats, floor: float, nodes: Ints) -> Floats:
    """Compute the cumulative weight below and up to each of the sorted `nodes`.

    Each of the n keys weighs `floor`, and the sorted `keys` weigh `weights` more.
    """
    sums = np.zeros(2 * len(nodes) + 2)
    listed = 0.0
    i = 0
    for place in range(1, len(sums)):
        # An odd place stops before its node, an even one after it, and the last after all keys.
        is_last = place == len(sums) - 1
        end = n if is_last else nodes[(place - 1) >> 1] + 1 - (place & 1)
        while i < len(keys) and keys[i] < end:
            listed += weights[i]
            i += 1
        sums[place] = listed + floor * end
    return sums


@compiled
def add_prefix_sums(sums: Floats, cumulative: Floats, factor: float, nodes: Ints) -> None:
    """Add `factor` times a distribution over all keys to `sums`, in place.

    `sums` has the cumulative weight below and up to each of the sorted keys `nodes`, and
    `cumulative[k]` is the distribution's weight below the key k.
    """
    for i in range(len(nodes)):
        sums[2 * i + 1] += factor * cumulative[nodes[i]]
        sums[2 * i + 2] += factor * cumulative[nodes[i] + 1]
    sums[-1] += factor * cumulative[-1]


@compiled
def whole_prefix_sums(shares: Floats) -> Ints:
    """Scale cumulative probabilities to large integers that rise strictly, even at ties."""
    sums = np.zeros(len(shares), np.int64)
    for i in range(1, len(shares)):
        sums[i] = max(wide(shares[i] * _WHOLE), sums[i - 1] + 1)
    return sums
