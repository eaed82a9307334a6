"""The offline optimum, bracketed by a real schedule and a proven lower bound.

docs/optimum.md outlines the proofs.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from adaptbst.baselines.blocks import blocks, follow
from adaptbst.baselines.static import Outcome, static_hindsight
from adaptbst.builders.optimal import Optimal
from adaptbst.kernels.offline import segmentation
from adaptbst.price import Price, whole_if_possible
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints

_CLOSE_ENOUGH = 1.01
_TRIFLE = 0.01
_GROWTH = 3  # Halving the grid takes at least this many times the steps.
_ALWAYS_EXACT_KEYS = 64
_ALWAYS_EXACT_REQUESTS = 2000


def optimum(
    trace: Trace, cost: float | str = "n", steps: float = 1.5e11, *, link_cost: float = 0
) -> Outcome:
    """The best schedule of trees found for a trace that is known in advance.

    The grid of allowed cuts is halved until the bracket closes or the `steps` run out.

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
    totals = price.charged(best.totals)
    return Outcome(totals, lower == totals.total, best.schedule, whole_if_possible(lower))


def _bracket(trace: Trace, price: Price, steps: float) -> tuple[Outcome, float]:
    cost = price.cost
    hindsight = static_hindsight(trace[:0], trace, price)
    best = min(hindsight, blocks(trace[:0], trace, price), key=lambda found: found.totals.total)
    lower = _window_bound(trace, cost)
    if hindsight.exact:
        lower = max(lower, min(hindsight.totals.total, cost))
    small = trace.n <= _ALWAYS_EXACT_KEYS and trace.m <= _ALWAYS_EXACT_REQUESTS
    grid = 1 if small else 1 << int(math.log2(max(1, min(cost / 4, trace.m / 8))))
    left = math.inf if small else steps
    taken = 0.0
    taken_above = 0.0
    while grid and left > _GROWTH * taken:
        if taken > _TRIFLE * steps and best.totals.total <= _CLOSE_ENOUGH * lower:
            break
        # A finer grid hardly improves the schedule, so most steps go to the lower bound.
        if grid == 1 or _GROWTH * taken_above < steps / 8:
            total, starts, taken_above = _segment(trace, cost, grid, 0, left / min(grid, 2))
            left -= taken_above
            if total < best.totals.total:
                best = _schedule(trace, starts, price)
        if grid > 1:
            total, _, taken = _segment(trace, cost, grid, 1, left)
            left -= taken
        if total == math.inf:
            break
        lower = max(lower, total)
        grid = grid // 2
    upper = best.totals.total
    return best, upper if math.isclose(lower, upper, rel_tol=1e-12) else lower


def _segment(
    trace: Trace, cost: float, grid: int, skip: int, allowed: float
) -> tuple[float, Ints, float]:
    return segmentation.segment(trace.requests, trace.n, float(cost), grid, skip, allowed)


def _schedule(trace: Trace, starts: Ints, price: Price) -> Outcome:
    spans = pairwise([*starts.tolist(), trace.m])
    trees = ((a, Optimal().build(trace.space.tally(trace.requests[a:b]))) for a, b in spans)
    return follow(trees, trace, price, exact=True)


def _window_bound(trace: Trace, cost: float) -> float:
    """A window either holds a change of tree, or is served by one tree. Weak, but always cheap."""
    length = int(min(max(cost / 2, 4), 4096 / trace.requests.ndim**4))
    scratch = np.zeros(trace.n, np.int64)
    bound = 0.0
    for start in range(0, trace.m, length):
        hops, _ = segmentation.static_cost(trace.requests[start : start + length], scratch)
        bound += min(hops, cost)
    return bound
