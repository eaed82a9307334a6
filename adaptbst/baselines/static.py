"""Baselines that never change their tree."""

from dataclasses import dataclass, field

import numpy as np

from adaptbst.builders.auto import ONE_OFF_STEPS, AutoBuilder
from adaptbst.price import Price
from adaptbst.totals import Totals
from adaptbst.trace import Trace
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests

# Requests are priced in batches, so that their costs stay in the processor's cache.
_BATCH = 1 << 18

# The shares of even demand that `static-hedged` chooses from.
_EVEN_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.95)


@dataclass
class Outcome:
    """What a baseline cost, and whether its optimal trees were exactly that."""

    totals: Totals
    exact: bool = True
    schedule: list[tuple[int, Tree]] = field(default_factory=list)
    """Each tree and the scored request it starts at, where the baseline keeps them."""
    lower: float | None = None
    """No schedule costs less than this, where the baseline proves as much."""


def routing(tree: Tree, requests: Requests) -> int:
    """The hops of all these requests."""
    batches = (requests[i : i + _BATCH] for i in range(0, len(requests), _BATCH))
    return sum(int(tree.costs(batch).sum(dtype=np.int64)) for batch in batches)


def balanced(history: Trace, scored: Trace, price: Price) -> Outcome:
    """The tree that knows nothing."""
    return _fixed(Tree.balanced(scored.n), scored, exact=True)


def static_trained(history: Trace, scored: Trace, price: Price) -> Outcome:
    """The best tree for the smoothed counts of the history. This is the one to beat."""
    return _trained(history, scored, even_share=0.0)


def static_hedged(history: Trace, scored: Trace, price: Price) -> Outcome:
    """Like `static_trained`, but it trusts the counts only as far as the history bears them out.

    Even demand is mixed in, at the share that would have served the history's second half best
    with a tree of its first half. Of equally good shares it takes the least.
    """
    earlier, later = history.split()
    share = min(_EVEN_SHARES, key=lambda share: _trained(earlier, later, share).totals.routing)
    return _trained(history, scored, share)


def static_hindsight(history: Trace, scored: Trace, price: Price) -> Outcome:
    """The best tree for the scored requests themselves."""
    builder = AutoBuilder(ONE_OFF_STEPS)
    return _fixed(builder.build(scored.space.tally(scored.requests)), scored, builder.exact)


def _trained(history: Trace, scored: Trace, even_share: float) -> Outcome:
    """The best tree for a mixture of the history's smoothed counts and even demand."""
    if not history.m:
        return _fixed(Tree.balanced(scored.n), scored, exact=True)
    space = history.space
    prior = space.key_prior * space.n
    even = (history.m + prior) * even_share / (1 - even_share)
    builder = AutoBuilder(ONE_OFF_STEPS)
    tree = builder.build(space.tally(history.requests, prior + even))
    return _fixed(tree, scored, builder.exact)


def _fixed(tree: Tree, scored: Trace, exact: bool) -> Outcome:
    return Outcome(Totals(scored.m, routing(tree, scored.requests)), exact, [(0, tree)])
