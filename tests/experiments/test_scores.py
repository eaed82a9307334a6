"""The figures of `score` stand for all scored requests, whatever the period or the key order."""

from itertools import permutations

import numpy as np
import pytest

import adaptbst
from adaptbst import InputError
from adaptbst.analysis.places import Places
from adaptbst.demand import KeyDemand, PairDemand
from adaptbst.log_loss import sample_of
from experiments.evaluating.scores import score_in_detail
from experiments.report.figures.losses import plots
from training.diagnostics import notes_on_setback


class Fixed(adaptbst.Predictor):
    def __init__(self, weights=None):
        self.weights = weights

    def start(self, space):
        pass

    def observe(self, requests):
        pass

    def forecast(self, horizon):
        return self.weights


@pytest.mark.parametrize("windows", [1025, 1536, 2048, 3072, 4096, 6144, 100_000])
def test_a_sample_of_windows_sees_every_phase_and_every_part(windows):
    chosen = np.array(sample_of(range(windows), 1024))
    assert len(chosen) == 1024
    assert (np.diff(chosen) > 0).all()
    assert chosen[-1] < windows
    for period in 2, 3, 4, 6:
        assert np.bincount(chosen % period) / 1024 == pytest.approx(1 / period, abs=0.05)
    assert np.bincount(chosen * 4 // windows) / 1024 == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("shift", [0, 1])
def test_top_1_is_a_half_where_every_other_request_is_hot(shift):
    requests = np.zeros(8192, int)
    requests[1::2] = np.random.default_rng(0).integers(1, 9, 4096)
    (found,) = adaptbst.score(np.roll(requests, shift), Fixed([8] + [1] * 8), 1)
    assert found.top_1 == pytest.approx(0.5, abs=0.04)


def test_the_log_loss_of_a_long_periodic_trace_is_that_of_both_phases():
    """Half of its windows are scored, and hot and cold windows take turns."""
    trace = adaptbst.read_trace(np.arange(2048 * 200 + 400) // 200 % 2, key_order="sorted")
    q = Fixed([15, 1]).fit(trace[:400])
    exact = -np.log2([15 / 16, 1 / 16]).mean()
    assert -q.score(trace[400:], horizon=200) == pytest.approx(exact, abs=0.15)


@pytest.mark.parametrize("busy", [0, 999])
def test_an_even_forecast_hits_its_share_wherever_the_busy_key_lies(busy):
    trace = adaptbst.read_trace([busy] * 19 + [500] + [busy] * 20, n=1000)
    (found,) = adaptbst.score(trace, Fixed(np.ones(1000)), 10)
    assert (found.top_1, found.top_10, found.top_100) == pytest.approx((0.001, 0.01, 0.1))
    assert found.calibration_error == pytest.approx(0)


def test_a_tie_counts_as_the_mean_over_all_ways_to_break_it():
    weights = np.array([2.0, 0, 3, 2, 2, 0])
    places = Places(KeyDemand.dense(weights), 6)
    orders = [sorted(each, key=lambda key: -weights[key]) for each in permutations(range(6))]
    for key in range(6):
        for top in range(1, 7):
            hit = places.tally(weights[[key]] / 9) @ places.shares_in_top(top)
            assert hit == pytest.approx(np.mean([key in order[:top] for order in orders]))


@pytest.mark.parametrize("seed", range(24))
def test_the_places_of_pairs_are_those_in_a_list_of_all_pairs(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 60))
    most = int(random.choice([3, 10, 256]))
    ends = KeyDemand.dense(random.integers(random.choice([1, 4, 50]), size=n) + np.eye(n)[0])
    codes = np.unique(PairDemand.encode(n, random.integers(n, size=(random.integers(1, 2000), 2))))
    weights = random.integers(1, 4, len(codes)).astype(float)
    demand = PairDemand(n, codes, weights, float(random.choice([0, 1, 5000])), ends)
    chances = demand.probability(np.stack(np.triu_indices(n), axis=1))
    places = Places(demand, most)
    for chance in np.unique(chances)[::-1][:40]:
        tied = np.isclose(chances, chance, rtol=1e-10, atol=0)
        ahead = np.count_nonzero((chances > chance) & ~tied)
        for top in 1, most:
            hit = places.tally(np.array([chance])) @ places.shares_in_top(top)
            assert hit == pytest.approx(np.clip((top - ahead) / tied.sum(), 0, 1))


def test_the_reliability_diagram_shows_a_bet_that_never_came_true():
    trace = adaptbst.read_trace([0, 1, 2, 3] * 50, n=6)
    q = Fixed([0.1, 0.1, 0.2, 0, 0.6, 0])
    ((_, losses),) = score_in_detail(trace, q, 4, g="greedy", cost="n", train=0.5, seed=0)
    plot = next(each for each in plots([losses]) if each.name == "reliability-4")
    axes = plot.draw().axes[0]
    edge = axes.get_ylim()[0]
    drawn = [point for line in axes.lines for point in line.get_xydata().tolist()]
    assert pytest.approx([0.6, edge]) in drawn
    assert pytest.approx([edge, 0.125]) in drawn
    assert pytest.approx([0.1, 0.25]) in drawn
    assert "never came true" in plot.caption


@pytest.mark.parametrize("keys", [[2**127 + 5, 2**128 - 1, 3], [2**64, 2**64 + 1, -3], [1, 5, 3]])
def test_frames_give_every_key_its_exact_label(keys):
    trace = adaptbst.read_trace([str(key) for key in keys] * 4)
    scored = adaptbst.score_requests(trace, "counts", 2)
    assert list(map(int, scored["key"])) == keys * 2
    listed = trace.space.tally(trace.requests).to_frame(trace)
    assert list(map(int, listed["key"])) == sorted(keys)


@pytest.mark.parametrize("horizon", [0, -4, 2.5, "16", None, True, 10**30])
def test_every_way_of_scoring_refuses_what_is_no_horizon(horizon):
    trace = adaptbst.generate("zipf:n=8,m=200")
    history, future = trace.split()
    with pytest.raises(InputError, match="whole number of requests"):
        adaptbst.Counts().fit(history).score(future, horizon=horizon)
    with pytest.raises(InputError, match="whole number of requests"):
        adaptbst.score(trace, "counts", [horizon])


def test_a_predictor_refuses_to_score_on_nothing_or_to_ignore_an_argument():
    history, future = adaptbst.generate("zipf:n=8,m=200").split()
    q = adaptbst.Counts().fit(history)
    with pytest.raises(InputError, match="no requests"):
        q.score(future[:0])
    with pytest.raises(InputError, match="horizon=64"):
        q.score(future, 64)
    with pytest.raises(InputError, match="A Trace is needed"):
        q.score(future.requests)
    with pytest.raises(InputError):
        q.score(adaptbst.generate("zipf:n=8,m=200,pairs=true"))
    with pytest.raises(InputError):
        q.score(adaptbst.generate("uniform:n=20,m=200"))


@pytest.mark.parametrize(("starting", "notes"), [(7.47, 1), (8.0, 0), (9.0, 0), (np.nan, 0)])
def test_a_training_that_ends_clearly_worse_than_it_began_is_reported(starting, notes):
    q = Fixed()
    q.learned_ = {
        "curve": np.array([[7.0, 8.12], [6.0, 8.07]]),
        "curve_references": np.array([9.0, starting]),
        "curve_best_epoch": np.array([2]),
    }
    found = notes_on_setback(q)
    assert len(found) == notes
    assert all("from 7.47 to 8.07 bits" in note for note in found)
