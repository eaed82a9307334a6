"""Rebuild after a set amount of routing."""

import math
from dataclasses import dataclass

from adaptbst.components.parameters import Positive
from adaptbst.planner import Planner
from adaptbst.rules.base import Rule, count_within
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests


@dataclass
class Lazy(Rule, side_effects=False):
    """Rebuild once routing reaches `multiple` times C.

    Unlike `budget`, it serves every request in full.
    """

    multiple: Positive = 4.0

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._spent = 0.0

    def first_tree(self) -> Tree:
        return self.planner.plan(math.ceil(self.multiple * self.planner.horizon))

    def admit(self, requests: Requests, costs: Ints) -> int:
        limit = float(self.multiple * self.planner.price.usual)
        count, self._spent = count_within(costs, self._spent, limit, may_overshoot=True)
        return count

    def review(self, tree: Tree) -> Tree:
        self._spent = 0.0
        return self.first_tree()

    def reason(self, old: Tree, new: Tree) -> str:
        return f"routing reached {self.multiple:g} times the price"
