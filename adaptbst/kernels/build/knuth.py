"""Knuth's O(n^2) optimal search tree, on whole-number weights."""

import numpy as np

from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled
from adaptbst.utils.jit import unsigned

BYTES_PER_CELL = 8
_ONE = unsigned(1)


def optimal_depths(weights: Ints) -> Ints:
    # Unlike numba, NumPy asks for huge pages. That halves the time for a large table.
    table = np.empty(_cells(len(weights)), np.int64)
    return read_depths(table, _fill(table, weights), len(weights))


@compiled
def least_cost(weights: Ints) -> int:
    """The least sum of weight times depth, with the root at 0."""
    table = np.empty(_cells(len(weights)), np.int64)
    _fill(table, weights)
    return table[len(weights)] - weights.sum()


@compiled
def _cells(size: int) -> int:
    return (size + 1) * (size + 2) // 2


@compiled
def _fill(table: Ints, weights: Ints) -> Ints:
    """table[row[i] + j] becomes the least cost of the keys [i, j), with the root at 1. Gives `row`.

    The table is a packed triangle. Rows are filled from the last up, so that only the best roots
    of the row below are needed. Indices are unsigned to spare numba's wrap-around checks.
    """
    size = len(weights)
    before = np.zeros(size + 1, np.int64)
    row = np.zeros(size + 1, np.uint64)
    for i in range(size):
        before[i + 1] = before[i] + weights[i]
        row[i + 1] = row[i] + unsigned(size - i)
    roots = np.empty(size + 1, np.uint64)
    table[-1] = 0
    for first in range(size - 1, -1, -1):
        i = unsigned(first)
        here = row[i]
        table[here + i] = 0
        roots[i + _ONE] = root = i
        for j in range(i + _ONE, unsigned(size + 1)):
            best = table[here + root] + table[row[root + _ONE] + j]
            for candidate in range(root + _ONE, roots[j] + _ONE):
                cost = table[here + candidate] + table[row[candidate + _ONE] + j]
                root = candidate if cost < best else root
                best = min(best, cost)
            roots[j] = root
            table[here + j] = best + before[j] - before[i]
    return row.view(np.int64)


@compiled
def read_depths(table: Ints, row: Ints, size: int) -> Ints:
    """Follow the best splits down a table of interval costs. Ties go to the most central root."""
    depths = np.empty(size, np.int32)
    waiting = [(0, size, 0)]
    while waiting:
        lo, hi, depth = waiting.pop()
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
        waiting.append((lo, root, depth + 1))
        waiting.append((root + 1, hi, depth + 1))
    return depths
