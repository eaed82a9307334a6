"""The offline optimum, bracketed by a real schedule and a proven lower bound.

docs/optimum.md outlines the proofs.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adaptbst.arrays import Ints
from adaptbst.builders.optimal import Optimal
from adaptbst.cost import resolve_cost
from adaptbst.kernels import segmenting
from adaptbst.offline.blocks import blocks, follow
from adaptbst.offline.static import Outcome, static_hindsight
from adaptbst.trace import Trace

_CLOSE_ENOUGH, _TRIFLE = 1.01, 0.01
_GROWTH = 3  # Halving the grid takes at least this many times the steps.
_ALWAYS_EXACT_KEYS, _ALWAYS_EXACT_REQUESTS = 64, 2000


@dataclass
class Bracket(Outcome):
    """The best schedule found. No schedule costs less than `lower`."""

    lower: float = 0


def optimum(trace: Trace, cost: float | str = "n", steps: float = 1.5e11) -> Bracket:
    """The best schedule found for all of `trace`: its `totals`, `schedule` and `lower` bound.

    The grid of allowed cuts is halved until the bracket closes or the `steps` run out.
    """
    cost = resolve_cost(cost, trace.n)
    hindsight = static_hindsight(trace[:0], trace, cost)
    best = min(hindsight, blocks(trace[:0], trace, cost), key=lambda found: found.totals.total)
    lower = _window_bound(trace, cost)
    if hindsight.exact:
        lower = max(lower, min(hindsight.totals.total, cost))
    small = trace.n <= _ALWAYS_EXACT_KEYS and trace.m <= _ALWAYS_EXACT_REQUESTS
    grid = 1 if small else 1 << int(math.log2(max(1, min(cost / 4, trace.m / 8))))
    left, taken, taken_above = math.inf if small else steps, 0.0, 0.0
    while grid and left > _GROWTH * taken:
        if taken > _TRIFLE * steps and best.totals.total <= _CLOSE_ENOUGH * lower:
            break
        # A finer grid hardly improves the schedule, so most steps go to the lower bound.
        if grid == 1 or _GROWTH * taken_above < steps / 8:
            total, starts, taken_above = _segment(trace, cost, grid, 0, left / min(grid, 2))
            left -= taken_above
            if total < best.totals.total:
                best = _schedule(trace, starts, cost)
        if grid > 1:
            total, _, taken = _segment(trace, cost, grid, 1, left)
            left -= taken
        if total == math.inf:
            break
        lower, grid = max(lower, total), grid // 2
    upper = best.totals.total
    lower = upper if math.isclose(lower, upper, rel_tol=1e-12) else lower
    return Bracket(best.totals, lower == upper, best.schedule, _whole_if_possible(lower))


def _segment(
    trace: Trace, cost: float, grid: int, skip: int, allowed: float
) -> tuple[float, Ints, float]:
    return segmenting.segment(trace.requests, trace.n, float(cost), grid, skip, allowed)


def _schedule(trace: Trace, starts: Ints, cost: float) -> Outcome:
    spans = pairwise([*starts.tolist(), trace.m])
    trees = ((a, Optimal().build(trace.space.tally(trace.requests[a:b]))) for a, b in spans)
    return follow(trees, trace, cost, exact=True)


def _window_bound(trace: Trace, cost: float) -> float:
    """A window either holds a change of tree, or is served by one tree. Weak, but always cheap."""
    length = int(min(max(cost / 2, 4), 4096 / trace.requests.ndim**4))
    scratch, bound = np.zeros(trace.n, np.int64), 0.0
    for start in range(0, trace.m, length):
        hops, _ = segmenting.static_cost(trace.requests[start : start + length], scratch)
        bound += min(hops, cost)
    return bound


def _whole_if_possible(number: float) -> float:
    return int(number) if number == int(number) else number
