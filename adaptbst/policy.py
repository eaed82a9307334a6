"""The online policy: q, g and a rule, serving requests as they come.

    while there are requests:
        if a review is due:
            the rule reviews the tree, with q and g at hand through the planner
            if it gives another tree, pay for the change
        price the next few requests on the current tree
        the rule admits some of them, and those are paid for
        if it held one back, a review is due

The policy alone keeps the accounts, and shows q a request only once it has been served.

While a step changes the state, the phase is "working". If an exception leaves it so, the accounts
may be half done, and the policy refuses to go on. docs/serving.md lists the faults it survives.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, Self

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.change import Change, Reason
from adaptbst.components.base import Component, error_context, with_context
from adaptbst.components.parameters import with_plain_arguments
from adaptbst.errors import InputError
from adaptbst.kernels.validity import as_ranks
from adaptbst.overlap.histories import are_same
from adaptbst.parts import make_part, refuse_refitting
from adaptbst.planner import Planner
from adaptbst.predictor import Predictor
from adaptbst.price import Price, Totals, check_horizon
from adaptbst.rules.base import Rule
from adaptbst.side import Side, side_at, side_like
from adaptbst.trace import Trace, require_trace
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests
from adaptbst.utils.interrupts import interruptible, unwrapped

# Requests are priced a stride at a time, and those after a review are priced in vain. So the stride
# follows the distance between reviews, within the limits of a call's overhead and of the cache.
_SHORTEST_STRIDE = 32
_LONGEST_STRIDE = 1 << 17

# A formula for C has no value until n is known. Parts that take C get this until then.
_PROVISIONAL_COST = 1

Phase = Literal["unfitted", "admitting", "review due", "reviewed", "working"]
"""What comes next. Once it has "reviewed", the rule must admit the request that it held back."""


class Policy:
    """An online policy: a predictor, a tree builder, and a rule for when to change the tree.

    Call `fit` with the history, and then `serve` requests as they come.

    `tree` is the current tree and `totals` the costs so far. They do not depend on how requests
    are batched. Several threads may serve and save at once, and then take turns.

    Args:
        q: The predictor: a spec such as "ngram:order=3", a model file, or an object, which is
            copied. An object that was fitted on another history is refused.
        g: The builder: a spec, or an object.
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
    planner: Planner
    """Gives q's forecasts and g's trees, once the policy is fitted."""

    _unsaved = ("on_change", "_unheard")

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
        if horizon is not None:
            check_horizon(horizon)
        context = {"seed": seed, "cost": _PROVISIONAL_COST if isinstance(cost, str) else cost}
        self.q: Predictor = make_part("q", q, **context)
        self._was_given_fitted_q = self.q._histories is not None
        self.g: Builder = make_part("g", g, **context)
        self.rule: Rule = make_part("rule", rule, **context)
        self._costs = (cost, link_cost)
        self._horizon = horizon
        self.on_change = on_change
        self._lock = threading.RLock()
        self._phase: Phase = "unfitted"
        self._fault: str | None = None  # What left it "working".
        self._unheard: Change | None = None  # A change that `on_change` has yet to return from.
        self._shown_ahead: Requests | None = None  # A request that q has seen, and is not served.

    @interruptible
    def fit(self, history: Trace) -> Self:
        """Fit the predictor on the history (the past requests), and build the first tree."""
        with self._lock:
            price = Price.on(require_trace(history), *self._costs)
            if self._was_given_fitted_q:
                refuse_refitting(self.q, history)
            self._phase = "unfitted"
            self.q = with_context(self.q, cost=price.cost)
            self.q.fit(history)
            return self.start(history)

    @interruptible
    def start(self, history: Trace) -> Self:
        """Build the first tree, with a predictor that is already fitted on this history."""
        with self._lock:
            _check_has_observed(self.q, require_trace(history))
            self._phase = "unfitted"
            self._fault = self._unheard = self._shown_ahead = None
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
            with error_context("rule", self.rule):
                self.rule.start(self.planner)
                first = self.rule.first_tree() if is_informed else Tree.balanced(history.n)
                first = history.space.as_tree(first)
            self._change_to(first, aborted=0, old=None)
        return self

    def serve(self, request: Any, side: Mapping[str, Any] | None = None) -> float:
        """Serve one key or pair of keys, given by label. Return its cost, with any rebuild.

        If the history has side columns (extra data, such as a client's id), `side` has this
        request's value in each.
        """
        listed = {name: [side[name]] for name in side} if isinstance(side, Mapping) else side
        return self.serve_many([request], listed)

    @interruptible
    def serve_many(
        self, requests: Trace | Iterable[Any], side: Mapping[str, Any] | None = None
    ) -> float:
        """Serve requests given by label, or a trace. Return their cost, with any rebuilds.

        If the history has side columns (extra data, such as a client's id), `side` has a list of
        values for each. A trace brings its own. After an exception, `totals.requests` says how many
        requests have been served.
        """
        ranks = self._ranks_of(requests)
        if side is None and isinstance(requests, Trace):
            side = {name: v for name, v in requests.side.items() if name in self._history.side}
        values = side_like(self._history.side, side, len(ranks))
        with self._lock:
            self._require_sound()
            before = self.totals.total
            try:
                for _ in self._steps(ranks, values):
                    pass
            except BaseException as error:
                if self._phase == "working":
                    self._fault = repr(unwrapped(error))
                raise
            return self.totals.total - before

    def _ranks_of(self, requests: Trace | Iterable[Any]) -> Requests:
        if not hasattr(self, "totals"):
            raise _no_tree_yet()
        if isinstance(requests, Trace) and requests.keys is self._history.keys:
            return as_ranks(requests.requests, self._history.n, self._history.space.ends)
        return self._history.ranks(requests.labels() if isinstance(requests, Trace) else requests)

    def _require_sound(self) -> None:
        if self._phase == "unfitted":
            raise _no_tree_yet()
        if self._phase == "working":
            raise InputError(
                f"This policy cannot go on: {self._fault or 'this call'} stopped it in the middle "
                "of a step, so its figures could be wrong. Load a saved policy, or call fit again."
            )
        self.planner.require_sound_q()

    @contextmanager
    def _paused(self) -> Iterator[None]:
        """Keep other threads from serving within this block, so that the policy can be saved."""
        with self._lock:
            if self._phase != "unfitted":
                self._require_sound()
            yield

    def _steps(self, requests: Requests, side: Side) -> Iterator[int]:
        """Serve the requests, pausing before each batch and each chance to change the tree.

        Each pause yields how many requests after the history the predictor must have seen for the
        coming step. That number never falls, so several policies can take turns with one predictor.
        """
        self._offer_unheard_change()
        while len(requests):
            if self._phase == "review due":
                yield self.totals.requests + self.rule.sees_request
                self._review(requests[:1], side)
            yield self.totals.requests + (self._shown_ahead is not None)
            served = self._admit(requests[: self._stride], side)
            requests = requests[served:]
            side = side_at(side, slice(served, None))

    def _admit(self, batch: Requests, side: Side) -> int:
        """Serve as much of a batch as the rule allows on this tree, and return how many.

        The costs of the whole batch are computed at once.
        """
        least = int(self._phase == "reviewed")
        self._phase = "working"
        costs = self.tree.costs(batch)
        count = self._admitted(batch, costs, least)
        self.totals.routing += int(costs[:count].sum(dtype=np.int64))
        self.totals.requests += count
        self._stride = min(2 * count + _SHORTEST_STRIDE, _LONGEST_STRIDE)
        self._show_q(batch[:count], side)
        self._shown_ahead = None
        self._phase = "admitting" if count == len(batch) else "review due"
        return count

    def _admitted(self, batch: Requests, costs: Ints, least: int) -> int:
        with error_context("rule", self.rule):
            count = self.rule.admit(batch.copy(), costs.copy())  # The accounts are not the rule's.
            if not isinstance(count, int | np.integer) or not least <= count <= len(batch):
                raise InputError(
                    f"admit was offered {len(batch)} requests, and gave {count!r}. It must give a "
                    "whole number up to that many, and at least 1 just after a review."
                )
        return int(count)

    def _show_q(self, requests: Requests, side: Side) -> None:
        """Pass the served requests to the predictor, except one that it was shown in advance.

        A rule may look at the next request when it reviews the tree. After a fault the caller may
        go on with another request, so the one shown is compared with the one served.
        """
        ahead = self._shown_ahead
        was_shown = ahead is not None and ahead.tolist() == requests[:1].tolist()
        new = slice(int(was_shown), len(requests))
        self.planner.observe(requests[new], side_at(side, new))

    def _review(self, held_back: Requests, side: Side) -> None:
        """Ask the rule which tree to use next, and pay for the change if the tree differs."""
        self._phase = "working"
        if self.rule.sees_request:
            self._show_q(held_back, side)
            self._shown_ahead = held_back.copy()
        with error_context("rule", self.rule):
            aborted = np.asarray(self.rule.abandoned()).tolist()
            if not isinstance(aborted, int | float) or not 0 <= aborted < np.inf:
                raise InputError(f"abandoned must give a number of hops >= 0, not {aborted!r}.")
            tree = self._reviewed_tree()
            if tree is self.tree or self.planner.space.as_tree(tree) == self.tree:
                self.planner.forget_plans()
                self._phase = "reviewed"
                return
        self.totals.aborted += aborted
        self.totals.rebuilds += 1
        self.totals.links += self.price.links(self.tree, tree)
        self.price.charged(self.totals)
        self._change_to(tree, aborted, old=self.tree)

    def _reviewed_tree(self) -> Tree:
        """Ask the rule for the next tree. If a forecast fails, undo the call for a retry.

        A forecast leaves the predictor as it was, so only the rule and the builder are restored.
        That is possible only if they have no side effects.
        """
        changed = [*self.g._changed_by_review(), *self.rule._changed_by_review()]
        before = [(part, vars(part).copy()) for part in changed]
        self.planner.forecast_has_failed = False
        try:
            return self.rule.review(self.tree)
        except Exception:
            components = (part for part in changed if isinstance(part, Component))
            can_undo = not any(part._has_side_effects for part in components)
            if self.planner.forecast_has_failed and can_undo:
                for part, attributes in before:
                    part.__dict__ = attributes
                self.planner.forget_plans()
                self._phase = "review due"
            raise

    def _change_to(self, tree: Tree, aborted: float, old: Tree | None) -> None:
        """Serve on `tree` from now on, and report the change to the callback `on_change`.

        The rule's reason for the change takes time to work out, so it is asked for only if there is
        a callback. The callback is called even if asking for the reason fails.
        """
        self.tree = self.planner.tree = tree
        failure = None
        if self.on_change:
            start = self._history.m + self.totals.requests
            self._unheard = Change(start, aborted, tree)._after(old, self._history)
            try:
                self._unheard.because(self._reason(old, tree))
            except Exception as error:
                failure = error
                self._unheard.because(Reason(f"unknown, since asking raised {error!r}"))
        self.planner.forget_plans()
        if failure and unwrapped(failure) is not failure:  # It is Ctrl-C.
            raise failure
        self._phase = "admitting" if old is None else "reviewed"
        if self.on_change and self._unheard:
            self.on_change(self._unheard)
        self._unheard = None
        if failure:
            raise failure

    def _offer_unheard_change(self) -> None:
        """If the callback `on_change` raised at the last change of tree, retry it, only once."""
        change = self._unheard
        self._unheard = None
        if change and self.on_change:
            self.on_change(change)

    def _reason(self, old: Tree | None, new: Tree) -> Reason:
        if old is None:
            return Reason("the first tree")
        with error_context("rule", self.rule):
            reason = self.rule.reason(old, new)
            if not isinstance(reason, Reason | str):
                raise InputError(f"reason must give a text or a Reason, not {reason!r}.")
        return self.planner.explained(reason, old, new) if isinstance(reason, str) else reason

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to copy or pickle, without the lock, which cannot be copied."""
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())


def _check_has_observed(q: Predictor, history: Trace) -> None:
    """Refuse a predictor that was fitted on anything but this history or a prefix of it.

    Such a predictor may number the keys differently, or have seen requests yet to be served.
    """
    if q._histories and not are_same(observed := q._histories.observed, history[: observed.m]):
        raise InputError(
            f"{q.result_name()} was fitted on another trace ({observed!r}) than this history. "
            "Start with that trace, or write q to a file with save_model, and give that file as q."
        )


def _no_tree_yet() -> InputError:
    return InputError("This policy has no tree yet. Call fit(history) first.")
