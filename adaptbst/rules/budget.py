"""The paper's Algorithm 2. docs/model.md says how its pseudocode is read.

for each request, which costs d on the current tree:
    if spent < C and spent + d <= C:
        spent += d
    else:
        build g(q(all requests, this one included))
        if that is another tree:  pay C, and C - spent for the walk that was abandoned
        spent = what the request costs on that tree
"""

from dataclasses import dataclass

from adaptbst.planner import Planner
from adaptbst.price import Price
from adaptbst.rules.base import Rule, count_within
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests


@dataclass
class Budget(Rule, side_effects=False):
    """The paper's rule: rebuild whenever routing has spent C hops.

    The walk that would exceed C is abandoned, and made again in the new tree.
    """

    sees_request = True

    def check(self, price: Price) -> None:
        price.require_flat("The rule budget")

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._spent = 0.0
        self._just_reviewed = False

    def admit(self, requests: Requests, costs: Ints) -> int:
        owed = int(self._just_reviewed)  # The request under review is routed whatever it costs.
        if owed:
            self._spent = float(costs[0])
            self._just_reviewed = False
        count, self._spent = count_within(
            costs[owed:], self._spent, float(self.planner.cost), may_overshoot=False
        )
        return owed + count

    def abandoned(self) -> float:
        return max(0, self.planner.cost - int(self._spent))

    def review(self, tree: Tree) -> Tree:
        self._just_reviewed = True
        return self.planner.plan(self.planner.horizon)

    def reason(self, old: Tree, new: Tree) -> str:
        return "the budget of C hops was spent"
