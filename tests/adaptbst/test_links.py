"""Counting links, and paying for them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import trace_of, traces

from adaptbst import InputError, Policy, Price, Tree, create, evaluate, generate, read_trace
from adaptbst.demand import Background, KeyDemand


def links(old, new, with_source):
    return plain.new_links(*(plain.parents_of(t.depths.tolist()) for t in (old, new)), with_source)


@pytest.mark.parametrize("with_source", [False, True])
def test_links_between_all_small_trees(with_source):
    trees = list(map(Tree.from_depths, plain.all_trees(5)))
    price = Price(1, 1, 5, with_source)
    for old in trees:
        expected = [links(old, new, with_source) for new in trees]
        assert [price.links(old, new) for new in trees] == expected


@given(st.integers(100, 6000), st.integers(0, 999), st.booleans())
def test_links_are_counted_from_skeletons_alone(n, seed, has_base):
    random = np.random.default_rng(seed)
    n += 20_000 * has_base * (seed % 8 == 0)
    layers = ((1.0, Background(random.zipf(2, n).astype(float))),) * has_base
    lifted = (np.unique(random.integers(n, size=4)).astype(np.int32) for _ in range(2))
    demands = (KeyDemand(n, keys, random.random(len(keys)), 0, layers) for keys in lifted)
    old, new = (create("g", "greedy").build(demand) for demand in demands)
    found = Price(1, 1, n, True).links(old, new)
    assert n < 20_000 or "_parents" not in vars(new)
    assert found == links(old, new, True)


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(
    ("g", "rule", "cost", "n"),
    [
        ("auto", "auto", 0, 40),
        ("auto", "auto", 0, 1500),
        ("auto", "auto", 20, 40),
        ("repair", "regret", 0, 1500),
        ("greedy", "auto", 0, 40),
        ("greedy", "budget", 30, 40),
    ],
)
def test_a_policy_pays_for_the_links_of_its_schedule(g, rule, cost, n, pairs):
    trace = generate(f"drift:n={n},m=1200,hot=2,period=150,pairs={pairs}")
    changes = []
    price = {"cost": cost, "link_cost": 0.5, "on_change": changes.append}
    found = evaluate(trace, "decay:half_life=16", g, rule, baselines="none", **price).results[0]
    made = sum(links(old.tree, new.tree, not pairs) for old, new in pairwise(changes))
    assert found.links == made > 0
    assert found.adjustment == cost * (len(changes) - 1) + made / 2


@given(traces(most_keys=7, most_requests=20), st.sampled_from([0, 3]), st.sampled_from([0.5, 4]))
def test_a_repair_saves_more_than_it_costs(trace, cost, link_cost):
    demand = trace.space.tally(trace.requests)
    price = Price.on(trace, cost, link_cost)
    old = Tree.balanced(trace.n)
    new = create("g", "repair").revise(old, demand, trace.m, price)
    saved = sum(plain.hops(old.depths, r) - plain.hops(new.depths, r) for r in trace.labels())
    assert new == old or saved > cost + link_cost * links(old, new, price.with_source)


def test_a_repair_raises_a_hot_key_and_leaves_the_rest():
    trace = trace_of(100_000, [12_345] * 50)
    old = Tree.balanced(100_000)
    repair = create("g", "repair")
    demand = trace.space.tally(trace.requests)
    new = repair.revise(old, demand, 50, price := Price.on(trace, 0, 1))
    assert (new.root, price.links(old, new) < 20, len(new.skeleton()[0]) < 300) == (12_345, 1, 1)
    assert repair.revise(old, demand, 50, Price.on(trace, 0, 1000)) == old


def test_the_default_reacts_within_a_burst():
    """Bursts of 12 are over long before a rule that keeps time by C would look."""
    pairs = np.random.default_rng(0).integers(100, size=(300, 2))
    outcome = evaluate(trace_of(100, np.repeat(pairs, 12, 0)), "counts", cost=0, link_cost=1)
    assert outcome.results[0].total < 1.02 * outcome["splay"].total
    assert outcome.results[0].ratio < 0.4


@pytest.mark.parametrize("workload", ["uniform:n=200", "zipf:n=40,pairs=true"])
def test_repairs_do_no_harm_where_there_is_nothing_to_gain(workload):
    outcome = evaluate(generate(f"{workload},m=4000"), "window:size=16", cost=0, link_cost=1)
    assert outcome.results[0].ratio <= 1.02


@pytest.mark.parametrize("pairs", [False, True])
def test_the_tree_recovers_from_bursts_that_have_passed(pairs):
    steady = generate(f"zipf:n=300,m=24000,pairs={pairs}")
    bursts = np.repeat(generate(f"uniform:n=300,m=100,pairs={pairs}").requests, 8, 0)
    policy = Policy("counts", cost=0, link_cost=1).fit(steady[:8000])
    static = policy.tree.costs(steady.requests[-4000:]).sum()
    policy.serve_many(replace(steady, requests=bursts))
    assert policy.totals.links > 300
    policy.serve_many(steady[8000:-4000])
    assert policy.serve_many(steady[-4000:]) < 1.01 * static


def test_interleaved_scans_cost_less_than_under_splay():
    keys = np.arange(1500)
    scans = np.column_stack([keys, 1500 + keys]).ravel()
    outcome = evaluate(np.tile(scans, 4), "counts", cost=0, link_cost=1, baselines="splay")
    assert outcome["counts/auto/auto"].total < 0.8 * outcome["splay"].total


def test_the_chain_that_a_scan_leaves_is_walked_only_once():
    n = 2000
    policy = Policy("counts", cost=0, link_cost=1).fit(read_trace(np.arange(n)))
    policy.serve_many(range(n))
    deepest = int(policy.tree.depths.argmax())
    assert policy.tree.depths[deepest] > 200
    policy.serve_many([deepest, deepest])
    assert policy.tree.depths[deepest] <= 2 * n.bit_length()


@pytest.mark.parametrize("pairs", [False, True])
def test_repairs_are_causal_and_independent_of_batching(pairs):
    history, live = generate(f"locality:n=60,m=900,window=4,pairs={pairs}").split()
    schedules = []
    for parts in [live], [live[t : t + 1] for t in range(live.m)], [live[:200], history[:50]]:
        schedules.append([])
        policy = Policy("decay", cost=0, link_cost=1, on_change=schedules[-1].append).fit(history)
        for part in parts:
            policy.serve_many(part)
    early = [[change for change in each if change.start <= 650] for each in schedules]
    assert schedules[0] == schedules[1]
    assert early[0] == early[2]
    assert len(early[0]) > 5


def test_what_c_defines_pays_links_on_top_and_is_refused_without_c():
    trace = generate("drift:n=20,m=300,hot=2,period=20")
    rows = {"baselines": "all"}
    flat, priced = (
        evaluate(trace, "decay", "optimal", "budget", cost=8, link_cost=p, **rows) for p in (0, 2)
    )
    for name in "decay/optimal/budget", "blocks", "optimum", "best-timing", "lazy-splay":
        assert priced[name].total == flat[name].total + 2 * flat[name].links
    assert all(priced["optimum"].lower <= row.total for row in priced.results)
    free = evaluate(trace, "decay", cost=0, link_cost=1, **rows)
    assert not {"blocks", "optimum", "best-timing"} & {row.name for row in free.results}
    assert "leaves out budget" in free.notes[0]
    for asked in {"rule": "budget"}, {"baselines": "blocks"}, {"baselines": "optimum"}:
        with pytest.raises(InputError, match="no meaning at C = 0"):
            evaluate(trace, "decay", cost=0, link_cost=1, **asked)
