"""The model that ships, the default that starts from it, and training on several traces."""

import copy
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from strategies import trace_of

from adaptbst import Policy, create, evaluate, generate
from predictors.pretrained import SHIPPED, Pretrained
from training.features.tracker import FeatureTracker


def test_the_shipped_file_is_small_and_holds_nothing_of_its_traces():
    assert Path(SHIPPED).stat().st_size < 1e6
    arrays = safetensors.numpy.load_file(SHIPPED)
    assert not {"keys", "requests"} & arrays.keys()
    assert arrays["learned.ranks"].size == 0


@pytest.mark.parametrize("pairs", [False, True])
def test_it_gains_with_no_history(pairs):
    trace = generate(f"drift:n=2500,m=4000,hot=5,period=200,pairs={pairs}", seed=7)
    outcome = evaluate(trace, "pretrained", rule="auto", cost=64, train=0, baselines="balanced")
    assert outcome.results[0].total < 0.5 * outcome["balanced"].total


def test_it_follows_a_scan_and_a_loop_among_many_keys():
    loop = np.random.default_rng(0).permutation(50_000)[:700]
    for requests in (np.arange(20_000, 22_000), np.tile(loop, 3)):
        q = create("q", "pretrained").fit(trace_of(50_000, requests[:-32]))
        assert np.asarray(q.forecast(32))[requests[-32:]].sum() > 0.5


def test_it_sees_a_window_of_thousands_of_keys_move():
    random = np.random.default_rng(0)
    window = 100_000 + 4 * np.arange(3000) + random.integers(2000, size=3000)
    q = create("q", "pretrained").fit(trace_of(400_000, window[:-256]))
    forecast = q.forecast(256)
    assert len(forecast.keys) < 1500
    assert forecast.shares()[110_000:115_000].sum() > 0.6
    assert np.log2(forecast.probability(window[-256:])).mean() > -14  # Even demand has -18.6.


@pytest.mark.parametrize("pairs", [False, True])
def test_full_scorings_and_online_learning_are_causal_and_independent_of_batching(pairs):
    trace = generate(f"locality:n=1500,m=2400,repeat=0.8,pairs={pairs}")
    history, scored = trace.split()
    q = create("q", "auto:steps=4", cost=32).fit(history)
    at_once = copy.deepcopy(q)
    bit_by_bit = copy.deepcopy(q)
    at_once.observe(scored.requests)
    for part in np.array_split(scored.requests, 37):
        bit_by_bit.observe(part)
        bit_by_bit.forecast(len(part) * 100)
    for horizon in (8, 1000):
        assert np.array_equal(at_once.forecast(horizon), bit_by_bit.forecast(horizon))
    early = []
    for tail in (scored.requests[400:500], scored.requests[:100]):
        changes = []
        policy = Policy(q, rule="lazy", cost=32, on_change=changes.append).start(history)
        policy.serve_many(trace.keys[np.concatenate([scored.requests[:400], tail])])
        early.append([change for change in changes if change.start <= history.m + 400])
    assert early[0] == early[1]
    assert len(early[0]) > 10


@pytest.mark.parametrize("pairs", [False, True])
def test_between_full_scorings_a_review_touches_few_keys(pairs, monkeypatch):
    trace = generate(f"drift:n=100000,m=3000,hot=4,period=40,pairs={pairs}")
    history, scored = trace.split(0.8)
    monkeypatch.setattr("adaptbst.utils.effort._MOST", 1)  # As late in a long trace.
    policy = Policy("pretrained", cost=64).fit(history)
    sizes = []
    policy.serve_many(scored[:300])
    before = policy.totals.rebuilds
    view = FeatureTracker.view
    monkeypatch.setattr(
        FeatureTracker, "view", lambda self, i: sizes.append(len(i)) or view(self, i)
    )
    monkeypatch.setattr("adaptbst.kernels.tree.paths.all_depths", None)
    monkeypatch.setattr("adaptbst.demand.keys.KeyDemand._shares", None)
    policy.serve_many(scored[300:])
    assert policy.totals.rebuilds > before > 0
    assert 0 < max(sizes) < 1000


def test_auto_trains_on_the_history_only_where_adapting_can_pay():
    def steps(workload, cost):
        return (
            create("q", "auto:steps=3", cost=cost).fit(generate(workload)).chosen().split("=")[-1]
        )

    assert steps("regimes:m=3000,dwell=60", 8) == steps("cyclic:n=60,m=900", 8) == "3"
    assert steps("regimes:m=3000,dwell=60", 10**5) == steps("zipf:m=3000", 8) == "0"


@pytest.mark.parametrize(
    ("workload", "simple"), [("regimes:dwell=60", "decay:half_life=32"), ("cyclic:n=60", "ngram")]
)
def test_auto_is_as_good_as_the_simple_q_that_suits_a_trace(workload, simple):
    trace = generate(f"{workload},m=1800")
    auto, other = evaluate(trace, ["auto", simple], rule="auto", cost=8, baselines="none").results
    assert auto.total <= 1.02 * other.total


def test_in_a_long_stream_all_horizons_share_one_pass(monkeypatch):
    monkeypatch.setattr("adaptbst.utils.effort._USUAL_FROM", 1000)
    history, live = generate("zipf:n=3000,m=3000").split()
    q = Pretrained().fit(history)
    passes = []
    q._forecaster.scorer.network.register_forward_hook(lambda *_: passes.append(1))

    def passes_for_three_horizons():
        q.forecast(16)
        passes.clear()
        totals = [q.forecast(horizon).shares().sum() for horizon in (16, 1024, 8192)]
        assert totals == pytest.approx([1, 1, 1])
        return len(passes)

    assert passes_for_three_horizons() == 2
    q.observe(live.requests)
    assert passes_for_three_horizons() == 0


def test_the_recorded_loss_of_a_sparse_forecast():
    """So many keys are never all scored. The loss moves with any change to the candidates."""
    history, scored = generate("zipf:n=30000,m=6000").split()
    q = Pretrained().fit(history)
    assert -q.score(scored) == pytest.approx(11.09278, abs=2e-4)
    heaviest = q._forecaster._full_scoring.heaviest(reach=256)
    assert np.isin(heaviest, q.forecast(16).keys).all()
