"""Weighted treaps (Seidel and Aragon, 1996), and three kinds that take predictions.

Each key waits for an exponential time, and the key that is done first is the root of its range.
"""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adaptbst.builders.base import EvenedBuilder
from adaptbst.components.parameters import Seed
from adaptbst.demand import KeyDemand
from adaptbst.kernels.tree import shape
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Floats

# Keeps divisions and logs finite, for a share of 0 or 1.
_TINY = 1e-200

# Shares whose logs agree to so many digits are ties.
_DIGITS = 9


@dataclass
class Treap(EvenedBuilder, side_effects=False):
    """A treap: keys of higher random priority stand nearer the root.

    Each key's random number, its luck, is fixed by the seed.

    With `weighted`, roots are drawn in proportion to their forecast share p. With `forecast` the
    priority is p itself (Lin, Luo and Woodruff, 2022), and luck only breaks ties. With `loglog`
    it is luck - floor(log2 log2(1 / p)), for a luck from 0 to 1 (arXiv:2211.09251). With `zip` it
    is floor(log2 p) plus a geometric draw (Gila, Goodrich and Tarjan, 2023).
    """

    seed: Seed = 0
    priority: Literal["weighted", "forecast", "loglog", "zip"] = "weighted"

    def for_keys(self, demand: KeyDemand) -> Tree:
        waits = _waits(demand.n, self.seed)
        shares = demand.shares() + _TINY
        if self.priority == "weighted":
            turns = waits / shares
        else:  # Keys take their turns tier by tier, and within a tier by luck.
            tiers, luck = self._tiers_and_luck(shares, waits)
            turns = np.argsort(np.lexsort((luck, tiers))).astype(float)
        return Tree.complete(shape.depths_from_links(*shape.cartesian_tree(turns)))

    def _tiers_and_luck(self, shares: Floats, waits: Floats) -> tuple[Floats, Floats]:
        """Give each key a tier from its share, and a random tie-breaker. Lower values go on top."""
        if self.priority == "forecast":
            return -_rounded(shares), waits
        if self.priority == "loglog":
            return np.floor(np.log2(np.maximum(-np.log2(shares), _TINY))), waits

        # In halvings, a wait's whole part is geometric with p = 1/2, and independent of its rest.
        draws, rests = np.divmod(waits, np.log(2))
        return -(np.floor(_rounded(shares)) + draws), rests


def _rounded(shares: Floats) -> Floats:
    """The log2 of each share, rounded so that shares which differ by rounding alone are ties."""
    return np.round(np.log2(shares), _DIGITS)


@functools.lru_cache(maxsize=1)
def _waits(n: int, seed: int) -> Floats:
    """Draw a random, exponentially distributed waiting time for each of n keys.

    If each time is divided by its key's weight, a key's chance of having the least is proportional
    to its weight. That makes it the root of a weighted treap.
    """
    return np.random.default_rng(seed).exponential(size=n)
