"""A forecast of pairs over a background of known pairs acts as the same pairs would if listed."""

import copy

import numpy as np
import pytest

from adaptbst import Tree, create, generate
from adaptbst.demand import KeyDemand, PairDemand
from adaptbst.demand.pair_background import PairBackground
from adaptbst.trace import Trace
from adaptbst.utils.effort import effort_after


def layered(n, known, seed):
    """A demand, and the same as a plain table of weights for u <= v."""
    random = np.random.default_rng(seed)
    codes = np.unique(PairDemand.encode(n, random.integers(n, size=(known, 2))))
    shares = random.pareto(1.5, len(codes)) + 0.01
    shares /= shares.sum()
    listed = np.sort(random.choice(codes, 10, replace=False))
    weights = random.random(10) / 10
    demand = PairDemand(n, listed, weights, 0.0, KeyDemand(n, np.zeros(1, np.int32), np.ones(1)))
    table = np.zeros((n, n))
    table.flat[codes] = 2 * shares
    table.flat[listed] = weights
    return demand.over(2.0, PairBackground(n, codes, shares)), table / table.sum()


@pytest.mark.parametrize(("n", "known"), [(30, 100), (300, 9000), (1500, 20_000)])
def test_it_has_the_shares_and_costs_of_the_plain_table(n, known):
    demand, table = layered(n, known, seed=n)
    pairs = np.argwhere(table).astype(np.int32)
    shares = table[table > 0]
    assert demand.probability(pairs[:, ::-1]) == pytest.approx(shares)
    assert np.allclose(demand.shares(), (table + table.T) / 2)
    built = create("g", "greedy").build(demand)
    for tree in Tree.balanced(n), built:
        cost = shares @ tree.costs(pairs)
        assert demand.expected_cost(tree) == pytest.approx(cost)
        assert demand.estimated_cost(tree) == pytest.approx(cost, rel=0.03)
    from_listed = create("g", "greedy").build(demand.listing())
    assert demand.expected_cost(built) < 1.03 * demand.expected_cost(from_listed)


@pytest.fixture
def partners(monkeypatch):
    """Each of 1,500 nodes has two partners, and too many items are known to score them all."""
    monkeypatch.setattr("adaptbst.utils.effort._MOST", 1)
    random = np.random.default_rng(0)
    sources = random.integers(1500, size=24_000)
    targets = random.integers(1500, size=(1500, 2))[sources, random.integers(2, size=24_000)]
    return Trace(np.arange(1500), np.stack([sources, targets], axis=1))


def test_a_sparse_forecast_remembers_who_talks_to_whom(partners):
    history, live = partners.split(0.9)
    q = create("q", "pretrained").fit(history)
    assert q.forecast(64).layers
    assert -q.score(live, horizon=64) < np.log2(3000) + 0.5  # With independent ends it is 20 bits.


@pytest.mark.parametrize("pairs", [False, True])
def test_a_sparse_forecast_depends_on_no_batching(pairs, partners):
    trace = partners[:9000] if pairs else generate("drift:n=3000,m=9000")
    history, live = trace.split(0.9)
    at_once = create("q", "pretrained").fit(history)
    bit_by_bit = copy.deepcopy(at_once)
    at_once.observe(live.requests)
    for part in np.array_split(live.requests, 37):
        bit_by_bit.observe(part)
        bit_by_bit.forecast(len(part))
    assert at_once._forecaster._full_scoring
    one, other = (q.forecast(16).probability(live.requests) for q in (at_once, bit_by_bit))
    assert np.array_equal(one, other)


def test_effort_never_rises():
    efforts = [effort_after(2**power) for power in range(24)]
    assert efforts == sorted(efforts, reverse=True)
    assert (efforts[0], efforts[-1]) == (8, 0.5)
