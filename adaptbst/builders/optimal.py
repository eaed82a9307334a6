"""Exactly optimal trees."""

from dataclasses import dataclass

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.demand import KeyDemand, PairDemand
from adaptbst.errors import InputError
from adaptbst.kernels.build import knuth, pair_dp
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints
from adaptbst.utils.memory import available_bytes

_SURELY_FITS = 1 << 26
_FITS_INT32 = 1 << 24  # Times any sum of two optimal path lengths, this is below 2**31.


@dataclass
class Optimal(Builder):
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
        keys = keys_to_solve(demand)
        weights, rest = demand.whole_numbers()
        narrow = not rest and weights.sum() < _FITS_INT32
        _check_room(len(keys), (4 if narrow else 8) * len(keys) ** 2)
        table = np.zeros((len(keys) + 1, len(keys) + 1), np.int32 if narrow else np.int64)
        pair_dp.fill_leaving(table, np.searchsorted(keys, demand.pairs), weights)
        if rest:
            pair_dp.add_background(table, np.array(demand.ends), rest)
        return Tree(demand.n, keys, pair_dp.best_depths(table, len(keys)))


def keys_to_solve(demand: PairDemand) -> Ints:
    if demand.rest:
        return np.arange(demand.n, dtype=np.int32)
    return pair_dp.keys_that_matter(np.unique(demand.pairs))


def _check_room(keys: int, needed: int) -> None:
    if needed > _SURELY_FITS and needed > 0.8 * available_bytes():
        raise InputError(
            f"An optimal tree on {keys:,} keys needs a table of {needed / 1e9:,.1f} GB, and "
            f"{available_bytes() / 1e9:,.1f} GB are free. Use --g greedy, which is close to it."
        )
