"""What a rule is."""

from abc import ABC, abstractmethod
from typing import ClassVar

from adaptbst.change import Reason
from adaptbst.components.base import Component
from adaptbst.planner import Planner
from adaptbst.price import Price
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests
from adaptbst.utils.jit import compiled


class Rule(Component, ABC):
    """Lets requests through on the current tree, and now and then stops to review that tree.

    A subclass defines `admit` and `review`. Its `planner` gives forecasts and trees, and has the
    `price` of a change. The policy does the accounting. `check_rule` tests it.

    Examples:
        >>> rule = adaptbst.create("rule", "periodic:period=100")
        >>> policy = adaptbst.Policy("decay", rule=rule).fit(adaptbst.generate("zipf:n=8,m=400"))
    """

    _part = "rule"

    sees_request: ClassVar[bool] = False
    """Whether q observes the request that a review holds up. Only the budget rule may."""

    planner: Planner

    def check(self, price: Price) -> None:
        """Refuse a price at which this rule has no meaning."""

    def start(self, planner: Planner) -> None:
        """Enter the state before any request. Subclasses extend this."""
        self.planner = planner

    def first_tree(self) -> Tree:
        """The free first tree, when there is a history."""
        return self.planner.plan(self.planner.horizon)

    @abstractmethod
    def admit(self, requests: Requests, costs: Ints) -> int:
        """How many of the next requests, which cost `costs`, are served before a review.

        Take note of those alone. Just after a review, the answer must be at least 1.
        """

    @abstractmethod
    def review(self, tree: Tree) -> Tree:
        """The tree to serve on from now. The policy pays its price if it differs from `tree`."""

    def reason(self, old: Tree, new: Tree) -> str | Reason:
        """What made the last review change the tree. This must not alter what the rule does.

        To a text, the policy adds the saving that the planner built `new` for in that review.
        """
        return f"{type(self).__name__} chose another tree"

    def requests_following_q(self) -> int | None:
        """How many requests it has served on q's advice, if it is a rule that may ignore q."""
        return None

    def abandoned(self) -> float:
        """The hops that are lost if the coming review changes the tree."""
        return 0

    def _changed_by_review(self) -> list[object]:
        """The objects whose attributes a review of ours may set, before its last forecast.

        If q fails in that review, the policy puts those attributes back and can try again.
        """
        return [self]


@compiled
def count_within(costs: Ints, spent: float, limit: float, may_overshoot: bool) -> tuple[int, float]:
    """How many `costs` start below `limit`, and the sum they bring `spent` to.

    Without `may_overshoot` they must also end within it.
    """
    for i in range(len(costs)):
        if spent >= limit or (not may_overshoot and spent + costs[i] > limit):
            return i, spent
        spent += costs[i]
    return len(costs), spent
