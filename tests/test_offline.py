import csv
import math

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import traces

from adaptbst import Policy, create, deepest_key, far_matching, optimum, read_trace
from adaptbst.adversaries import matching_tree
from adaptbst.kernels import segmenting
from adaptbst.offline.blocks import block_starts
from adaptbst.registry import names
from experiments import bounds, evaluate, generate

COSTS = st.sampled_from([0.5, 1, 2, 3, 7])


@given(traces(most_keys=5), COSTS)
def test_optimum_equals_a_program_over_all_sequences_of_trees(trace, cost):
    best, requests = optimum(trace, cost), trace.requests.tolist()
    assert best.lower == best.totals.total == plain.offline_optimum(trace.n, requests, cost)
    held = [[tree for start, tree in best.schedule if start <= t][-1] for t in range(trace.m)]
    walked = sum(
        plain.hops(tree.depths.tolist(), r) for tree, r in zip(held, requests, strict=True)
    )
    assert walked + cost * (len(best.schedule) - 1) == best.lower


@given(traces(most_keys=5, most_requests=50), COSTS, st.integers(2, 7))
def test_grids_bracket_the_optimum(trace, cost, grid):
    lower, upper = (
        segmenting.segment(trace.requests, trace.n, float(cost), grid, skip, math.inf)[0]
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
def test_no_policy_beats_the_lower_bound(trace, cost):
    outcome = evaluate(
        trace, ["window:size=3", "oracle"], rule=names("rule"), cost=cost, baselines="all"
    )
    assert all(r.total >= outcome["optimum"].lower for r in outcome.results if r.name != "splay")


@given(traces(most_keys=6, most_requests=40), COSTS)
def test_best_timing_equals_trying_every_timing(trace, cost):
    q, g, first = create("q", "window:size=3"), create("g", "optimal"), trace.m // 2
    trees = [g.build(q.fit(trace[:t]).forecast(1)).depths.tolist() for t in range(first, trace.m)]
    found = evaluate(trace, q, g, "never", cost=cost, baselines="best-timing")["best-timing"]
    assert found.total == plain.best_timing(trees, trace.requests[first:].tolist(), cost)


@given(traces(most_keys=20, most_requests=80))
def test_splay_equals_single_rotations(trace):
    tree, requests = plain.Splay(trace.n), trace.requests.tolist()
    for request in requests[: trace.m // 2]:
        tree.serve(request)
    tree.rotations = 0
    routing = sum(map(tree.serve, requests[trace.m // 2 :]))
    found = evaluate(trace, [], baselines="splay")["splay"]
    assert (found.routing, found.adjustment) == (routing, tree.rotations)


def test_blocks_follow_algorithm_1():
    assert block_starts(10, 4) == [0, 3, 6, 8]
    assert block_starts(3, 1) == [0, 1, 2]
    repeating = evaluate([1, 2, 3] * 8, [], cost=4.5, baselines="blocks")["blocks"]
    assert (repeating.routing, repeating.rebuilds) == (8, 0)


def test_the_panel_matches_an_independent_implementation(shared):
    for row in csv.DictReader((shared / "traces/reference.csv").read_text().splitlines()):
        trace, cost = read_trace(shared / f"traces/{row['trace']}.csv.gz"), int(row["cost"])
        found = evaluate(trace, [], cost=cost, baselines="balanced,static-hindsight,blocks,splay")
        exact = {
            "balanced": found["balanced"].total,
            "static_hindsight": found["static-hindsight"].total,
            "splay_routing": found["splay"].routing,
            "splay_rotations": found["splay"].adjustment,
            "blocks": len(block_starts(found.test, cost)),
        }
        if row["model"] == "single-source":
            exact["blocks_routing"] = found["blocks"].routing
        assert exact == {column: int(row[column]) for column in exact}, row["trace"]


@given(st.lists(st.sampled_from("(.)"), min_size=1, max_size=40))
def test_a_matching_tree_makes_every_pair_adjacent(brackets):
    opened, matching = [], []
    for key, bracket in enumerate(brackets):
        if bracket == "(":
            opened.append(key)
        elif bracket == ")" and opened:
            matching.append((opened.pop(), key))
    depths = matching_tree(len(brackets), matching).depths.tolist()
    assert [plain.hops(depths, pair) for pair in matching] == [1] * len(matching)


def test_adversaries_make_a_policy_pay_for_requests_that_are_cheap_offline():
    policy = Policy("counts", "optimal", "lazy", cost=8)
    trace = deepest_key(policy, 64, 300)
    assert policy.totals.routing >= 6 * 300
    replayed = evaluate(trace, "counts", "optimal", "lazy", cost=8, train=0, baselines="none")
    assert replayed.results[0].total == policy.totals.total
    _, answer = far_matching(policy, 64, 300)
    assert answer.totals.routing == 300
    assert policy.totals.routing > 3 * 290


def test_bounds_report_what_fails():
    failing = next(iter(bounds.entropy_bounds())).to_dict()
    assert failing["claimed"] == pytest.approx(1 / np.log2(3))
    assert failing["root_at_0"] == {"low": 0.5, "high": 0.5, "holds": False}
    assert failing["root_at_1"]["holds"] is True
    assert bounds.Check("", "", False, 2, (1, 3), (2, 4)).holds((1, 3)) is None
