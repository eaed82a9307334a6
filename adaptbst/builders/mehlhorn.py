"""Mehlhorn's bisection (Nearly optimal binary search trees, 1975)."""

from dataclasses import dataclass

import numpy as np

from adaptbst.builders.base import EvenedBuilder
from adaptbst.demand import KeyDemand
from adaptbst.kernels.construction import bisection
from adaptbst.tree import Tree

# Without these, a root's own weight plays no part in the choice.
_NO_BONUSES = np.empty(0)


@dataclass
class Mehlhorn(EvenedBuilder, side_effects=False):
    """Each root leaves at most half the weight on either side.

    Pairs count as two look-ups.
    """

    def for_keys(self, demand: KeyDemand) -> Tree:
        keys, levels, _ = bisection.from_weights(demand.n, *demand.whole_numbers(), _NO_BONUSES)
        return Tree(demand.n, keys, levels)
