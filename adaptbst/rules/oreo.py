"""OREO (Rong et al., ICDE 2024): the randomized marking rule, on a pool that changes.

    after each step:
        add to each tree's count what it would have paid
        if the count of the tree in use has reached C:
            jump to a random tree whose count is still below C
            if there is none:  let the new trees join, reset all counts, and stay

The proven ratio of about 2 ln k on k fixed trees is for an algorithm that moves the moment that a
count reaches C. This rule pays for a whole step first, which may cost far more, so it has no ratio.
"""

from dataclasses import dataclass

import numpy as np

from adaptbst.components.parameters import Seed
from adaptbst.planner import Planner
from adaptbst.rules.tree_pool import PoolSize, TreePool
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Floats


@dataclass
class Oreo(TreePool, side_effects=False):
    """Moves at random among a pool of trees, as OREO does.

    It leaves a tree once that has cost C in this phase, for a random one that has not.
    """

    pool: PoolSize = 3
    """It pays C for each tree that it tries, so few trees did best on the training corpus."""
    seed: Seed = 0

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._waiting: list[Tree] = []

    def _move(self, task: Floats) -> None:
        self._scores = self._scores + task
        if self._scores[self._in_use] < self._distance:
            return
        open_trees = np.flatnonzero(self._scores < self._distance)
        if len(open_trees):
            self._in_use = int(np.random.default_rng([self.seed, self.served]).choice(open_trees))
            return
        for tree in self._waiting:
            self._join(tree, score=0)
        self._waiting = []
        self._scores = np.zeros(len(self._trees))

    def _offer(self, tree: Tree) -> None:
        """Queue a new tree to join the pool of candidates when their costs are next reset.

        If too many wait, the oldest is dropped.
        """
        if tree not in self._waiting:
            self._waiting = [*self._waiting, tree][1 - self.pool :]

    def reason(self, old: Tree, new: Tree) -> str:
        return "the tree in use had cost C in this phase"
