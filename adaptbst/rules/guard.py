"""A guard around a rule, so that it never costs much more than its first tree, its home.

    credit  = (1 + slack) * the hops that home would have taken + allowance - all that was paid
    reserve = the price of going home + the cost of the dearest request

    at each review, with the tree that the rule proposes:
        if the credit, less the price of that tree, is above its reserve:  serve on it
        otherwise:  go home, and stay until the credit has recovered
    away from home, review as soon as the hops since the last review reach the spare credit

The credit never falls below 0. docs/auto.md has the proof. The rule does not know of the guard: it
goes on with the trees that it proposes, whether they serve or not.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adaptbst.change import Reason
from adaptbst.planner import Planner
from adaptbst.price import Totals
from adaptbst.rules.base import Rule, count_within
from adaptbst.rules.stepped import hops
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests

# The allowance has this many C beside the greatest reserve for links and one request. The deepest
# deficit that was seen on a real trace is under 2 C, so there the guard stays out of the way.
_ALLOWANCE_IN_COSTS = 10

# After going home, it leaves only with this share of its first spare credit. With none, it would
# spend all its slack on leaving and coming back.
_RECOVERED_SHARE = 0.5

Place = Literal["at the start", "away", "recovering", "just recovered"]
"""Where the guard stands. It is at home at the start, and while its credit is recovering.

    at the start  ->  away  ->  recovering  ->  just recovered  ->  away, or recovering again
"""


@dataclass
class Guard(Rule, side_effects=False):
    """Wraps a rule, and returns to its first tree whenever the rule could cost much more than that.

    The wrapped `rule` must abandon no walk, and must ignore a review that it did not ask for.
    """

    rule: Rule
    slack: float

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self.rule.start(planner)
        self._home = self._proposed = Tree.balanced(planner.space.n)
        self._place: Place = "at the start"
        self._paid = Totals()
        self._home_hops = 0
        self._links_from_home = 0  # At least as many as going home would make.
        self._spare = math.inf  # The hops that may be spent before the next review.
        self._spent = 0.0
        self._overruled = 0  # The requests on which the rule followed q in vain.

    def first_tree(self) -> Tree:
        self._home = self._proposed = self.rule.first_tree()
        return self._home

    def admit(self, requests: Requests, costs: Ints) -> int:
        covered, _ = count_within(costs, self._spent, self._spare, True)
        following = self.rule.requests_following_q() or 0
        count = self.rule.admit(requests[:covered], costs[:covered]) if covered else 0
        if self._place == "recovering":
            self._overruled += (self.rule.requests_following_q() or 0) - following
        paid = int(costs[:count].sum(dtype=np.int64))
        self._spent += paid
        self._paid.routing += paid
        self._home_hops += paid if self._is_home else hops(self._home, requests[:count])
        return count

    def review(self, tree: Tree) -> Tree:
        self._proposed = self.rule.review(self._proposed)
        self._spent = 0.0
        if self._is_home and self._proposed is tree:
            return tree

        price = self.planner.price
        links = self._links(tree, self._proposed)
        links_from_home = min(self._links_from_home + (links or 0), price.n)
        reserve = price.cost + price.link_cost * links_from_home + price.n - 1
        spare = self._credit(after=self._with_change(links)) - reserve
        is_recovering = self._place == "recovering"
        needed = _RECOVERED_SHARE * (self._allowance - price.n) if is_recovering else 0
        if spare > needed:
            self._paid = self._with_change(links)
            self._links_from_home = links_from_home
            self._spare = spare
            self._place = "just recovered" if is_recovering else "away"
            return self._proposed

        self._paid = self._with_change(self._links(tree, self._home))
        self._links_from_home = 0
        self._spare = math.inf
        self._place = "recovering"
        return self._home

    def reason(self, old: Tree, new: Tree) -> str | Reason:
        if self._is_home:
            return Reason("the guard's credit ran out, so it went back to the first tree")
        if self._place == "just recovered":
            return "the guard's credit has recovered"
        return self.rule.reason(old, new)

    def requests_following_q(self) -> int | None:
        following = self.rule.requests_following_q()
        return None if following is None else following - self._overruled

    def _changed_by_review(self) -> list[object]:
        return [self, *self.rule._changed_by_review()]

    @property
    def _is_home(self) -> bool:
        """Whether requests are now served on the first tree, which the guard falls back to."""
        return self._place in ("at the start", "recovering")

    @property
    def _allowance(self) -> float:
        """The constant in the guarantee cost <= (1 + slack) * first tree's cost + allowance."""
        price = self.planner.price
        return _ALLOWANCE_IN_COSTS * price.cost + (price.link_cost + 1) * price.n

    def _credit(self, after: Totals) -> float:
        """Return how much more may be spent, after the costs `after`, within the guarantee.

        The guarantee is (1 + slack) times the hops of the first tree, plus a fixed allowance.
        """
        return (1 + self.slack) * self._home_hops + self._allowance - after.total

    def _links(self, old: Tree, new: Tree) -> int | None:
        """Count the edges of `new` that `old` lacks: None for equal trees, 0 if edges are free."""
        if new == old:
            return None
        return self.planner.price.links(old, new) if self.planner.price.link_cost else 0

    def _with_change(self, links: int | None) -> Totals:
        """Return the costs so far, plus those of a change of tree that makes `links` new edges.

        None stands for no change.
        """
        paid = self._paid
        if links is None:
            return paid
        totals = Totals(routing=paid.routing, rebuilds=paid.rebuilds + 1, links=paid.links + links)
        return self.planner.price.charged(totals)
