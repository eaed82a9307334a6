"""Exactly optimal trees. The dynamic programs are the kernels `knuth` and `pair_dp`."""

from dataclasses import dataclass

import numpy as np

from adaptbst.builders.base import EvenedBuilder
from adaptbst.demand import KeyDemand, PairDemand
from adaptbst.errors import InputError
from adaptbst.kernels.construction import knuth, pair_dp
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints
from adaptbst.utils.memory import available_bytes

# Below these bytes, asking the system for its free memory would take longer than the build.
_SURELY_FITS = 1 << 26

# Times any sum of two optimal path lengths, this is below 2**31. A vector register holds twice as
# many cells of that size.
_FITS_INT32 = 1 << 24

# The share of the free memory that a table may take. The rest of the run needs some too.
_USABLE_MEMORY = 0.8


@dataclass
class Optimal(EvenedBuilder, side_effects=False):
    """The tree of least expected cost: Knuth's O(n^2) program, or O(n^3) for pairs."""

    def for_keys(self, demand: KeyDemand) -> Tree:
        keys, weights, floor = demand.whole_numbers()
        size = demand.n if floor else len(keys)
        _check_room(size, knuth.BYTES_PER_CELL * size**2 // 2)
        if floor:
            dense = np.full(size, floor)
            dense[keys] += weights
            return Tree.complete(knuth.optimal_depths(dense))
        # Keys of weight 0 never help as inner nodes, so they hang below the others.
        return Tree(demand.n, keys, knuth.optimal_depths(weights))

    def for_pairs(self, demand: PairDemand) -> Tree:
        demand = demand.listing()
        keys = keys_to_solve(demand)
        weights, rest = demand.whole_numbers()
        cell = np.dtype(np.int32 if not rest and weights.sum() < _FITS_INT32 else np.int64)
        _check_room(len(keys), cell.itemsize * len(keys) ** 2)
        table = np.zeros((len(keys) + 1, len(keys) + 1), cell)
        pair_dp.fill_cut_weights(table, np.searchsorted(keys, demand.pairs), weights)
        if rest:
            pair_dp.add_independent_pairs(table, np.array(demand.ends), rest)
        return Tree(demand.n, keys, pair_dp.best_depths(table, len(keys)))


def keys_to_solve(demand: PairDemand) -> Ints:
    """Return the keys that the dynamic program must consider for an optimal tree for pairs.

    All other keys can hang below them at no cost.
    """
    if demand.rest:
        return np.arange(demand.n, dtype=np.int32)
    return pair_dp.keys_that_matter(np.unique(demand.pairs))


def _check_room(keys: int, needed: int) -> None:
    """Refuse to build an optimal tree if its table of `needed` bytes would not fit in memory."""
    if needed > _SURELY_FITS and needed > _USABLE_MEMORY * available_bytes():
        raise InputError(
            f"An optimal tree on {keys:,} keys needs a table of {needed / 1e9:,.1f} GB, and "
            f"{available_bytes() / 1e9:,.1f} GB are free. Use --g greedy, which is close to it."
        )
