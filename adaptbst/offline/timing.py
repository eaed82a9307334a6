"""The paper's I^opt: the best times to rebuild, in hindsight, for a given q and g."""

import numpy as np

from adaptbst.offline.static import Outcome
from adaptbst.planner import Planner
from adaptbst.totals import Totals
from adaptbst.trace import Trace
from adaptbst.tree import Tree

_MOST_CANDIDATES = 4096
_MOST_LOOK_UPS = 2e9


def timing_grid(m: int) -> int:
    """Rebuilds are tried at the multiples of this. It is 1 for up to 4,096 requests."""
    return -(-m // max(16, min(_MOST_CANDIDATES, int(_MOST_LOOK_UPS / m))))


def best_timing(planner: Planner, scored: Trace) -> Outcome:
    """A rebuild at t takes g of q's forecast from the requests before t, at the horizon."""
    grid = timing_grid(scored.m)
    times = np.arange(0, scored.m, grid)
    # For each time, and for the end: the cheapest way to serve all requests before it.
    total = np.full(len(times) + 1, np.inf)
    hops, rebuilds = np.zeros((2, len(times) + 1), np.int64)
    total[0], rebuilds[0] = -planner.cost, -1
    for i, time in enumerate(times):
        informed = i or planner.history.m
        tree = planner.plan(planner.horizon) if informed else Tree.balanced(scored.n)
        costs = tree.costs(scored.requests[time:])
        onward = np.add.reduceat(costs, times[i:] - time, dtype=np.int64).cumsum()
        offer = total[i] + planner.cost + onward
        better = np.flatnonzero(offer < total[i + 1 :])
        total[i + 1 + better] = offer[better]
        hops[i + 1 + better], rebuilds[i + 1 + better] = hops[i] + onward[better], rebuilds[i] + 1
        planner.observe(scored.requests[time : time + grid])
    count = int(rebuilds[-1])
    return Outcome(Totals(scored.m, int(hops[-1]), 0, count, count * planner.cost), grid == 1)
