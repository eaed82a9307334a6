import numpy as np
import pytest

from adaptbst import create, generate, score
from adaptbst.demand import KeyDemand
from predictors.interpolation import Interpolation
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
    alone, interpolated = score(generate(workload), [f"{q}:interpolate=false", q], 16)
    assert interpolated.log_loss < alone.log_loss + 0.05


def test_the_weights_of_an_hmm_owe_nothing_to_the_requests_that_it_was_trained_on():
    history, scored = generate("regimes:m=4000").split()
    q = create("q", "hmm:states=4").fit(history)
    short = q._interpolation._mixture._rounds[0]
    own, decayed, _ = short.weights
    assert own == pytest.approx(16 * decayed)  # As at the start, since they forecast alike.
    q.observe(scored.requests)
    assert short.weights[0] != pytest.approx(16 * short.weights[1])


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
