from itertools import pairwise

import numpy as np
import plain
import plain_online
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_parts import Lookback
from strategies import trace_of, traces

from adaptbst import Builder, Policy, Predictor, create, evaluate, generate
from adaptbst.components.registry import names
from adaptbst.demand import KeyDemand


class Wrong(Predictor):
    """Sure, at every moment, of some other key."""

    def start(self, space):
        self.n = space.n
        self.time = 0

    def observe(self, requests):
        self.time += len(requests)

    def forecast(self, horizon):
        weights = np.full(self.n, 1e-4)
        weights[self.time * 7 % self.n] = 1
        return weights


class Rounding(Builder):
    """Optimal for rounded shares, so that the order of a sum cannot break a tie."""

    def for_keys(self, demand):
        return create("g", "optimal").build(KeyDemand.dense(demand.shares().round(7)))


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


@pytest.mark.parametrize(
    ("workload", "cost", "link_cost"),
    [
        ("drift:n=30,m=4000,hot=3,period=60", 6, 0),
        ("regimes:n=24,m=8000,dwell=300", 20, 0),
        ("zipf:n=12,m=3000", 1, 0),
        ("regimes:n=80,m=6000,dwell=400", 4, 0.25),
    ],
)
def test_regret_equals_its_plain_version(workload, cost, link_cost):
    trace = generate(workload)
    requests = trace.requests.tolist()

    def forecast(t, horizon):
        return np.bincount(requests[:t][-horizon:], minlength=trace.n) + 1 / 16

    def build(weights):
        return Rounding().build(KeyDemand.dense(weights)).depths.tolist()

    first = trace.m // 2
    expected = plain_online.regret_rule(forecast, build, trace.n, requests, first, cost, link_cost)
    _, changes = changes_of(trace, Lookback(), Rounding(), "regret", cost=cost, link_cost=link_cost)
    assert [(change.start, change.tree.depths.tolist()) for change in changes] == expected
    assert len(expected) > 5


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
    assert (
        evaluate(trace, "decay:half_life=16", rule=rule, cost=32, baselines="static-trained")
        .results[0]
        .ratio
        < 0.85
    )


def test_where_c_exceeds_n_auto_follows_a_cusum_expert_from_the_start():
    """This is one case, and no bound. At other C, `regret` can cost clearly less than `auto`."""
    outcome = evaluate(generate("sample"), "decay:half_life=32", rule=["regret", "auto"], cost=4096)
    regret, auto = outcome.results[:2]
    assert auto.rebuilds > 0
    assert auto.total <= 1.02 * regret.total


@pytest.mark.parametrize("workload", ["uniform:n=200", "zipf:n=200", "zipf:n=40,pairs=true"])
@pytest.mark.parametrize("cost", [4, "n"])
def test_auto_does_no_harm(workload, cost):
    trace = generate(f"{workload},m=4000")
    outcome = evaluate(
        trace, [Wrong(), "window:size=16"], rule="auto", cost=cost, baselines="static-trained"
    )
    assert max(result.ratio for result in outcome.results[:2]) <= 1.02
