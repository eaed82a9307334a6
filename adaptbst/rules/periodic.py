"""Rebuild by the clock."""

from dataclasses import dataclass

from adaptbst.components.parameters import Count
from adaptbst.planner import Planner
from adaptbst.rules.base import Rule
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests


@dataclass
class Periodic(Rule, side_effects=False):
    """Rebuild every `period` requests.

    The forecast is for that many requests. The default period is the horizon.
    """

    period: Count | None = None

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._left = self._period = self.period or planner.horizon

    def first_tree(self) -> Tree:
        return self.planner.plan(self._period)

    def admit(self, requests: Requests, costs: Ints) -> int:
        count = min(len(requests), self._left)
        self._left -= count
        return count

    def review(self, tree: Tree) -> Tree:
        self._left = self._period
        return self.first_tree()

    def reason(self, old: Tree, new: Tree) -> str:
        return f"the period of {self._period:,} requests ended"
