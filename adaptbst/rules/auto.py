"""The default rule. It has two mechanisms, and the price says which one fits."""

from dataclasses import dataclass

from adaptbst.components.parameters import Positive
from adaptbst.planner import Planner
from adaptbst.rules.base import Rule
from adaptbst.rules.experts.follow_the_leader import FollowTheLeader
from adaptbst.rules.experts.per_request_repair import PerRequestRepair
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests

# Up to a C of so many links, a few rotations after one request can pay for it. Above, changes must
# be saved up, and made together.
_MOST_FLAT_IN_LINKS = 4


@dataclass
class AutoRule(Rule):
    """Follows the cheapest of many simulated rules, once it leads by `margin` times the price.

    Where g repairs and a change costs little but its links, those rules act after every request.
    """

    margin: Positive = 2.0

    def start(self, planner: Planner) -> None:
        super().start(planner)
        price = planner.price
        is_mostly_links = price.cost <= _MOST_FLAT_IN_LINKS * price.link_cost
        self._rule: Rule
        if is_mostly_links and planner.g.repairs(price):
            self._rule = PerRequestRepair(self.margin)
        else:
            self._rule = FollowTheLeader(self.margin)
        self._rule.start(planner)

    def first_tree(self) -> Tree:
        return self._rule.first_tree()

    def admit(self, requests: Requests, costs: Ints) -> int:
        return self._rule.admit(requests, costs)

    def review(self, tree: Tree) -> Tree:
        return self._rule.review(tree)
