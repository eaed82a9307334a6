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
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, inlined, wide

# A round with a levels cuts 2**(8 * a) keys off each end. The 8 is the authors' setting.
_GROWTH = 8

# No range has 2**40 keys, and this keeps a cut within a machine word.
_LARGEST_EXPONENT = 40

# In the place of a round's levels, this marks a range that is to be balanced.
_BALANCED = 0


@dataclass
class Distributional(EvenedBuilder, side_effects=False):
    """Bisects by the forecast, and guards against errors in rank.

    Pairs count as two look-ups.
    """

    def for_keys(self, demand: KeyDemand) -> Tree:
        keys, weights, floor = demand.whole_numbers()
        dense = np.full(demand.n, floor, np.int64)
        dense[keys] += weights
        return Tree.complete(_depths_for(dense))


@inlined
def _median(below: Ints, lo: int, hi: int) -> int:
    """The weighted median of the keys [lo, hi), or their middle key if they weigh nothing.

    `below[k]` is the weight of the keys below k.
    """
    if below[hi] == below[lo]:
        return (lo + hi) // 2
    half = (below[lo] + below[hi]) // 2
    while hi - lo > 1:
        middle = (lo + hi) // 2
        lo, hi = (lo, middle) if below[middle] > half else (middle, hi)
    return lo


@compiled
def _depths_for(weights: Ints) -> Ints:
    """Build the tree of Dinitz et al. for these integer weights, and return each key's depth.

    It splits at weighted medians, in rounds that double in levels. A stack holds each open range
    [lo, hi) with its depth, the number of levels in its round, and how many of those remain.
    """
    n = len(weights)
    below = np.zeros(n + 1, np.int64)
    below[1:] = np.cumsum(weights)
    depths = np.empty(n, np.int32)
    ranges = [(0, n, 0, 1, 1)]
    while ranges:
        lo, hi, depth, levels, to_go = ranges.pop()
        if lo == hi:
            continue
        cut = 1 << min(_GROWTH * levels, _LARGEST_EXPONENT)
        if levels == _BALANCED or to_go:
            root = wide(_median(below, lo, hi)) if to_go else (lo + hi) // 2
            depths[root] = depth
            ranges.append((lo, root, depth + 1, levels, max(to_go - 1, 0)))
            ranges.append((root + 1, hi, depth + 1, levels, max(to_go - 1, 0)))
        elif hi - lo <= 2 * cut + 2:
            ranges.append((lo, hi, depth, _BALANCED, 0))
        else:
            lower = lo + cut
            upper = hi - cut - 1
            depths[upper] = depth
            depths[lower] = depth + 1
            ranges.append((upper + 1, hi, depth + 1, _BALANCED, 0))
            ranges.append((lo, lower, depth + 2, _BALANCED, 0))
            ranges.append((lower + 1, upper, depth + 2, 2 * levels, 2 * levels))
    return depths
