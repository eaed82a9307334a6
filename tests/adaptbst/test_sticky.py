import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_parts import Lookback
from strategies import traces

from adaptbst import (
    Builder,
    InputError,
    Policy,
    Tree,
    create,
    evaluate,
    generate,
    load_policy,
    save_policy,
)
from adaptbst.components.registry import names


def plain_sticky(trace, first, cost, horizon):
    """The trial's definition, as `tree_after` of `plain.budget_rule`. It notes its close calls."""
    margins = []
    current = []

    def forecast(t, length):
        return Lookback().fit(trace[:t]).forecast(length)

    def build(demand):
        return create("g", "optimal").build(demand).depths.tolist()

    def hops(demand, tree):
        shares = np.ndenumerate(demand.shares())
        return sum(p * plain.hops(tree, at if len(at) == 2 else at[0]) for at, p in shares)

    def tree_after(t):
        far_horizon = 8 * horizon
        if t == first:
            current[:] = build(forecast(t, 8 * far_horizon).flat())
            return list(current)
        far, near = forecast(t, far_horizon), forecast(t, horizon)
        new = build(far)
        saves = (hops(far, current) - hops(far, new)) * far_horizon - cost
        is_due = hops(near, current) - hops(far, new) - cost / far_horizon
        margins.extend([saves, is_due])
        if saves > 0 and is_due > 0:
            current[:] = new
        return list(current)

    return tree_after, margins


def totals_of(trace, *parts, **options):
    history, scored = trace.split()
    policy = Policy(*parts, **options).fit(history)
    policy.serve_many(scored)
    return policy.totals


@given(traces(most_keys=8, most_requests=80), st.sampled_from([1.3, 2.7, 5.1]))
def test_sticky_equals_its_plain_version(trace, cost):
    if trace.m < 2:
        return
    tree_after, margins = plain_sticky(trace, trace.m // 2, cost, horizon=1)
    expected = plain.budget_rule(tree_after, trace.requests.tolist(), trace.m // 2, cost)
    totals = totals_of(trace, Lookback(), "sticky:builder=optimal", "budget", cost=cost, horizon=1)
    is_close_call = any(abs(margin) < 1e-9 for margin in margins)
    assert is_close_call or (totals.routing, totals.aborted, totals.rebuilds) == expected


@pytest.mark.parametrize("pairs", [False, True])
def test_it_also_does_where_the_tree_changes_often(pairs):
    trace = generate(f"drift:n=12,m=1200,hot=2,period=80,pairs={pairs}")
    tree_after, _ = plain_sticky(trace, 600, 7.3, horizon=3)
    expected = plain.budget_rule(tree_after, trace.requests.tolist(), 600, 7.3)
    totals = totals_of(trace, Lookback(), "sticky:builder=optimal", "budget", cost=7.3, horizon=3)
    assert (totals.routing, totals.aborted, totals.rebuilds) == pytest.approx(expected)
    assert totals.rebuilds > 3


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("builder", ["optimal", "mehlhorn", "treap"])
def test_it_keeps_its_tree_on_steady_demand_and_follows_moving_demand(builder, pairs):
    def ratios(workload):
        trace = generate(f"{workload},n=40,m=6000,pairs={pairs}")
        builders = [builder, f"sticky:builder={builder}"]
        options = {"cost": 32, "baselines": "static-trained"}
        return evaluate(trace, "decay", builders, "budget", **options).results[:2]

    eager, sticky = ratios("zipf:exponent=1")
    assert sticky.rebuilds < eager.rebuilds / 10
    eager, sticky = ratios("drift:hot=3,period=500")
    assert sticky.ratio < min(eager.ratio, 0.9)


@pytest.mark.parametrize("rule", names("rule"))
def test_it_works_under_every_rule_and_goes_on_after_saving(rule, tmp_path):
    history, scored = generate("drift:n=30,m=2000,hot=3,period=150").split()
    policy = Policy("ngram", "sticky:builder=treap(priority=zip)", rule, cost=16).fit(history)
    policy.serve_many(scored[:333])
    save_policy(policy, tmp_path / "policy")
    loaded = load_policy(tmp_path / "policy")
    assert loaded.serve_many(scored[333:]) == policy.serve_many(scored[333:])
    assert loaded.totals.rebuilds > 0 or rule == "never"


def test_its_best_timing_is_no_dearer_than_the_budget_rule():
    trace = generate("drift:n=30,m=1000,hot=3,period=100")
    outcome = evaluate(trace, "decay", "sticky", "budget", cost=16, baselines="best-timing")
    policy, timing = outcome.results
    assert timing.rebuilds > 0
    assert timing.total <= policy.total


def test_the_seed_of_a_run_reaches_the_inner_builder():
    trace = generate("zipf:n=40,m=400")
    trees = [
        Policy("counts", "sticky:builder=treap", "budget", seed=seed).fit(trace).tree
        for seed in (0, 0, 1)
    ]
    assert trees[0] == trees[1] != trees[2]


def test_a_users_builder_can_be_inside_and_is_named_when_it_fails():
    class Careless(Builder):
        def for_keys(self, demand):
            return Tree.balanced(demand.n)

        def revise(self, tree, demand, horizon, price):
            return None

    sticky = type(create("g", "sticky"))(builder=Careless())
    with pytest.raises(InputError, match="In the g Careless"):
        totals_of(generate("zipf:n=8,m=200"), "counts", sticky, "budget")


def test_evaluate_suggests_it_only_where_budget_lost_without_it():
    def is_suggested(workload, *parts):
        outcome = evaluate(generate(workload), "decay", *parts, cost=16, baselines="static-trained")
        return any("--g sticky" in note for note in outcome.notes)

    assert is_suggested("zipf:n=40,m=1000", "optimal", "budget")
    assert not is_suggested("zipf:n=40,m=1000", ["optimal", "sticky"], "budget")
    assert not is_suggested("zipf:n=40,m=1000", "optimal", "periodic:period=2")
    assert not is_suggested("drift:n=400,m=1000,hot=1,period=100,share=1", "optimal", "budget")
