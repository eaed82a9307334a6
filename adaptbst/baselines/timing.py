"""The paper's I^opt: the best times to rebuild, in hindsight, for a given q and g.

It is a shortest path over the times. The edge from s to t costs C, plus the requests [s, t) on the
tree that is built at s.
"""

from dataclasses import dataclass

import numpy as np

from adaptbst.baselines.base import Baseline, Outcome, follow
from adaptbst.errors import InputError
from adaptbst.planner import Planner
from adaptbst.price import Price
from adaptbst.trace import Trace
from adaptbst.tree import Tree

# Each time that is tried takes a tree, and a pass over all later requests. These bound the two, to
# some seconds each.
MOST_CANDIDATES = 4096
_MOST_LOOK_UPS = 2e9

# However long the trace, so many times are tried.
_FEWEST_CANDIDATES = 16


class BestTiming(Baseline):
    """The best times to rebuild in hindsight, for each q and g."""

    reads_future = True
    needs_flat_cost = True

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        raise InputError("best-timing needs a q and a g. Give it to evaluate, as a baseline.")


@dataclass
class _Step:
    """A node in a linked schedule of trees: a tree, when it starts to serve, and the one before."""

    start: int
    tree: Tree
    earlier: "_Step | None"


def timing_grid(m: int) -> int:
    """Return how many requests lie between two candidate rebuild times, in a trace of m.

    Up to 4,096 requests, that is 1, so that every time is tried.
    """
    candidates = max(_FEWEST_CANDIDATES, min(MOST_CANDIDATES, int(_MOST_LOOK_UPS / m)))
    return -(-m // candidates)


def best_timing(planner: Planner, scored: Trace) -> Outcome:
    """Find the rebuild times that cost least in hindsight, and return that schedule's costs.

    A rebuild at the time t takes the tree that the planner's builder makes for the predictor's
    forecast from the requests before t. The times are the best for the flat price C alone. Links
    are paid on top. Hindsight decides when to change, so the builder is not shown the current tree:
    `sticky` offers each tree that it would have weighed.
    """
    planner.price.require_flat("The baseline best-timing")
    grid = timing_grid(scored.m)
    times = np.arange(0, scored.m, grid)
    # For each time, and for the end: the cheapest way to serve all requests before it.
    total = np.full(len(times) + 1, np.inf)
    total[0] = -planner.cost  # The first tree is free.
    schedules = np.empty(len(times) + 1, object)  # Linked lists, so that only trees in use stay.
    for i, time in enumerate(times):
        tree = _new_tree(planner) if time else _first_tree(planner)

        # Offer this tree as the last one before each later time.
        costs = tree.copy().costs(scored.requests[time:])
        onward = np.add.reduceat(costs, times[i:] - time, dtype=np.int64).cumsum()
        offer = total[i] + planner.cost + onward
        better = np.flatnonzero(offer < total[i + 1 :])
        total[i + 1 + better] = offer[better]
        schedules[i + 1 + better] = _Step(int(time), tree, schedules[i])
        schedules[i] = None
        passed = scored[time : time + grid]
        planner.observe(passed.requests, passed.side)
    steps = [schedules[-1]]
    while steps[-1].earlier:
        steps.append(steps[-1].earlier)
    schedule = [(step.start, step.tree) for step in reversed(steps)]
    return follow(schedule, scored, planner.price, grid == 1 and not planner.price.link_cost)


def _first_tree(planner: Planner) -> Tree:
    return planner.plan(planner.horizon) if planner.history.m else Tree.balanced(planner.space.n)


def _new_tree(planner: Planner) -> Tree:
    return planner.build(planner.forecast, planner.g._horizon_of_offers(planner.horizon))
