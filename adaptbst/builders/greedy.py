"""Nearly optimal trees in nearly linear time."""

from dataclasses import dataclass

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.demand import KeyDemand, PairDemand
from adaptbst.kernels import rotating, splitting, treelets
from adaptbst.tree import Tree

# As the root of more keys a heavy key saves more levels, so it may stand further off centre.
_LIFT = 0.5 + 0.4 * np.log2(np.arange(1, 4097))
_TREELET_SIZES = (32, 21)  # They differ so that one pass's seams lie inside the next's treelets.


@dataclass
class Greedy(Builder):
    """Splits that favour heavy roots, then local improvement. For pairs it uses the pairs."""

    def for_keys(self, demand: KeyDemand) -> Tree:
        keys, levels, edges = splitting.split(demand.n, *demand.whole_numbers(), _LIFT)
        rotating.rotate(levels, edges)
        return Tree(demand.n, keys, levels)

    def for_pairs(self, demand: PairDemand) -> Tree:
        by_key = demand.by_key()
        depths = self.for_keys(by_key).depths.copy()
        weights, rest = demand.whole_numbers()
        graph = treelets.adjacency(demand.n, demand.pairs, weights)
        mass, ends = (np.cumsum(np.append(0.0, part)) for part in (by_key.shares(), demand.ends))
        for size in _TREELET_SIZES:
            treelets.improve(depths, graph, mass, ends, rest, size)
        return Tree.complete(depths)
