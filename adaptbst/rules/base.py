"""The base class of the rules, which decide when to rebuild the tree."""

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
    """Decides when to change the tree.

    It lets requests be served on the current tree, and now and then stops for a review, in which it
    may choose another. A subclass defines `admit` and `review`. Its `planner` gives forecasts and
    trees, and has the `price` of a change. The policy does the accounting. `check_rule` tests it.

    Examples:
        >>> rule = adaptbst.create("rule", "periodic:period=100")
        >>> policy = adaptbst.Policy("decay", rule=rule).fit(adaptbst.generate("zipf:n=8,m=400"))
    """

    _part = "rule"

    planner: Planner
    """The `Planner` that gives forecasts, trees and the price of a change. `start` sets it."""

    # What a subclass defines.

    @abstractmethod
    def admit(self, requests: Requests, costs: Ints) -> int:
        """Return how many of the next `requests` to serve before the next review.

        `costs` has what each would cost on the current tree. The requests after those admitted are
        still in the future, and will be offered again, so the rule must not remember them. Just
        after a review, the answer must be at least 1.
        """

    @abstractmethod
    def review(self, tree: Tree) -> Tree:
        """Return the tree to serve on from now. The policy pays if it differs from `tree`."""

    # Optional: before the first request.

    def check(self, price: Price) -> None:
        """Raise an InputError if the rule is not defined for this price of changing the tree."""

    def start(self, planner: Planner) -> None:
        """Reset the rule before the first request. A subclass that extends this calls it too."""
        self.planner = planner

    def first_tree(self) -> Tree:
        """Choose the first tree, which is free.

        Without a history, the balanced tree is used instead.
        """
        return self.planner.plan(self.planner.horizon)

    # Optional: what results show of a rule.

    def reason(self, old: Tree, new: Tree) -> str | Reason:
        """Say why the last review changed the tree. This must not alter what the rule does.

        If it returns plain text, and the planner built `new` in that review, the policy adds the
        saving that was expected.
        """
        return f"{type(self).__name__} chose another tree"

    def requests_following_q(self) -> int | None:
        """Count the requests served on trees that were built from the predictor's forecasts.

        A rule that never ignores the predictor returns None.
        """
        return None

    # Optional: rebuilding in the middle of a request.

    sees_request: ClassVar[bool] = False
    """Whether q sees the request that triggers a review before the new tree is built.

    The paper allows that only to the budget rule, which pays for the walk that it abandons.
    """

    def abandoned(self) -> float:
        """Return the hops spent on the current request that are wasted if the tree changes."""
        return 0

    # For our own rules.

    def _changed_by_review(self) -> list[object]:
        """List the objects that `review` may modify before it asks for its last forecast.

        If the predictor fails in a review, the policy restores their attributes and can try again.
        """
        return [self]


@compiled
def count_within(costs: Ints, spent: float, limit: float, may_overshoot: bool) -> tuple[int, float]:
    """Count how many of the next requests fit into a budget of `limit` hops.

    Returns that count, and `spent` with their `costs` added. With `may_overshoot`, a request fits
    if it starts below the limit. Otherwise it must also end within it.
    """
    for i in range(len(costs)):
        if spent >= limit or (not may_overshoot and spent + costs[i] > limit):
            return i, spent
        spent += costs[i]
    return len(costs), spent
