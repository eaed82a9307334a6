"""Nearly optimal trees in nearly linear time."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.demand import Background, KeyDemand, PairDemand
from adaptbst.kernels.build import bisection, local_search, treelets
from adaptbst.kernels.tree import ancestors
from adaptbst.tree import FEW_KEYS, Base, Tree
from adaptbst.utils.arrays import Ints

# As the root of more keys a heavy key saves more levels, so it may stand further off centre.
_LIFT = 0.5 + 0.4 * np.log2(np.arange(1, 4097))
_TREELET_SIZES = (32, 21)  # They differ so that one pass's seams lie inside the next's treelets.
_TOP_LEVELS = 9
_BASES: WeakKeyDictionary[Background, Base] = WeakKeyDictionary()


@dataclass
class Greedy(Builder):
    """Splits that favour heavy roots, then local improvement. For pairs it uses the pairs.

    A background gets a tree of its own, once. For each forecast over it, only the crown of that
    tree is built anew: the keys that the forecast lifts, and their ancestors.
    """

    takes_layers = True

    def for_keys(self, demand: KeyDemand) -> Tree:
        return _weighed(demand, demand.keys[:0])

    def for_pairs(self, demand: PairDemand) -> Tree:
        by_key = demand.by_key()
        tree = _weighed(by_key, demand.pairs.ravel())
        if demand.n <= FEW_KEYS and not by_key.layers:  # Unused keys can help as junctions.
            tree = Tree.complete(tree.depths)
        keys, levels = tree.skeleton()
        weights, rest = demand.whole_numbers()
        places = np.searchsorted(keys[:-1], demand.pairs) if len(keys) < demand.n else demand.pairs
        graph = treelets.adjacency(len(keys), places.astype(np.int32), weights)
        levels = levels.copy()
        mass = by_key.edges(keys)
        ends = demand.by_end.edges(keys)
        for size in _TREELET_SIZES if len(keys) else ():
            treelets.improve(levels, graph, mass, ends, rest, size)
        return tree.with_skeleton(keys, levels)


def _weighed(demand: KeyDemand, wanted: Ints) -> Tree:
    """The tree for look-ups. Its skeleton has the `wanted` keys, of those that weigh anything."""
    if not demand.layers:
        keys, levels, edges = bisection.split(demand.n, *demand.whole_numbers(), _LIFT)
        local_search.rotate(levels, edges)
        return Tree(demand.n, keys, levels)
    base = _base_of(max(demand.layers, key=lambda layer: layer[0])[1])
    lifted = ancestors.misplaced(base.depths, demand.keys, demand.weights / demand.total)
    lifted = np.union1d(lifted, wanted) if len(wanted) else lifted
    keys = ancestors.crown(base.children, base.height, lifted, _TOP_LEVELS)
    places = np.arange(len(keys), dtype=np.int32)
    sums = ancestors.rising(demand.edges(keys))
    _, levels, edges = bisection.split_between(len(keys), places, sums, 0, _LIFT)
    local_search.rotate(levels, edges)
    return Tree(demand.n, keys, levels, base)


def _base_of(background: Background) -> Base:
    if background not in _BASES:
        _BASES[background] = Base.of(Greedy().for_keys(KeyDemand.dense(background.shares)))
    return _BASES[background]
