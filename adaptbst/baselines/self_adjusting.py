"""Trees that rotate as they serve. Each starts balanced, and warms up on the history."""

import numpy as np

from adaptbst.baselines.static import Outcome
from adaptbst.kernels.online import self_adjusting
from adaptbst.kernels.tree import mutable
from adaptbst.price import Price
from adaptbst.totals import Totals
from adaptbst.trace import Trace
from adaptbst.tree import Tree

_AT_ONCE = -1.0


def splay(history: Trace, scored: Trace, price: Price) -> Outcome:
    """The splay tree, or SplayNet for pairs."""
    return _by_rotation(*_served(history, scored, False, _AT_ONCE), price)


def counting(history: Trace, scored: Trace, price: Price) -> Outcome:
    """The tree of CBTree and CBNet, which rotates only where the counts so far favour it."""
    return _by_rotation(*_served(history, scored, True, _AT_ONCE), price)


def lazy_splay(history: Trace, scored: Trace, price: Price) -> Outcome:
    """Serves on a frozen copy of the splay tree, which it renews once routing has reached C."""
    return Outcome(price.charged(_served(history, scored, False, float(price.cost))[0]))


def _served(history: Trace, scored: Trace, counts: bool, patience: float) -> tuple[Totals, int]:
    nodes = mutable.movable(Tree.balanced(scored.n).depths)
    weights = np.zeros(scored.n * counts, np.int64)
    for part, waiting in (history, _AT_ONCE), (scored, patience):
        requests = np.ascontiguousarray(part.requests.reshape(part.m, scored.requests.ndim))
        hops, rotations, changes, links = self_adjusting.serve(
            nodes, weights, requests, waiting
        ).tolist()
    return Totals(scored.m, hops, rebuilds=changes, links=links), rotations


def _by_rotation(totals: Totals, rotations: int, price: Price) -> Outcome:
    """Without a price for links these trees live in their own model, and pay 1 a rotation."""
    if price.link_cost:
        return Outcome(price.charged(totals))
    return Outcome(
        Totals(totals.requests, totals.routing, adjustment=rotations, links=totals.links)
    )
