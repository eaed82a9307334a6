from itertools import pairwise

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import trace_of, traces

from adaptbst import InputError, Policy, Predictor, create, read_trace
from adaptbst.cost import resolve_cost
from adaptbst.registry import names
from experiments import evaluate, generate


class Wrong(Predictor):
    """Sure, at every moment, of some other key."""

    def start(self, space):
        self.n, self.time = space.n, 0

    def observe(self, requests):
        self.time += len(requests)

    def forecast(self, horizon):
        weights = np.full(self.n, 1e-4)
        weights[self.time * 7 % self.n] = 1
        return weights


def changes_of(trace, *parts, **options):
    changes = []
    history, scored = trace.split()
    policy = Policy(*parts, on_change=changes.append, **options).fit(history)
    policy.serve_many(scored)
    return policy, changes


@given(traces(most_keys=9, most_requests=60), st.sampled_from([1, 2, 2.5, 5, 12]))
def test_budget_is_algorithm_2(trace, cost):
    def tree_after(t):
        forecast = create("q", "window:size=4").fit(trace[:t]).forecast(1)
        return create("g", "optimal").build(forecast).depths.tolist()

    totals = changes_of(trace, "window:size=4", "optimal", "budget", cost=cost)[0].totals
    expected = plain.budget_rule(tree_after, trace.requests.tolist(), trace.m // 2, cost)
    assert (totals.routing, totals.aborted, totals.rebuilds) == expected
    assert totals.total == expected[0] + expected[1] + cost * expected[2]


def test_lazy_and_periodic_rebuild_when_they_say():
    trace = generate("cyclic:n=40,m=600")
    _, changes = changes_of(trace, "window:size=3", "optimal", "periodic:period=25")
    assert [change.start for change in changes] == list(range(300, 600, 25))
    _, changes = changes_of(trace, "window:size=3", "optimal", "lazy:multiple=2", cost=10)
    assert len(changes) > 10
    for change, following in pairwise(changes):
        costs = change.tree.costs(trace.requests[change.start : following.start])
        assert costs[:-1].sum() < 20 <= costs.sum()


@pytest.mark.parametrize("rule", names("rule"))
@pytest.mark.parametrize("pairs", [False, True])
def test_batching_changes_nothing(rule, pairs):
    trace = generate(f"drift:n=30,m=1200,hot=3,period=60,pairs={pairs}")
    history, scored = trace.split()
    expected = evaluate(trace, "decay:half_life=20", rule=rule, cost=12, baselines="none").results[
        0
    ]
    cuts = sorted(np.random.default_rng(0).integers(0, scored.m, 40))
    for bounds in (range(scored.m + 1), [0, *cuts, scored.m]):
        policy = Policy("decay:half_life=20", rule=rule, cost=12).fit(history)
        paid = sum(policy.serve_many(scored[a:b].labels()) for a, b in pairwise(bounds))
        assert (paid, policy.totals.rebuilds) == (expected.total, expected.rebuilds)


@pytest.mark.parametrize("rule", names("rule"))
def test_only_budget_sees_the_request_it_serves(rule):
    trace = generate("drift:n=30,m=800,hot=3,period=40")
    _, changes = changes_of(trace, "window:size=8", "optimal", rule, cost=8)
    for change in changes[:12]:
        altered = trace.requests.copy()
        blind_from = change.start + (rule == "budget")
        altered[blind_from:] = (altered[blind_from:] + 7) % 30
        _, others = changes_of(trace_of(30, altered), "window:size=8", "optimal", rule, cost=8)
        assert change in others


@pytest.mark.parametrize("rule", ["regret", "auto"])
@pytest.mark.parametrize("pairs", [False, True])
def test_evidence_rules_win_where_demand_moves(rule, pairs):
    trace = generate(f"regimes:m=6000,pairs={pairs}")
    assert evaluate(trace, "decay:half_life=16", rule=rule, cost=32).results[0].ratio < 0.85


@pytest.mark.parametrize("workload", ["uniform:n=200", "zipf:n=200", "zipf:n=40,pairs=true"])
@pytest.mark.parametrize("cost", [4, "n"])
def test_auto_does_no_harm(workload, cost):
    trace = generate(f"{workload},m=4000")
    outcome = evaluate(trace, [Wrong(), "window:size=16"], rule="auto", cost=cost)
    assert max(result.ratio for result in outcome.results[:2]) <= 1.02


def test_a_policy_serves_labels_and_refuses_others_before_serving_any():
    policy = Policy("counts", rule="never").fit(read_trace(["b", "b", "b", "a", "c"]))
    assert [policy.serve(key) for key in "abc"] == [1, 0, 1]
    with pytest.raises(InputError, match="'z' is not a key"):
        policy.serve_many(["a", "z"])
    assert policy.totals.requests == 3


@pytest.mark.parametrize("rule", names("rule"))
def test_without_history_the_first_tree_is_balanced(rule):
    policy = Policy("counts", "treap", rule).fit(generate("zipf:n=20")[:0])
    assert policy.tree.depths.tolist() == plain.balanced(20)


@pytest.mark.parametrize("requests", [[5] * 40, [(5, 5)] * 40])
def test_one_key_costs_nothing(requests):
    outcome = evaluate(requests, ["auto", "ngram"], rule=names("rule"), cost=1, baselines="all")
    assert {result.total for result in outcome.results} == {0}


def test_costs_and_splits_are_read_exactly():
    assert [resolve_cost(c, 256) for c in ("n", "n/16", "sqrt(n)", "log2(n)", "2.5")] == [
        256,
        16,
        16,
        8,
        2.5,
    ]
    assert generate("zipf:m=100").split(0.29)[0].m == 29
    for bad in ("0", "-n", "m", "n/0", "__import__('os')", "9**9**9", "nan"):
        with pytest.raises(InputError, match="--cost"):
            resolve_cost(bad, 256)
