"""The O(n^3) optimal tree for pairs.

A tree costs the sum, over its subtrees, of the demand that leaves them. So an interval costs its
best split plus what leaves it.
"""

import numpy as np

from adaptbst.arrays import Floats, Ints, compiled, inlined, wide
from adaptbst.kernels.knuth import read_depths

_ROWS_IN_CACHE = 24


@inlined
def solve(table: Ints, size: int) -> None:
    """Turn table[i, j], i < j, from the demand that leaves [i, j) into that interval's least cost.

    The lower triangle mirrors the upper, so the minimum runs along two rows and vectorizes.
    """
    for i in range(size + 1):
        table[i, i] = 0
    for band in range(size, 0, -_ROWS_IN_CACHE):
        lowest = max(band - _ROWS_IN_CACHE, 0)
        for j in range(lowest + 1, size + 1):
            for i in range(min(band, j) - 1, lowest - 1, -1):
                lefts, rights = table[i, i:j], table[j, i + 1 : j + 1]
                best = table.dtype.type(lefts[0] + rights[0])
                for root in range(j - i):
                    best = min(best, table.dtype.type(lefts[root] + rights[root]))
                table[j, i] = table[i, j] = table[i, j] + best


@compiled
def best_depths(table: Ints, size: int) -> Ints:
    solve(table, size)
    return read_depths(table.ravel(), np.arange(size + 1) * table.shape[1], size)


@compiled
def fill_leaving(table: Ints, pairs: Ints, weights: Ints) -> None:
    """Write the weight of the pairs that leave [i, j) to table[i, j], which starts as zeros."""
    size = len(table) - 1
    ends = np.zeros(size + 1, np.int64)
    for i in range(len(pairs)):
        u, v = min(pairs[i, 0], pairs[i, 1]), max(pairs[i, 0], pairs[i, 1])
        ends[u] += weights[i]
        ends[v] += weights[i]
        table[u, v + 1] += weights[i]
    for i in range(size - 1, -1, -1):
        added = ends[i]
        for j in range(i + 1, size + 1):
            added -= 2 * table[i, j]
            table[i, j] = table[i + 1, j] + added


@compiled
def add_background(table: Ints, ends: Floats, rest: float) -> None:
    """Add what leaves each interval of a weight `rest` of pairs with independent `ends`."""
    before = np.zeros(len(ends) + 1)
    before[1:] = np.cumsum(ends)
    for i in range(len(ends)):
        for j in range(i + 1, len(ends) + 1):
            inside = before[j] - before[i]
            table[i, j] += wide(2 * rest * inside * (before[-1] - inside))


@compiled
def keys_that_matter(used: Ints) -> Ints:
    """The increasing `used` keys, and one unused key from each gap between them.

    An unused key can help as a junction. But of two adjacent ones, the lower has at most one
    child, so splicing it out lengthens no path. The same holds for the outermost keys.
    """
    keys = np.empty(2 * len(used), np.int32)
    size = 0
    for i in range(len(used)):
        if i and used[i] - used[i - 1] > 1:
            keys[size] = (used[i] + used[i - 1] + 1) >> 1
            size += 1
        keys[size] = used[i]
        size += 1
    return keys[:size]
