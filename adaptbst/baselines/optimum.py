"""The offline optimum, bracketed by a real schedule and a proven lower bound.

docs/optimum.md outlines the proofs.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from adaptbst.baselines.base import Baseline, Outcome, follow
from adaptbst.baselines.blocks import Blocks
from adaptbst.baselines.static import StaticHindsight
from adaptbst.builders.optimal import Optimal
from adaptbst.components.parameters import with_plain_arguments
from adaptbst.kernels.offline.segmentation import segment, static_cost
from adaptbst.price import Price, whole_if_possible
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints
from adaptbst.utils.interrupts import interruptible

# Once the bounds are within 1%, the search stops, unless it has used only a trifle of its steps.
_CLOSE_ENOUGH = 1.01
_TRIFLE = 0.01

# Halving the grid takes at least this many times the steps.
_GROWTH = 3

# A finer grid hardly improves the schedule, so one round of that may take only this share of the
# steps. The others go to the lower bound.
_SHARE_FOR_SCHEDULE = 1 / 8

# Up to these sizes the exact optimum takes seconds, and is found whatever the steps.
_ALWAYS_EXACT_KEYS = 64
_ALWAYS_EXACT_REQUESTS = 2000

# The windows of the weak bound are solved exactly, so they are short. For pairs that is dearer.
_SHORTEST_WINDOW = 4
_LONGEST_WINDOW = 4096
_LONGEST_WINDOW_OF_PAIRS = 256


@with_plain_arguments
@interruptible
def optimum(
    trace: Trace, cost: float | str = "n", steps: float = 1.5e11, *, link_cost: float = 0
) -> Outcome:
    """Search for the cheapest sequence of trees for a trace that is known in advance.

    It also proves a lower bound on the cost. The tree may change only at evenly spaced times, whose
    spacing is halved until the cost meets the bound or the `steps` run out.

    Args:
        trace: The requests. All of them are served.
        cost: C, as a number or a formula in n.
        steps: The most work to do, at about a nanosecond a step.
        link_cost: The schedule is found for C alone, and pays this for each link on top.

    Returns:
        An outcome with the schedule's `totals`, the `schedule` of (start, tree), and `lower`,
        which no schedule can beat.

    Examples:
        >>> found = optimum(adaptbst.read_trace([1, 1, 1, 1, 2, 2, 2, 2]), cost=3)
        >>> found.totals.total, found.lower
        (3, 3)
    """
    price = Price.on(trace, cost, link_cost)
    price.require_flat("The baseline optimum")
    best, lower = _bracket(trace, replace(price, link_cost=0), steps)
    paid = follow(best.schedule, trace, price, exact=True)
    return replace(paid, exact=lower == paid.totals.total, lower=whole_if_possible(lower))


class Optimum(Baseline):
    """The cheapest sequence of trees found in hindsight.

    It comes with a lower bound on the optimal cost.
    """

    reads_future = True
    needs_flat_cost = True

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        return optimum(scored, price.cost, link_cost=price.link_cost)


def _bracket(trace: Trace, price: Price, steps: float) -> tuple[Outcome, float]:
    """Search for the cheapest sequence of trees for a trace, within `steps` of work.

    Returns the outcome of the best one found, and a lower bound on the cost of any.
    """
    cost = float(price.cost)

    # Begin with the bounds that come cheaply.
    hindsight = StaticHindsight()(trace[:0], trace, price)
    best = min(hindsight, Blocks()(trace[:0], trace, price), key=lambda found: found.totals.total)
    lower = _window_bound(trace, price.cost)
    if hindsight.exact:  # A schedule has either one tree, or a change.
        lower = max(lower, min(hindsight.totals.total, price.cost))

    is_small = trace.n <= _ALWAYS_EXACT_KEYS and trace.m <= _ALWAYS_EXACT_REQUESTS
    grid = 1 if is_small else _first_grid(trace, cost)
    left = math.inf if is_small else steps
    taken_by_bound = 0.0
    taken_by_schedule = 0.0
    while grid and left > _GROWTH * taken_by_bound:
        if taken_by_bound > _TRIFLE * steps and best.totals.total <= _CLOSE_ENOUGH * lower:
            break

        # On a grid of 1 the schedule is the optimum, so it is the lower bound too.
        if grid == 1 or _GROWTH * taken_by_schedule < _SHARE_FOR_SCHEDULE * steps:
            allowed = left if grid == 1 else left / 2
            total, starts, taken_by_schedule = segment(
                trace.requests, trace.n, cost, grid, free_cells=0, allowed=allowed
            )
            left -= taken_by_schedule
            if total < best.totals.total:
                best = _schedule(trace, starts, price)
        if grid > 1:
            total, _, taken_by_bound = segment(
                trace.requests, trace.n, cost, grid, free_cells=1, allowed=left
            )
            left -= taken_by_bound

        if total == math.inf:
            break
        lower = max(lower, total)
        grid //= 2

    upper = best.totals.total
    return best, upper if math.isclose(lower, upper, rel_tol=1e-12) else lower


def _first_grid(trace: Trace, cost: float) -> int:
    """Choose how many requests apart the tree may change, in the first search for the optimum.

    It is a power of two. The lower bound makes the requests at a change free, and at a wider
    spacing those would outweigh the `cost` of that change.
    """
    return 1 << int(math.log2(max(1, min(cost / 4, trace.m / 8))))


def _schedule(trace: Trace, starts: Ints, price: Price) -> Outcome:
    """Cut a trace at `starts`, serve each segment on its optimal tree, and return the costs."""
    spans = pairwise([*starts.tolist(), trace.m])
    trees = ((a, Optimal().build(trace.space.tally(trace.requests[a:b]))) for a, b in spans)
    return follow(trees, trace, price, exact=True)


def _window_bound(trace: Trace, cost: float) -> float:
    """Return a weak but quick lower bound on a trace's cost under any sequence of trees.

    It sums over short windows. A window either holds a rebuild, which costs `cost`, or is served by
    one tree, which is no better than the optimal tree for that window.
    """
    longest = _LONGEST_WINDOW_OF_PAIRS if trace.space.is_pairs else _LONGEST_WINDOW
    length = int(min(max(cost / 2, _SHORTEST_WINDOW), longest))
    scratch = np.zeros(trace.n, np.int64)
    bound = 0.0
    for start in range(0, trace.m, length):
        hops, _ = static_cost(trace.requests[start : start + length], scratch)
        bound += min(hops, cost)
    return bound
