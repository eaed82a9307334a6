"""Weighted treaps."""

import functools
from dataclasses import dataclass

import numpy as np

from adaptbst.arrays import Floats
from adaptbst.builders.base import Builder
from adaptbst.demand import KeyDemand
from adaptbst.kernels import shape
from adaptbst.parameters import Seed
from adaptbst.tree import Tree


@dataclass
class Treap(Builder):
    """A random tree whose roots are drawn by forecast weight. Each key keeps its seeded luck."""

    seed: Seed = 0

    def for_keys(self, demand: KeyDemand) -> Tree:
        priorities = _waits(demand.n, self.seed) / (demand.shares() + 1e-200)
        return Tree.complete(shape.depths_from_links(*shape.link(priorities)))


@functools.lru_cache(maxsize=1)
def _waits(n: int, seed: int) -> Floats:
    """Divided by a weight each, the least of these falls on a key in proportion to its weight."""
    return np.random.default_rng(seed).exponential(size=n)
