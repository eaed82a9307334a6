"""The optimal tree for look-ups, in O(n^2) (Knuth, Optimum binary search trees, 1971).

With the root at depth 1, the least cost of the keys [i, j) is

    cost[i, j] = weight[i, j] + min over roots r of (cost[i, r] + cost[r + 1, j])

The best root of [i, j) lies between those of [i, j - 1) and [i + 1, j), which saves a factor n.
Weights are whole numbers, so ties are exact.
"""

import numpy as np

from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, unsigned

BYTES_PER_CELL = np.dtype(np.int64).itemsize

# numba makes a float of an unsigned number plus a signed one.
_ONE = unsigned(1)


@compiled
def steps(size: int) -> float:
    """Estimate the nanoseconds that an optimal tree on `size` keys takes to build."""
    return 2.0 * size**2


def optimal_depths(weights: Ints) -> Ints:
    """Return each key's depth in the optimal search tree for these look-up weights, in O(n^2)."""
    # Unlike numba, NumPy asks for huge pages. That halves the time for a large table.
    table = np.empty(_cells(len(weights)), np.int64)
    return read_depths(table, _fill(table, weights), len(weights))


@compiled
def least_cost(weights: Ints) -> int:
    """Return the optimal search tree's cost: the sum of weight times depth, with the root at 0."""
    table = np.empty(_cells(len(weights)), np.int64)
    _fill(table, weights)
    return table[len(weights)] - weights.sum()


@compiled
def _cells(size: int) -> int:
    """Count the ranges [i, j) of `size` keys, empty ones included: the size of Knuth's table."""
    return (size + 1) * (size + 2) // 2


@compiled
def _fill(table: Ints, weights: Ints) -> Ints:
    """Fill the table of Knuth's dynamic program, and return `row`, the offset of each row in it.

    table[row[i] + j] becomes the least cost of the keys [i, j), with the root at depth 1. The table
    is a packed triangle. Rows are filled from the last up, so that only the best roots of the row
    below are needed.
    """
    size = len(weights)
    weight_below = np.zeros(size + 1, np.int64)
    row = np.zeros(size + 1, np.uint64)
    for i in range(size):
        weight_below[i + 1] = weight_below[i] + weights[i]
        row[i + 1] = row[i] + unsigned(size - i)

    # roots[j] is the best root of [i + 1, j), until that of [i, j) replaces it.
    roots = np.empty(size + 1, np.uint64)
    table[-1] = 0
    for first in range(size - 1, -1, -1):
        i = unsigned(first)
        here = row[i]
        table[here + i] = 0
        roots[i + _ONE] = root = i
        for j in range(i + _ONE, unsigned(size + 1)):
            # `root` is still the best root of [i, j - 1).
            best = table[here + root] + table[row[root + _ONE] + j]
            for candidate in range(root + _ONE, roots[j] + _ONE):
                cost = table[here + candidate] + table[row[candidate + _ONE] + j]
                root = candidate if cost < best else root
                best = min(best, cost)
            roots[j] = root
            table[here + j] = best + weight_below[j] - weight_below[i]
    return row.view(np.int64)


@compiled
def read_depths(table: Ints, row: Ints, size: int) -> Ints:
    """Read the optimal tree's depths off a table of costs. Ties go to the most central root."""
    depths = np.empty(size, np.int32)
    stack = [(0, size, 0)]
    while stack:
        lo, hi, depth = stack.pop()
        if lo == hi:
            continue
        middle = root = (lo + hi) >> 1
        best = table[row[lo] + root] + table[row[root + 1] + hi]
        for candidate in range(lo, hi):
            cost = table[row[lo] + candidate] + table[row[candidate + 1] + hi]
            if cost < best or (cost == best and abs(candidate - middle) < abs(root - middle)):
                best = cost
                root = candidate
        depths[root] = depth
        stack.append((lo, root, depth + 1))
        stack.append((root + 1, hi, depth + 1))
    return depths
