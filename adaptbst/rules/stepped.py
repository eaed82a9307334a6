"""The base of rules that weigh evidence at fixed steps."""

import math
from abc import abstractmethod

import numpy as np

from adaptbst.planner import Planner
from adaptbst.rules.base import Rule
from adaptbst.rules.long_run_counts import LongRun
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests


def review_step(cost: float) -> int:
    """About C / 8 requests, as a power of two."""
    return 1 << max(1, round(math.log2(cost / 8)))


class Stepped(Rule):
    def start(self, planner: Planner) -> None:
        super().start(planner)
        self.step = review_step(planner.price.usual)
        self.served = 0
        self._left = self.step
        self._unreviewed: list[Requests] = []
        self.long_run = LongRun(planner.history)

    @abstractmethod
    def decide(self, tree: Tree, requests: Requests) -> Tree:
        """Like `review`, given the requests since the last one."""

    def admit(self, requests: Requests, costs: Ints) -> int:
        count = min(len(requests), self._left)
        self._unreviewed.append(requests[:count])
        self._left -= count
        return count

    def review(self, tree: Tree) -> Tree:
        requests = np.concatenate(self._unreviewed)
        self._unreviewed = []
        self.long_run.observe(requests)
        self._left = self.step
        self.served = self.served + self.step
        return self.decide(tree, requests)

    def is_due(self, horizon: int, times: int) -> bool:
        """Whether this review is one of about `times` in each `horizon` requests."""
        return self.served // self.step % max(1, horizon // times // self.step) == 0


def hops(tree: Tree, requests: Requests) -> int:
    return int(np.add.reduce(tree.costs(requests), dtype=np.int64))
