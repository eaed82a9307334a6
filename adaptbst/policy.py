"""The online policy: q, g and a rule, serving requests as they come.

    while there are requests:
        price the next few on the current tree
        the rule admits some of them, and those are paid for
        if it held one back:
            the rule reviews the tree, with q and g at hand through the planner
            if it gives another tree, pay for the change

The policy alone keeps the accounts, and shows q a request only once it has been served.
"""

from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.change import Change, Reason
from adaptbst.components.base import blaming, for_run, with_context
from adaptbst.components.parameters import with_plain_arguments
from adaptbst.errors import InputError
from adaptbst.planner import Planner
from adaptbst.predictor import Predictor
from adaptbst.price import Price
from adaptbst.ranks import as_ranks
from adaptbst.rules.base import Rule
from adaptbst.totals import Totals
from adaptbst.trace import Trace, require_trace
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests

# Requests are priced a stride at a time, and those after a review are priced in vain. So the stride
# follows the distance between reviews, within the limits of a call's overhead and of the cache.
_SHORTEST_STRIDE = 32
_LONGEST_STRIDE = 1 << 17

# A formula for C has no value until n is known. Parts that take C get this until then.
_PROVISIONAL_COST = 1


class Policy:
    """An online policy. Call `fit` with the history, and then `serve` requests as they come.

    `tree` is the current tree and `totals` the costs so far. They do not depend on how requests
    are batched.

    Args:
        q: The predictor: a spec such as "ngram:order=3", or an object, which is copied.
        g: The builder, likewise.
        rule: The rule, likewise.
        cost: C, the flat price of a change: a number, or a formula such as "n/16".
        horizon: How many requests to forecast. The default follows from the price.
        seed: For each part that takes one, unless its user has set it.
        on_change: Called with the first tree and every new one, as a `Change`.
        link_cost: The further price of each new link.

    Examples:
        >>> history = adaptbst.read_trace(list("abcabcccc"))
        >>> policy = Policy("counts", "optimal", "never").fit(history)
        >>> policy.serve("c"), policy.serve_many(["a", "b"]), policy.totals.requests
        (0, 3, 3)
    """

    tree: Tree
    totals: Totals

    @with_plain_arguments
    def __init__(
        self,
        q: str | Predictor = "auto",
        g: str | Builder = "auto",
        rule: str | Rule = "auto",
        *,
        cost: float | str = "n",
        horizon: int | None = None,
        seed: int = 0,
        on_change: Callable[[Change], object] | None = None,
        link_cost: float = 0,
    ) -> None:
        if horizon is not None and horizon < 1:
            raise InputError(f"--horizon is a number of requests, at least 1, not {horizon}.")
        context = {"seed": seed, "cost": _PROVISIONAL_COST if isinstance(cost, str) else cost}
        self.q: Predictor = for_run("q", q, **context)
        self.g: Builder = for_run("g", g, **context)
        self.rule: Rule = for_run("rule", rule, **context)
        self._costs = (cost, link_cost)
        self._horizon = horizon
        self.on_change = on_change

    def fit(self, history: Trace) -> Self:
        """Fit q on the history, and build the first tree."""
        price = Price.on(require_trace(history), *self._costs)
        self.q = with_context(self.q, cost=price.cost)
        self.q.fit(history)
        return self.start(history)

    def start(self, history: Trace) -> Self:
        """Build the first tree, with a q that has been fitted on this history already."""
        self.price = Price.on(history, *self._costs)
        self.rule.check(self.price)
        self.cost = self.price.cost
        self.horizon = self._horizon or self.price.horizon
        self._history = history
        self._stride = _SHORTEST_STRIDE
        self.g = with_context(self.g, cost=self.cost)
        self.rule = with_context(self.rule, cost=self.cost)
        self.planner = Planner(self.q, self.g, history, self.price, self.horizon)
        self.totals = Totals()

        is_informed = history.m or self.q.reads_future
        with blaming("rule", self.rule):
            self.rule.start(self.planner)
            first = self.rule.first_tree() if is_informed else Tree.balanced(history.n)
            first = history.space.as_tree(first)
        self._change_to(first, aborted=0, old=None)
        return self

    def serve(self, request: Any) -> float:
        """Serve one key, or one pair of keys, given by label. Returns all that it cost."""
        return self.serve_many([request])

    def serve_many(self, requests: Trace | Iterable[Any]) -> float:
        """Serve requests given by label, or a trace. Returns all that they cost."""
        if not hasattr(self, "totals"):
            raise InputError("This policy has no tree yet. Call fit(history) first.")
        before = self.totals.total
        if isinstance(requests, Trace) and requests.keys is self._history.keys:
            self._serve(as_ranks(requests.requests, self.tree.n, self._history.requests.ndim))
        else:
            labels = requests.labels() if isinstance(requests, Trace) else requests
            self._serve(self._history.ranks(labels))
        return self.totals.total - before

    def _serve(self, requests: Requests) -> None:
        """Price a stride of requests at once, and let the rule say how many of them stand."""
        done = 0
        observed = 0  # How many of them the planner has been shown.
        reviewed_at = None
        while done < len(requests):
            batch = requests[done : done + self._stride]
            costs = self.tree.costs(batch)
            count = self._admitted(batch, costs, least=int(done == reviewed_at))
            self.totals.routing += int(costs[:count].sum(dtype=np.int64))
            self.totals.requests += count
            done += count
            self._stride = min(2 * count + _SHORTEST_STRIDE, _LONGEST_STRIDE)

            # The rule holds a request back, to review the tree first.
            if count < len(batch):
                visible = done + self.rule.sees_request
                self.planner.observe(requests[observed:visible])
                observed = visible
                reviewed_at = done
                self._review()
        self.planner.observe(requests[observed:])

    def _admitted(self, batch: Requests, costs: Ints, least: int) -> int:
        """How many of the batch the rule lets through."""
        with blaming("rule", self.rule):
            count = self.rule.admit(batch.copy(), costs.copy())  # The accounts are not the rule's.
            if not isinstance(count, int | np.integer) or not least <= count <= len(batch):
                raise InputError(
                    f"admit was offered {len(batch)} requests, and gave {count!r}. It must give a "
                    "whole number up to that many, and at least 1 just after a review."
                )
        return int(count)

    def _review(self) -> None:
        """Ask the rule for the tree to go on with, and pay if it is another one."""
        with blaming("rule", self.rule):
            aborted = np.asarray(self.rule.abandoned()).tolist()
            if not isinstance(aborted, int | float) or not 0 <= aborted < np.inf:
                raise InputError(f"abandoned must give a number of hops >= 0, not {aborted!r}.")
            tree = self.rule.review(self.tree)
            if tree is self.tree or self.planner.space.as_tree(tree) == self.tree:
                self.planner.forget_plans()
                return
        self.totals.aborted += aborted
        self.totals.rebuilds += 1
        self.totals.links += self.price.links(self.tree, tree)
        self.price.charged(self.totals)
        self._change_to(tree, aborted, old=self.tree)

    def _change_to(self, tree: Tree, aborted: float, old: Tree | None) -> None:
        """A reason takes time to work out, so it is asked for only if someone listens."""
        self.tree = self.planner.tree = tree
        if self.on_change:
            change = Change(self._history.m + self.totals.requests, aborted, tree)
            self.on_change(change.because(self._reason(old, tree)))
        self.planner.forget_plans()

    def _reason(self, old: Tree | None, new: Tree) -> Reason:
        if old is None:
            return Reason("the first tree")
        with blaming("rule", self.rule):
            reason = self.rule.reason(old, new)
            if not isinstance(reason, Reason | str):
                raise InputError(f"reason must give a text or a Reason, not {reason!r}.")
        return self.planner.explained(reason, old, new) if isinstance(reason, str) else reason
