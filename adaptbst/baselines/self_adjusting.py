"""Trees that rotate as they serve. Each starts balanced, and warms up on the history."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from adaptbst.baselines.outcome import Outcome
from adaptbst.baselines.own_tree import RotatingTree, SelfAdjusting
from adaptbst.components.base import blaming
from adaptbst.kernels.online.self_adjusting import AT_ONCE, Accounts, replay, serve
from adaptbst.kernels.tree import mutable
from adaptbst.price import Price
from adaptbst.totals import Totals, checkpoints
from adaptbst.trace import Trace
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints
from adaptbst.utils.progress import report_share

Server = Callable[[Ints], Accounts]
"""Serves the next requests, in shape (m, 1) or (m, 2), and gives the accounts of those."""


def splay(history: Trace, scored: Trace, price: Price) -> Outcome:
    """The splay tree, or SplayNet for pairs."""
    return _by_rotation(_accounts(_BuiltIn(scored.n), history, scored), scored, price)


def counting(history: Trace, scored: Trace, price: Price) -> Outcome:
    """A tree in the manner of CBTree, which rotates only where the counts so far favour it."""
    server = _BuiltIn(scored.n, is_counting=True)
    return _by_rotation(_accounts(server, history, scored), scored, price)


def lazy_splay(history: Trace, scored: Trace, price: Price) -> Outcome:
    """Serves on a frozen copy of the splay tree, which it renews once routing has reached C."""
    server = _BuiltIn(scored.n)
    server(_as_rows(history))
    server.patience = float(price.cost)
    return _by_change(_accounts(server, history[:0], scored), scored, price)


def own_tree(scheme: SelfAdjusting, history: Trace, scored: Trace, price: Price) -> Outcome:
    """A user's scheme of rotations, which pays as `splay` does."""
    with blaming("baseline", scheme):
        accounts = _accounts(_Own(scheme, history.m + scored.m, scored.n), history, scored)
    return _by_rotation(accounts, scored, price)


class _BuiltIn:
    """A `Server` that splays or counts in compiled code."""

    def __init__(self, n: int, *, is_counting: bool = False) -> None:
        self.patience = AT_ONCE
        self._nodes = mutable.from_depths(Tree.balanced(n).depths)
        self._weights = np.zeros(n if is_counting else 0, np.int64)
        self._waited = 0

    def __call__(self, requests: Ints) -> Accounts:
        accounts, self._waited = serve(
            self._nodes, self._weights, requests, self.patience, self._waited
        )
        return accounts


class _Own:
    """A `Server` whose scheme rotates a tree in Python.

    Its rotations are then replayed on a compiled twin, which keeps the accounts.
    """

    # Rotations wait for their replay in a list, so this many requests are served at a time.
    _BATCH = 4096

    def __init__(self, scheme: SelfAdjusting, m: int, n: int) -> None:
        balanced = Tree.balanced(n)
        self._scheme = scheme
        self._tree = RotatingTree(balanced)
        self._twin = mutable.from_depths(balanced.depths)
        self._served = 0
        self._m = m
        scheme.start(n)

    def __call__(self, requests: Ints) -> Accounts:
        starts = range(0, len(requests), self._BATCH)
        batches = [self._serve(requests[start : start + self._BATCH]) for start in starts]
        return Accounts(*map(sum, zip(_NOTHING, *batches, strict=True)))

    def _serve(self, requests: Ints) -> Accounts:
        tree = self._tree
        is_pairs = requests.shape[1] == 2
        ends = []
        for request in requests.tolist():
            self._scheme.adjust(tree, request[0], request[1] if is_pairs else None)
            ends.append(len(tree.rotated))
        rotated = np.array(tree.rotated, np.int32)
        tree.rotated.clear()

        self._served += len(requests)
        report_share(f"Running the baseline {type(self._scheme).__name__}", self._served / self._m)
        return replay(self._twin, requests, rotated, np.array(ends))


_NOTHING = Accounts(hops=0, rotations=0, changes=0, links=0)


def _as_rows(trace: Trace) -> Ints:
    return np.ascontiguousarray(trace.requests.reshape(trace.m, trace.requests.ndim))


def _accounts(server: Server, history: Trace, scored: Trace) -> list[Accounts]:
    """Those of the scored requests alone, up to each of the `checkpoints`."""
    server(_as_rows(history))
    requests = _as_rows(scored)
    stretches = [server(requests[start:end]) for start, end in pairwise(checkpoints(scored.m))]
    return [Accounts(*row) for row in np.cumsum([_NOTHING, *stretches], axis=0).tolist()]


def _by_change(accounts: list[Accounts], scored: Trace, price: Price) -> Outcome:
    """Pay for each change of tree, as a policy does."""
    timeline = [
        price.charged(Totals(time, each.hops, rebuilds=each.changes, links=each.links))
        for time, each in zip(checkpoints(scored.m), accounts, strict=True)
    ]
    return Outcome(timeline[-1], timeline=timeline, rotations=accounts[-1].rotations)


def _by_rotation(accounts: list[Accounts], scored: Trace, price: Price) -> Outcome:
    """Without a price for links these trees live in their own model, and pay 1 a rotation."""
    if price.link_cost:
        return _by_change(accounts, scored, price)
    timeline = [
        Totals(time, each.hops, adjustment=each.rotations, links=each.links)
        for time, each in zip(checkpoints(scored.m), accounts, strict=True)
    ]
    return Outcome(timeline[-1], timeline=timeline, rotations=accounts[-1].rotations)
