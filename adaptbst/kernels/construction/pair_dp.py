"""The O(n^3) optimal tree for pairs.

A pair crosses the edge above a subtree if just one of its ends lies inside. The demand of all such
pairs is the subtree's **cut weight**, and a tree costs the sum of its cut weights. So

    cost[i, j] = cut[i, j] + min over roots r of (cost[i, r] + cost[r + 1, j])

as in SplayNet's static optimum (Schmid et al., 2016). Knuth's shortcut is not valid here. The
speed comes from working in tiles of 4 by 4 cells.
"""

from typing import Any

import numpy as np

from adaptbst.kernels.construction.knuth import read_depths
from adaptbst.utils.arrays import Floats, Ints, U, V
from adaptbst.utils.jit import compiled, inlined, unsigned, wide

# `_offer_roots` is written out for this size. Larger tiles gained nothing.
_TILE = 4

# `solve_interruptibly` fills so many rows at a time. That takes a second on the largest table.
_ROWS_AT_A_TIME = 4 * _TILE


@compiled
def steps(size: int) -> float:
    """Estimate the nanoseconds that an optimal tree for pairs on `size` keys takes to build."""
    return 5.0 * size**2 + float(size) ** 3 / 40


@compiled
def solve(table: Ints, size: int) -> None:
    """Run the dynamic program for the optimal tree for pairs, in place on `table`.

    Before, table[i, j] with i < j is the weight of the pairs with just one end among the keys [i,
    j). After, it is the least cost of a subtree on those keys.
    """
    _solve_rows(table, size, 0, size)


def solve_interruptibly(table: Ints, size: int) -> None:
    """Do what `solve` does, a few rows at a time, since compiled code does not notice Ctrl-C."""
    for end_row in range(size, 0, -_ROWS_AT_A_TIME):
        _solve_rows(table, size, max(end_row - _ROWS_AT_A_TIME, 0), end_row)


@compiled
def _solve_rows(table: Ints, size: int, first_row: int, end_row: int) -> None:
    """Finish the rows [first_row, end_row) of `table`, given that the rows below are finished.

    They are filled in 4 by 4 tiles, from the last rows up and from left to right. A finished tile
    updates all the cells on its right at once, which vectorizes.
    """
    # For the rows [first, end) of the present band: the best split of each cell so far.
    best = np.empty((_TILE, size + 1), table.dtype)
    for i in range(first_row, end_row + 1):
        table[i, i] = 0
    for end in range(end_row, first_row, -_TILE):
        first = max(end - _TILE, 0)
        best[:, first:] = np.iinfo(table.dtype).max
        _finish_tile(table, best, first, end, first, end)
        for start in range(end, size + 1, _TILE):
            stop = min(start + _TILE, size + 1)
            _finish_tile(table, best, first, end, start, stop)
            if stop <= size:
                _offer_roots(table, best, first, start, size)


@inlined
def _finish_tile(table: Ints, best: Ints, first: int, end: int, start: int, stop: int) -> None:
    """Finish the subtree costs in the rows [first, end) and columns [start, stop) of `table`.

    It tries the roots that lie within those rows and columns. For each cell, `best` already has the
    least cost with any other root.
    """
    for below in range(_TILE):  # Fixed bounds let these loops unroll.
        i = end - 1 - below
        for before in range(_TILE):
            j = start + before
            if first <= i < j < stop:
                least = best[unsigned(i - first), unsigned(j)]
                for k in range(_TILE):
                    if k <= below and i + k < j:
                        least = min(least, _split_at(table, i, i + k, j))
                    if k < before and start > i:
                        least = min(least, _split_at(table, i, start + k, j))
                table[unsigned(i), unsigned(j)] += least


@inlined
def _split_at(table: Ints, i: int, root: int, j: int) -> int:
    """Return the summed cost of the two subtrees, if `root` is the root of the keys [i, j)."""
    return table[unsigned(i), unsigned(root)] + table[unsigned(root + 1), unsigned(j)]


@inlined
def _offer_roots(table: Ints, best: Ints, i: int, r: int, size: int) -> None:
    """Try the roots r to r + 3 for each range of keys that starts at i to i + 3.

    `best` keeps each range's least cost of two subtrees so far, and `table` has the subtrees'
    costs. Working on four rows at once lets each cost that is loaded serve four times.
    """
    first = _four(table[i], r)
    second = _four(table[i + 1], r)
    third = _four(table[i + 2], r)
    fourth = _four(table[i + 3], r)
    for j in range(unsigned(r + _TILE), unsigned(size + 1)):
        rights = table[r + 1, j], table[r + 2, j], table[r + 3, j], table[r + 4, j]
        best[0, j] = min(best[0, j], _least_sum(table, first, rights))
        best[1, j] = min(best[1, j], _least_sum(table, second, rights))
        best[2, j] = min(best[2, j], _least_sum(table, third, rights))
        best[3, j] = min(best[3, j], _least_sum(table, fourth, rights))


@inlined
def _four(row: Ints, r: int) -> tuple[int, ...]:
    """Return row[r] to row[r + 3]: the costs of the left subtrees for four candidate roots."""
    return row[r], row[r + 1], row[r + 2], row[r + 3]


@inlined
def _least_sum(table: Ints, a: tuple[int, ...], b: tuple[int, ...]) -> Any:
    """Return the least of the four sums a[k] + b[k], computed in the integer type of `table`."""
    cell = table.dtype.type  # numba would widen every sum to 64 bits, and halve the lanes.
    return min(cell(a[0] + b[0]), cell(a[1] + b[1]), cell(a[2] + b[2]), cell(a[3] + b[3]))


@compiled
def best_depths(table: Ints, size: int) -> Ints:
    """Return each key's depth in the optimal tree for pairs, from a table that has been solved."""
    return read_depths(table.ravel(), np.arange(size + 1) * table.shape[1], size)


@compiled
def fill_cut_weights(table: Ints, pairs: Ints, weights: Ints) -> None:
    """Write to table[i, j] the weight of the pairs with just one end among the keys [i, j).

    The table must start as zeros.
    """
    size = len(table) - 1

    # First note each key's own demand, and put each pair u <= v in table[u, v + 1].
    ends = np.zeros(size + 1, np.int64)
    for i in range(len(pairs)):
        u = min(pairs[i, U], pairs[i, V])
        v = max(pairs[i, U], pairs[i, V])
        ends[u] += weights[i]
        ends[v] += weights[i]
        table[u, v + 1] += weights[i]

    # From [i + 1, j) to [i, j), the pairs of the key i join the cut. But those with a partner
    # inside do not, and they also leave it, so they count twice.
    for i in range(size - 1, -1, -1):
        added = ends[i]
        for j in range(i + 1, size + 1):
            added -= 2 * table[i, j]
            table[i, j] = table[i + 1, j] + added


@compiled
def add_independent_pairs(table: Ints, ends: Floats, rest: float) -> None:
    """Add pairs of total weight `rest`, whose two keys are drawn independently, to `table`.

    table[i, j] is the weight of the pairs with just one end among the keys [i, j). `ends` has the
    probability with which each key is drawn.
    """
    before = np.zeros(len(ends) + 1)
    before[1:] = np.cumsum(ends)
    for i in range(len(ends)):
        for j in range(i + 1, len(ends) + 1):
            inside = before[j] - before[i]
            table[i, j] += wide(2 * rest * inside * (before[-1] - inside))


@compiled
def keys_that_matter(used: Ints) -> Ints:
    """List the keys that an optimal tree for pairs may need, given the sorted keys that are `used`.

    Those are the used keys, and one unused key between each two, which can help as a junction. Of
    two adjacent unused keys, the lower has at most one child, so splicing it out lengthens no path.
    The same holds for the outermost keys.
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
