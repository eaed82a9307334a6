"""The online policy: q, g and a rule, serving requests as they come."""

import copy
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from adaptbst.arrays import Requests
from adaptbst.builders.base import Builder
from adaptbst.cost import default_horizon, resolve_cost
from adaptbst.errors import InputError
from adaptbst.parameters import check_parameters
from adaptbst.planner import Planner
from adaptbst.predictor import Predictor
from adaptbst.registry import create
from adaptbst.rules.base import Rule
from adaptbst.totals import Totals
from adaptbst.trace import Trace
from adaptbst.tree import Tree

_SHORTEST_STRIDE, _LONGEST_STRIDE = 32, 1 << 17


class Change(NamedTuple):
    """`tree` serves from request `start` on, counted from the beginning of the history."""

    start: int
    aborted: float
    tree: Tree


class Policy:
    """Give each part as a spec such as "ngram:order=3", or as an object, which is copied.

    After `fit` or `start`, `tree` is the current tree and `totals` the costs so far. They do not
    depend on how requests are batched. `on_change` is called with the first and every new tree.
    """

    tree: Tree
    totals: Totals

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
    ) -> None:
        if horizon is not None and horizon < 1:
            raise InputError(f"--horizon is a number of requests, at least 1, not {horizon}.")
        self.q: Predictor = _own_copy("q", q, seed=seed, cost=cost)
        self.g: Builder = _own_copy("g", g, seed=seed)
        self.rule: Rule = _own_copy("rule", rule, seed=seed)
        self._cost, self._horizon, self._on_change = cost, horizon, on_change

    def fit(self, history: Trace) -> Self:
        """Fit q on the history, and build the first tree."""
        self.q.fit(history)
        return self.start(history)

    def start(self, history: Trace) -> Self:
        """Build the first tree, with a q that has been fitted on this history already."""
        self.cost = resolve_cost(self._cost, history.n)
        self.horizon = self._horizon or default_horizon(self.cost, history.n)
        self._history, self._stride = history, _SHORTEST_STRIDE
        self._planner = Planner(self.q, self.g, history, self.cost, self.horizon)
        self.rule.start(self._planner)
        self.totals = Totals()
        informed = history.m or getattr(self.q, "reads_future", False)
        self._change_to(self.rule.first_tree() if informed else Tree.balanced(history.n), 0)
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
            self._serve(requests.requests)
        else:
            labels = requests.labels() if isinstance(requests, Trace) else requests
            self._serve(self._history.ranks(labels))
        return self.totals.total - before

    def _serve(self, requests: Requests) -> None:
        """Price a stride of requests at once, and let the rule say how many of them stand."""
        done = observed = 0
        reviewed_at = -1
        while done < len(requests):
            batch = requests[done : done + self._stride]
            costs = self.tree.costs(batch)
            count = self.rule.admit(batch, costs)
            self.totals.routing += int(costs[:count].sum(dtype=np.int64))
            self.totals.requests += count
            done += count
            self._stride = min(2 * count + _SHORTEST_STRIDE, _LONGEST_STRIDE)
            if count < len(batch):
                if done == reviewed_at:
                    raise InputError("After a review, a rule must admit at least one request.")
                visible = done + self.rule.sees_request
                self._planner.observe(requests[observed:visible])
                observed, reviewed_at = visible, done
                self._review()
        self._planner.observe(requests[observed:])

    def _review(self) -> None:
        aborted = self.rule.abandoned()
        tree = self.rule.review(self.tree)
        if tree != self.tree:
            self.totals.aborted += aborted
            self.totals.rebuilds += 1
            self.totals.adjustment = self.totals.rebuilds * self.cost
            self._change_to(tree, aborted)

    def _change_to(self, tree: Tree, aborted: float) -> None:
        if tree.n != self._history.n:
            raise InputError(f"g built a tree on {tree.n} keys, not on all {self._history.n}.")
        self.tree = tree
        if self._on_change:
            self._on_change(Change(self._history.m + self.totals.requests, aborted, tree))


def _own_copy(part: Any, component: Any, **context: Any) -> Any:
    if isinstance(component, str):
        return create(part, component, **context)
    check_parameters(component)
    return copy.deepcopy(component)
