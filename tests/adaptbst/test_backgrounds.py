"""Forecasts over a background, and trees over a base, against their dense equivalents."""

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptbst import Builder, Tree, create
from adaptbst.demand import Background, KeyDemand, PairDemand
from adaptbst.demand.background import Intervals
from adaptbst.demand.space import AllToAll


def layered(n, seed, listed=40, background=None):
    """Some keys are lifted, and some lose half of what the background gives them."""
    random = np.random.default_rng(seed)
    background = background or Background(np.random.default_rng(0).zipf(1.8, n).astype(float))
    keys = np.unique(random.integers(n, size=listed)).astype(np.int32)
    gains = random.exponential(1 / listed, len(keys))
    weights = np.where(random.random(len(keys)) < 0.8, gains, -background.shares[keys] / 2)
    return KeyDemand(n, keys, weights, 1e-3 / n, ((1.0, background),))


def paired(by_end, seed, listed=30):
    random = np.random.default_rng(seed)
    codes = np.unique(PairDemand.encode(by_end.n, random.integers(by_end.n, size=(listed, 2))))
    return PairDemand(by_end.n, codes, random.random(len(codes)), listed / 4, by_end)


@given(st.integers(1, 3000), st.integers(0, 99))
def test_a_layered_demand_equals_its_dense_form(n, seed):
    demand = layered(n, seed)
    other = layered(n, seed + 1)
    dense = demand.layers[0][1].shares + demand.floor
    dense[demand.keys] += demand.weights
    dense /= dense.sum()
    assert demand.shares() == pytest.approx(dense)
    assert demand.probability(np.arange(n, dtype=np.int32)) == pytest.approx(dense)
    assert demand.prefix_sums(demand.keys)[2:-1:2] == pytest.approx(dense.cumsum()[demand.keys])
    mixed = KeyDemand.mix([(3, demand), (1, other.settled())])
    assert mixed.shares() == pytest.approx(0.75 * dense + 0.25 * other.shares())


@given(st.integers(2, 400), st.integers(0, 99))
def test_intervals_equal_their_dense_form(n, seed):
    random = np.random.default_rng(seed)
    edges = np.unique([0 if seed % 2 else n // 2, n, *random.integers(n, size=6)])
    weights = random.integers(3, size=len(edges) - 1).astype(float)
    weights[seed % len(weights)] += 1
    dense = np.zeros(n)
    for low, high, weight in zip(edges, edges[1:], weights / weights.sum(), strict=False):
        dense[low:high] = weight / (high - low)

    demand = KeyDemand.even(n, layers=((3.0, Intervals(n, edges, weights)),))
    keys = np.arange(n, dtype=np.int32)
    assert demand.shares() == pytest.approx(dense)
    assert demand.probability(keys) == pytest.approx(dense)
    assert demand.prefix_sums(keys)[1::2] == pytest.approx([0, *dense.cumsum()])
    assert demand.prefix_sums(keys)[2:-1:2] == pytest.approx(dense.cumsum())
    assert np.bincount(*demand.sample, n).cumsum() == pytest.approx(dense.cumsum(), abs=0.005)
    as_keys = demand.intervals_as_keys(100).shares()
    assert as_keys.cumsum() == pytest.approx(dense.cumsum(), abs=0.011)
    assert not as_keys[dense == 0].any()


def test_a_new_top_raises_wide_intervals_without_visiting_their_keys():
    intervals = Intervals(
        200_000, np.array([50_000, 53_000, 90_000, 91_000]), np.array([1.0, 0, 1])
    )
    layers = (1.0, Background(np.ones(200_000))), (4.0, intervals)
    demand = KeyDemand.even(200_000, layers=layers)
    over_base, whole = (create("g", "greedy").build(each) for each in (demand, demand.flat()))
    assert len(over_base.skeleton()[0]) < 2000
    assert demand.expected_cost(over_base) < 1.03 * demand.expected_cost(whole)
    assert demand.estimated_cost(over_base) == pytest.approx(
        demand.expected_cost(over_base), rel=0.02
    )


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(("n", "seed"), [(1, 0), (2, 1), (70, 2), (1500, 3), (4000, 4)])
def test_a_tree_over_a_base_costs_what_walking_costs(n, seed, pairs):
    demand = paired(layered(n, seed), seed) if pairs else layered(n, seed)
    tree = create("g", "greedy").build(demand)
    random = np.random.default_rng(seed)
    requests = np.sort(random.integers(n, size=100)).astype(np.int32)
    if pairs:  # Half of them are close, and so lie in one subtree of the base.
        others = (requests + random.choice([2, n // 3], 100)) % n
        requests = np.stack([requests, others], axis=1).astype(np.int32)
    sparse = tree.costs(requests).tolist()
    depths = tree.copy().depths.tolist()
    assert sparse == [plain.hops(depths, request) for request in requests.tolist()]
    assert tree == Tree.from_depths(depths) == create("g", "greedy").build(demand)


def test_trees_that_differ_only_below_their_skeletons_differ():
    weights = np.ones(5000)
    first = create("g", "greedy").build(KeyDemand.even(5000, layers=((1, Background(weights)),)))
    weights[[1, 2, 3]] = 0.01, 0.01, 2.98
    second = create("g", "greedy").build(KeyDemand.even(5000, layers=((1, Background(weights)),)))
    assert all(map(np.array_equal, first.skeleton(), second.skeleton()))
    assert first != second


@pytest.mark.parametrize("pairs", [False, True])
def test_only_a_skeleton_is_built_and_it_is_nearly_as_good(pairs):
    demand = paired(layered(200_000, 0), 0) if pairs else layered(200_000, 0)
    over_base, whole = (create("g", "greedy").build(each) for each in (demand, demand.flat()))
    assert len(over_base.skeleton()[0]) < 2000
    assert demand.expected_cost(over_base) < 1.02 * demand.expected_cost(whole)


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_estimated_cost_is_close_to_the_expected(pairs, seed):
    demand = paired(layered(30_000, seed), seed) if pairs else layered(30_000, seed)
    for tree in (Tree.balanced(30_000), create("g", "greedy").build(layered(30_000, seed + 1))):
        assert demand.estimated_cost(tree) == pytest.approx(demand.expected_cost(tree), rel=0.02)


def test_settling_lists_no_pairs_and_keeps_the_weight_of_every_pair_and_key():
    requests = np.random.default_rng(0).zipf(1.3, (20_000, 2)).astype(np.int32) % 2000
    demand = AllToAll(2000).tally(requests, 1.0)
    settled = demand.settled()
    assert len(settled.codes) == 0 < len(demand.codes)
    assert settled.probability(requests) == pytest.approx(demand.probability(requests))
    assert settled.by_key().shares() == pytest.approx(demand.by_key().shares())


def test_a_builder_that_knows_no_layers_is_given_every_weight():
    class Listing(Builder):
        def for_keys(self, demand):
            self.weights = np.bincount(demand.keys, demand.weights, demand.n) + demand.floor
            return Tree.balanced(demand.n)

    demand = layered(2000, 0)
    builder = Listing()
    builder.build(demand)
    assert builder.weights / builder.weights.sum() == pytest.approx(demand.shares())
