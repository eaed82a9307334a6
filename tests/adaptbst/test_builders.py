import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import traces

from adaptbst import InputError, create, generate
from adaptbst.components.registry import names
from adaptbst.demand import KeyDemand
from adaptbst.demand.space import AllToAll


def routing(tree, trace):
    return int(tree.costs(trace.requests).sum())


@given(traces(most_keys=7, most_requests=14))
def test_optimal_equals_brute_force(trace):
    requests = trace.requests.tolist()
    least = min(sum(plain.hops(tree, r) for r in requests) for tree in plain.all_trees(trace.n))
    assert routing(create("g", "optimal").build(trace.space.tally(trace.requests)), trace) == least


@given(traces(most_keys=6, most_requests=10), st.floats(0.01, 20))
def test_optimal_equals_brute_force_on_smoothed_forecasts(trace, rest):
    demand = trace.space.tally(trace.requests, rest)
    weighted = [
        (share, place if len(place) == 2 else place[0]) for place, share in np.ndenumerate(demand)
    ]
    least = min(
        sum(p * plain.hops(tree, r) for p, r in weighted) for tree in plain.all_trees(trace.n)
    )
    assert demand.expected_cost(create("g", "optimal").build(demand)) == pytest.approx(least)


def test_knuth_equals_the_cubic_program_on_many_keys():
    weights = np.random.default_rng(0).zipf(1.7, 150)
    cost = np.zeros((151, 151), int)
    for length in range(1, 151):
        for i in range(151 - length):
            j = i + length
            cost[i, j] = (cost[i, i:j] + cost[i + 1 : j + 1, j]).min() + weights[i:j].sum()
    tree = create("g", "optimal").build(KeyDemand.dense(weights))
    assert (weights * (tree.depths + 1)).sum() == cost[0, 150]


@pytest.mark.parametrize("g", ["optimal", "greedy", "mehlhorn"])
@pytest.mark.parametrize("rest", [0, 1e-12])
def test_unrequested_keys_form_no_chain(g, rest):
    trace = generate("uniform:n=500,m=3")
    assert create("g", g).build(trace.space.tally(trace.requests, rest)).depths.max() <= 12


@pytest.mark.parametrize("floor", [0, 1])
def test_mehlhorn_roots_leave_at_most_half_the_weight_on_a_side(floor):
    weights = np.random.default_rng(1).zipf(1.5, 200) - 1.0
    keys = np.flatnonzero(weights).astype(np.int32)
    tree = create("g", "mehlhorn").build(KeyDemand(200, keys, weights[keys], floor))
    parents = plain.parents_of(tree.depths.tolist())
    weights = weights + floor
    for root in parents:
        below = [key for key in parents if root in plain.ancestors(parents, key)]
        lo = min(below)
        hi = max(below) + 1
        sides = weights[lo:root].sum(), weights[root + 1 : hi].sum()
        assert max(sides) <= weights[lo:hi].sum() / 2


@pytest.mark.parametrize("exponent", [0, 1, 2.5])
@pytest.mark.parametrize(("pairs", "n", "slack"), [(False, 1500, 1.01), (True, 300, 1.03)])
def test_greedy_is_close_to_optimal(exponent, pairs, n, slack):
    trace = generate(f"zipf:n={n},exponent={exponent},pairs={pairs}")
    demand = trace.space.tally(trace.requests)
    greedy, optimal = (routing(create("g", g).build(demand), trace) for g in ("greedy", "optimal"))
    assert optimal <= greedy <= slack * optimal


def test_greedy_serves_a_hundred_thousand_keys_in_pairs():
    trace = generate("zipf:n=100000,m=50000,pairs=true")
    demand = trace.space.tally(trace.requests, 1.0)
    greedy, by_key = (routing(create("g", g).build(demand), trace) for g in ("greedy", "mehlhorn"))
    assert greedy < by_key


def test_treap_draws_its_root_by_weight():
    demand = KeyDemand.dense(np.array([1.0, 2, 7]))
    roots = [
        create("g", f"treap:seed={seed}").build(demand).depths.argmin() for seed in range(1000)
    ]
    assert np.bincount(roots) / 1000 == pytest.approx([0.1, 0.2, 0.7], abs=0.04)


def test_optimal_refuses_a_table_that_cannot_fit_and_auto_says_what_it_took():
    demand = AllToAll(3_000_000).uniform()
    auto = create("g", "auto")
    for each in (demand, demand.by_key()):
        with pytest.raises(InputError, match="greedy"):
            create("g", "optimal").build(each)
    auto.build(AllToAll(5).uniform())
    assert auto.exact
    auto.build(AllToAll(5000).uniform())
    assert not auto.exact


@pytest.mark.parametrize("priority", ["forecast", "loglog"])
def test_learned_treaps_are_heaps_by_their_priority_and_ties_make_no_chain(priority):
    shares = np.random.default_rng(0).zipf(1.5, 300).clip(max=1000).astype(float)
    shares /= shares.sum()
    treap = create("g", f"treap:priority={priority}")
    rank = shares if priority == "forecast" else -np.floor(np.log2(np.log2(1 / shares)))
    parents = plain.parents_of(treap.build(KeyDemand.dense(shares)).depths.tolist())
    assert all(above is None or rank[above] >= rank[key] for key, above in parents.items())
    assert treap.build(KeyDemand.dense(np.ones(5000))).depths.max() < 45


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("g", names("g"))
def test_even_mixes_in_even_demand(g, pairs):
    trace = generate(f"zipf:n=40,m=60,exponent=2,pairs={pairs}")
    counts = trace.space.tally(trace.requests)
    tree = create("g", f"{g}:even=0.5").build(counts)
    mixed = trace.space.as_demand(counts.shares() + trace.space.uniform().shares())
    expected = mixed.expected_cost(create("g", g).build(mixed))
    assert mixed.expected_cost(tree) == pytest.approx(expected, rel=0.01)
    assert create("g", f"{g}:even=1").build(counts) == create("g", g).build(trace.space.uniform())


def test_a_zip_tree_puts_a_key_of_twice_the_weight_on_top_three_times_in_four():
    """It loses if the other draws 2 or more above it, and half of the time if 1: 1/6 + 1/12."""
    demand = generate("zipf:n=2").space.as_demand([2.2, 1.1])
    roots = [
        create("g", "treap:priority=zip", seed=seed).build(demand).root for seed in range(2000)
    ]
    assert np.mean(roots) == pytest.approx(1 / 4, abs=0.03)
