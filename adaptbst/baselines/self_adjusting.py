"""Trees that rotate as they serve. Each starts balanced, and warms up on the history."""

import numpy as np

from adaptbst.baselines.static import Outcome
from adaptbst.kernels.online.self_adjusting import AT_ONCE, Accounts, serve
from adaptbst.kernels.tree import mutable
from adaptbst.price import Price
from adaptbst.totals import Totals
from adaptbst.trace import Trace
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints


def splay(history: Trace, scored: Trace, price: Price) -> Outcome:
    """The splay tree, or SplayNet for pairs."""
    return _by_rotation(_served(history, scored), scored, price)


def counting(history: Trace, scored: Trace, price: Price) -> Outcome:
    """A tree in the manner of CBTree, which rotates only where the counts so far favour it."""
    return _by_rotation(_served(history, scored, is_counting=True), scored, price)


def lazy_splay(history: Trace, scored: Trace, price: Price) -> Outcome:
    """Serves on a frozen copy of the splay tree, which it renews once routing has reached C."""
    return _by_change(_served(history, scored, patience=float(price.cost)), scored, price)


def _served(
    history: Trace, scored: Trace, *, is_counting: bool = False, patience: float = AT_ONCE
) -> Accounts:
    """The accounts of the scored requests alone."""
    nodes = mutable.from_depths(Tree.balanced(scored.n).depths)
    weights = np.zeros(scored.n if is_counting else 0, np.int64)

    def as_rows(trace: Trace) -> Ints:
        return np.ascontiguousarray(trace.requests.reshape(trace.m, scored.requests.ndim))

    serve(nodes, weights, as_rows(history), AT_ONCE)
    return serve(nodes, weights, as_rows(scored), patience)


def _by_change(accounts: Accounts, scored: Trace, price: Price) -> Outcome:
    """Pay for each change of tree, as a policy does."""
    totals = Totals(scored.m, accounts.hops, rebuilds=accounts.changes, links=accounts.links)
    return Outcome(price.charged(totals))


def _by_rotation(accounts: Accounts, scored: Trace, price: Price) -> Outcome:
    """Without a price for links these trees live in their own model, and pay 1 a rotation."""
    if price.link_cost:
        return _by_change(accounts, scored, price)
    totals = Totals(scored.m, accounts.hops, adjustment=accounts.rotations, links=accounts.links)
    return Outcome(totals)
