import numpy as np
import pytest

from adaptbst import HMM, Counts, Decay, Predictor, generate, score
from adaptbst.demand import KeyDemand
from predictors.interpolation import Interpolation, held_out_weights
from predictors.mixture import Mixture, Rounds


def test_online_em_finds_the_weights_that_made_the_requests():
    members = np.array([[8.0, 1, 1, 0], [0, 1, 1, 8], [0, 5, 5, 0]]) / 10
    planted = np.array([0.6, 0.1, 0.3])
    requests = np.random.default_rng(0).choice(4, 40_000, p=planted @ members).astype(np.int32)
    forecasts = [KeyDemand.dense(member) for member in members]
    mixture = Mixture([Rounds(512, 512, np.full(3, 1 / 3))])
    assert (
        sum(len(requests[each]) for each in mixture.pieces(requests, lambda _: forecasts)) == 40_000
    )
    assert mixture.mixed(forecasts, 512).shares() == pytest.approx(planted @ members, abs=0.03)


@pytest.mark.parametrize("q", ["ngram", "hmm:emits=kinds"])
def test_interpolation_cures_too_much_trust_at_a_long_horizon(q):
    """Requests come in short bursts, which say nothing about the next thousand."""
    trace = generate("locality:n=300,m=24000,window=1,repeat=0.9")
    alone = f"{q}{',' if ':' in q else ':'}interpolate=false"
    counts, alone, interpolated = score(trace, ["counts", alone, q], 1024)
    assert interpolated.log_loss <= counts.log_loss + 0.1
    assert interpolated.log_loss < alone.log_loss


@pytest.mark.parametrize("q", ["ngram", "hmm"])
@pytest.mark.parametrize("workload", ["regimes", "cued"])
def test_it_costs_next_to_nothing_where_the_model_is_right(q, workload):
    alone, interpolated = score(generate(f"{workload}:m=8000"), [f"{q}:interpolate=false", q], 16)
    assert interpolated.log_loss < alone.log_loss + 0.05


class Reciter(Predictor):
    """Knows some first requests by heart, and is as sure of the key 0 after them."""

    def __init__(self, known):
        self.known = known

    def start(self, space):
        self.n = space.n
        self.coming = self.known

    def observe(self, requests):
        self.coming = self.coming[len(requests) :]

    def forecast(self, horizon):
        coming = self.coming[:horizon]
        return np.bincount(coming if len(coming) else [0], minlength=self.n) + 1e-6


def test_what_a_model_has_memorized_earns_it_no_weight():
    history = generate("zipf:n=500,m=3000,exponent=0.1")
    memorized = held_out_weights(Reciter(history.requests[:2400]), history, 2400)
    foreseen = held_out_weights(Reciter(history.requests), history, 2400)
    assert memorized[0, 0] < 0.05
    assert foreseen[0, 0] > 0.95


def test_no_round_is_played_on_the_requests_that_a_model_was_trained_on():
    trace = generate("zipf:n=50,m=3000")
    model = Reciter(trace.requests)
    model.start(trace.space)
    interpolation = Interpolation(trace.space, history=2000, was_trained=True)
    asked_at = []

    def own(horizon):
        asked_at.append(trace.m - len(model.coming))
        return trace.space.as_demand(model.forecast(horizon))

    interpolation.observe(trace.requests, model.observe, own)
    assert sorted(set(asked_at)) == [2048, 2304, 2560, 2816]


def test_an_hmm_begins_with_the_weight_that_its_own_forecasts_earned():
    history = generate("regimes:m=3000")

    def weight(states):
        """The model's part in the mixed forecast, by least squares."""
        alone = HMM(states, emits="keys", interpolate=False)
        parts = [q.fit(history).forecast(16).shares() for q in (alone, Decay(), Counts())]
        mixed = HMM(states, emits="keys").fit(history).forecast(16).shares()
        return np.linalg.lstsq(np.transpose(parts), mixed)[0][0]

    assert weight(16) > 0.9
    assert weight(1) < weight(16) - 0.1


def test_a_long_stream_asks_the_model_a_quarter_as_often():
    trace = generate(f"zipf:n=8,m={2**17 + 2**14}")
    interpolation = Interpolation(trace.space, history=0, was_trained=False)
    asked = []

    def own(horizon):
        asked.append(horizon)
        return trace.space.uniform()

    def forecasts_during(requests):
        asked.clear()
        interpolation.observe(requests, lambda _: None, own)
        return len(asked)

    early = forecasts_during(trace.requests[: 2**14])
    forecasts_during(trace.requests[2**14 : 2**17])
    late = forecasts_during(trace.requests[2**17 :])
    assert early == 144  # Nine rounds begin in every 1,024 requests.
    assert late == 36
