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
from adaptbst.utils.progress import report

MOST_SECONDS = 600
"""The longest that one tree may take, by estimate. Only pairs reach it, at about 28,700 keys.

The largest data set of pairs has under 2,000 keys, and a policy builds many trees.
"""

# A wait of this length is announced.
_LONG_SECONDS = 10

# Below these bytes, asking the system for its free memory would take longer than the build.
_SURELY_FITS = 1 << 26

# Times any sum of two optimal path lengths, this is below 2**31. A vector register holds twice as
# many cells of that size.
_FITS_INT32 = 1 << 24

# The share of the free memory that a table may take. The rest of the run needs some too.
_USABLE_MEMORY = 0.8

_CURE = "Use the builder greedy (--g greedy), whose trees cost nearly as little."


@dataclass
class Optimal(EvenedBuilder, side_effects=False):
    """The tree of least expected cost, by dynamic programming.

    That takes O(n^2) for look-ups (Knuth's program), and O(n^3) for pairs.
    """

    def for_keys(self, demand: KeyDemand) -> Tree:
        keys, weights, floor = demand.whole_numbers()
        size = demand.n if floor else len(keys)
        _check_room(size, knuth.BYTES_PER_CELL * size**2 // 2)
        _check_time(size, knuth.steps(size))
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
        _check_time(len(keys), pair_dp.steps(len(keys)))
        table = np.zeros((len(keys) + 1, len(keys) + 1), cell)
        pair_dp.fill_cut_weights(table, np.searchsorted(keys, demand.pairs), weights)
        if rest:
            pair_dp.add_independent_pairs(table, np.array(demand.ends), rest)
        pair_dp.solve_interruptibly(table, len(keys))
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
            f"{available_bytes() / 1e9:,.1f} GB are free. {_CURE}"
        )


def _check_time(keys: int, steps: float) -> None:
    """Refuse to build an optimal tree that would take too long, and announce one that is slow.

    The time is estimated from `steps` of a nanosecond, so every machine refuses the same trees.
    """
    seconds = steps / 1e9
    if seconds > MOST_SECONDS:
        raise InputError(
            f"An optimal tree on {keys:,} keys takes about {seconds:,.0f} seconds, and the limit "
            f"is {MOST_SECONDS}. {_CURE}"
        )
    if seconds > _LONG_SECONDS:
        report(f"Building an optimal tree on {keys:,} keys, in about {seconds:.0f} seconds")
