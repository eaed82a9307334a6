import math

import plain
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from strategies import trace_of, traces

from adaptbst import create, evaluate, generate, optimum
from adaptbst.components.registry import names
from adaptbst.kernels.offline import segmentation

COSTS = st.sampled_from([0.5, 1, 2, 3, 7])


@given(traces(most_keys=5), COSTS)
def test_optimum_equals_a_program_over_all_sequences_of_trees(trace, cost):
    best = optimum(trace, cost)
    requests = trace.requests.tolist()
    assert best.lower == best.totals.total == plain.offline_optimum(trace.n, requests, cost)
    held = [[tree for start, tree in best.schedule if start <= t][-1] for t in range(trace.m)]
    walked = sum(
        plain.hops(tree.depths.tolist(), r) for tree, r in zip(held, requests, strict=True)
    )
    assert walked + cost * (len(best.schedule) - 1) == best.lower


@given(traces(most_keys=5, most_requests=50), COSTS, st.integers(2, 7))
def test_grids_bracket_the_optimum(trace, cost, grid):
    lower, upper = (
        segmentation.segment(trace.requests, trace.n, float(cost), grid, skip, math.inf)[0]
        for skip in (1, 0)
    )
    assert lower <= plain.offline_optimum(trace.n, trace.requests.tolist(), cost) <= upper


@pytest.mark.parametrize("steps", [1, 3e6])
def test_the_bracket_holds_when_the_steps_run_out(steps):
    trace = generate("drift:n=5,m=2500,hot=2,period=50")
    best = optimum(trace, 16, steps)
    assert (
        0 < best.lower <= plain.offline_optimum(5, trace.requests.tolist(), 16) <= best.totals.total
    )


@given(traces(most_keys=10, most_requests=80), COSTS)
@example(trace_of(2, [0] * 8 + [1] * 3), 3)
def test_no_policy_beats_the_lower_bound(trace, cost):
    """The bound is for those who pay C. A tree that pays by rotation or by link can beat it."""
    outcome = evaluate(
        trace, ["window:size=3", "oracle"], rule=names("rule"), cost=cost, baselines="all"
    )
    assert all(r.total >= outcome["optimum"].lower for r in outcome.results if not r.pays_for_each)


@given(traces(most_keys=6, most_requests=40), COSTS)
def test_best_timing_equals_trying_every_timing(trace, cost):
    q = create("q", "window:size=3")
    g = create("g", "optimal")
    first = trace.m // 2
    trees = [g.build(q.fit(trace[:t]).forecast(1)).depths.tolist() for t in range(first, trace.m)]
    found = evaluate(trace, "window:size=3", g, "never", cost=cost, baselines="best-timing")
    assert found["best-timing"].total == plain.best_timing(
        trees, trace.requests[first:].tolist(), cost
    )
