"""Baselines that never change their tree."""

from adaptbst.baselines.base import Baseline, Outcome, follow
from adaptbst.builders.auto import ONE_OFF_STEPS, AutoBuilder
from adaptbst.price import Price
from adaptbst.trace import Trace
from adaptbst.tree import Tree

# The shares of even demand that `static-hedged` chooses from.
_EVEN_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.95)


class Balanced(Baseline):
    """The balanced tree, which ignores the requests."""

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        return follow([(0, Tree.balanced(scored.n))], scored, price, exact=True)


class StaticTrained(Baseline):
    """The optimal fixed tree for the history: the one to beat.

    The history's request counts are smoothed first.
    """

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        return _trained(history, scored, price, even_share=0.0)


class StaticHedged(Baseline):
    """Like `static-trained`, but trusts the history less.

    It is the optimal fixed tree for a mix of the history's request counts and uniform demand. The
    uniform share is the one with which a tree built on the history's first half serves its second
    half best. Of equally good shares it takes the least.
    """

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        earlier, later = history.split()
        hops = {
            share: _trained(earlier, later, price, share).totals.routing for share in _EVEN_SHARES
        }
        return _trained(history, scored, price, min(hops, key=hops.__getitem__))


class StaticHindsight(Baseline):
    """The optimal fixed tree for the scored requests themselves."""

    reads_future = True

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        builder = AutoBuilder(ONE_OFF_STEPS)
        tree = builder.build(scored.space.tally(scored.requests))
        return follow([(0, tree)], scored, price, builder.exact)


def _trained(history: Trace, scored: Trace, price: Price, even_share: float) -> Outcome:
    """Return the cost of serving `scored` on the optimal tree for the history's smoothed counts.

    A share `even_share` of uniform demand is mixed into those counts.
    """
    if not history.m:
        return Balanced()(history, scored, price)
    space = history.space
    prior = space.key_prior * space.n
    even = (history.m + prior) * even_share / (1 - even_share)
    builder = AutoBuilder(ONE_OFF_STEPS)
    tree = builder.build(space.tally(history.requests, prior + even))
    return follow([(0, tree)], scored, price, builder.exact)
