"""Mehlhorn's bisection."""

from dataclasses import dataclass

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.demand import KeyDemand
from adaptbst.kernels.build import bisection
from adaptbst.tree import Tree

_NO_LIFT = np.empty(0)


@dataclass
class Mehlhorn(Builder):
    """Each root leaves at most half the weight on either side. Pairs count as two look-ups."""

    def for_keys(self, demand: KeyDemand) -> Tree:
        keys, levels, _ = bisection.split(demand.n, *demand.whole_numbers(), _NO_LIFT)
        return Tree(demand.n, keys, levels)
