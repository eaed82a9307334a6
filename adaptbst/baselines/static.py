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
    if not history.m:
        return balanced(history, scored, price)
    builder = AutoBuilder(ONE_OFF_STEPS)
    return _fixed(builder.build(history.space.smoothed(history.requests)), scored, builder.exact)


def static_hindsight(history: Trace, scored: Trace, price: Price) -> Outcome:
    """The best tree for the scored requests themselves."""
    builder = AutoBuilder(ONE_OFF_STEPS)
    return _fixed(builder.build(scored.space.tally(scored.requests)), scored, builder.exact)


def _fixed(tree: Tree, scored: Trace, exact: bool) -> Outcome:
    return Outcome(Totals(scored.m, routing(tree, scored.requests)), exact, [(0, tree)])
