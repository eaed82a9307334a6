"""The search tree for distributional predictions (Dinitz et al., NeurIPS 2024).

It trusts the forecast in rounds of doubling length, and between them checks the ends of a range.
A forecast that is off by a few ranks therefore costs little.

    in round i = 0, 1, ...:
        split each open range at its weighted median, for 2**i levels
        cut 2**(8 * 2**i) keys off each end of what is left, into balanced trees
        the middle stays open
"""

from dataclasses import dataclass

import numpy as np

from adaptbst.builders.base import EvenedBuilder
from adaptbst.demand import KeyDemand
from adaptbst.kernels.construction import distributional
from adaptbst.tree import Tree


@dataclass
class Distributional(EvenedBuilder):
    """Bisects by the forecast, and guards against errors in rank. Pairs count as two look-ups."""

    def for_keys(self, demand: KeyDemand) -> Tree:
        keys, weights, floor = demand.whole_numbers()
        dense = np.full(demand.n, floor, np.int64)
        dense[keys] += weights
        return Tree.complete(distributional.depths_for(dense))
