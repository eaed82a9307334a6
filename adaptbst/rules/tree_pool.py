"""The base of the textbook rules for metrical task systems, run on a pool of trees.

Under a flat C, any two trees are the same distance apart. So a pool of trees is a uniform metric
space, and a step of requests is a task that costs each tree its hops. The pool starts with the tree
of `static-trained`, and g(q) adds one in each horizon.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from adaptbst.components.parameters import Count, Range
from adaptbst.components.registry import name_of
from adaptbst.planner import Planner
from adaptbst.price import Price
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Floats, Requests

PoolSize = Annotated[int, Range(2, 1024)]

# The proofs assume that no step costs more than C. A quarter of a budget phase does so only where
# its requests are twice as deep as in a balanced tree.
_STEPS_IN_A_PHASE = 4

# In phases of the budget rule. A tree must serve for many of those to earn back its price.
_HORIZON_IN_PHASES = 8


@dataclass
class TreePool(Stepped):
    """The base of rules that keep a pool of trees, and choose one of them after each step.

    Its lists and arrays are replaced and never written to, so that a review can be undone.
    """

    pool: PoolSize = 32
    """The most trees that it keeps. On the training corpus, 32 saved 1% on 8."""
    horizon: Count | None = None
    """How many requests pass between two new trees. Each is built for a forecast of that many."""
    step_length: Count | None = None
    """How many requests pass between two reviews."""

    def check(self, price: Price) -> None:
        price.require_flat(f"The rule {name_of('rule', self) or type(self).__name__}")

    def _step_at(self, price: Price) -> int:
        return self.step_length or max(1, price.horizon // _STEPS_IN_A_PHASE)

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._horizon = self.horizon or _HORIZON_IN_PHASES * planner.horizon
        self._distance = planner.price.usual  # Links come on top of C, at their usual number.
        self._trees = [Tree.balanced(planner.space.n)]
        self._scores = np.zeros(1)
        self._in_use = 0

    def first_tree(self) -> Tree:
        self._trees = [super().first_tree()]
        return self._trees[0]

    def decide(self, tree: Tree, requests: Requests) -> Tree:
        self._move(np.array([hops(each, requests) for each in self._trees]))
        if self.is_due(self._horizon, 1):
            new = self.planner.plan(self._horizon)
            if new not in self._trees:
                self._offer(new)
        return self._trees[self._in_use]

    @abstractmethod
    def _move(self, task: Floats) -> None:
        """Choose the tree to use next. `task` has what the last step cost on each tree."""

    @abstractmethod
    def _offer(self, tree: Tree) -> None:
        """Receive a newly built tree, which may join the pool now or later."""

    def _join(self, tree: Tree, score: float) -> None:
        """Add a tree to the pool, with `score` as its cost so far.

        In a full pool it replaces the unused tree with the highest score.
        """
        if len(self._trees) < self.pool:
            self._trees = [*self._trees, tree]
            self._scores = np.append(self._scores, score)
            return
        is_in_use = np.arange(self.pool) == self._in_use
        worst = int(np.where(is_in_use, -np.inf, self._scores).argmax())
        self._trees = [*self._trees[:worst], tree, *self._trees[worst + 1 :]]
        self._scores = np.where(np.arange(self.pool) == worst, score, self._scores)
