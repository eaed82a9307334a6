"""The base of rules that review the tree at fixed steps, of about C / 8 requests."""

import math
from abc import abstractmethod

import numpy as np

from adaptbst.planner import Planner
from adaptbst.price import Price
from adaptbst.rules.base import Rule
from adaptbst.rules.long_run_counts import LongRunCounts
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests, appended

# A stale tree loses a few hops a request, so to notice it a step late costs well under C. Shorter
# steps notice sooner, and the time of a run grows with their number.
_REVIEWS_PER_COST = 8


def review_step(cost: float) -> int:
    """Return how many requests pass between two chances to rebuild, if a rebuild costs `cost`.

    That is about cost / 8, rounded to a power of two, as the horizons of networks are.
    """
    return 1 << max(1, round(math.log2(cost / _REVIEWS_PER_COST)))


class Stepped(Rule):
    """The base of rules that review the tree after each step, a fixed number of requests.

    A subclass defines `decide`.
    """

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self.step = self._step_at(planner.price)
        self.served = 0
        self.long_run = LongRunCounts(planner.history)
        self._left = self.step
        self._unreviewed = planner.history.requests[:0].copy()

    def _step_at(self, price: Price) -> int:
        """Return how many requests pass between two chances to change the tree, at this price."""
        return review_step(price.usual)

    def first_tree(self) -> Tree:
        """Build the first tree from the history's counts, since the predictor is still unproven."""
        return self.planner.build_to_last(self.long_run.counts())

    @abstractmethod
    def decide(self, tree: Tree, requests: Requests) -> Tree:
        """Return the tree to serve on from now, given the requests since the last review."""

    def admit(self, requests: Requests, costs: Ints) -> int:
        count = min(len(requests), self._left)
        self._unreviewed = appended(self._unreviewed, self.step - self._left, requests[:count])
        self._left -= count
        return count

    def review(self, tree: Tree) -> Tree:
        if self._left:  # A rule around this one has stopped for reasons of its own.
            return tree
        requests = self._unreviewed[: self.step]
        self._left = self.step
        self.served += self.step
        self.long_run.observe(requests)
        return self.decide(tree, requests)

    def _changed_by_review(self) -> list[object]:
        return [self, self.long_run]

    def is_due(self, horizon: int, times: int) -> bool:
        """Whether a task that recurs about `times` per `horizon` requests falls on this step."""
        return is_due(self.served // self.step, self.step, horizon, times)


def is_due(number: int, step: int, horizon: int, times: int) -> bool:
    """Whether a task that recurs about `times` in each `horizon` requests falls on step `number`.

    `step` is the number of requests in a step.
    """
    return number % max(1, horizon // times // step) == 0


def hops(tree: Tree, requests: Requests) -> int:
    """The total hops of these requests on `tree`."""
    return int(np.add.reduce(tree.costs(requests), dtype=np.int64))
