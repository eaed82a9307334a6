import numpy as np
import pytest
from strategies import trace_of

from adaptbst import Oracle, evaluate, generate, score


@pytest.mark.parametrize("pairs", [False, True])
def test_a_clean_oracle_gives_the_hindsight_tree(pairs):
    trace = generate(f"drift:n=60,m=600,pairs={pairs}")
    outcome = evaluate(trace, ["oracle", "oracle:noise=0.9"], "optimal", "never", horizon=300)
    clean, noisy = outcome.results[:2]
    assert clean.total == outcome["static-hindsight"].total < noisy.total
    assert clean.reads_future


def test_an_oracle_of_pure_noise_knows_nothing_of_a_workload_with_its_seed():
    trace = generate("uniform:n=50,m=2000,pairs=true")
    outcome = evaluate(trace, "oracle:noise=1", rule="never", horizon=8, baselines="none")
    assert outcome.results[0].log_loss > np.log2(50 * 51 / 2)


def forecast_of(future, **errors):
    trace = trace_of(6, future)
    q = Oracle(**errors).fit(trace[:0])
    q.reveal(trace.requests)
    return q.forecast(len(future))


@pytest.mark.parametrize(
    ("errors", "counts"),
    [
        ({"reverse": 1}, [0, 2, 1, 0, 4, 2]),
        ({"reverse": 0.5}, [0, 2, 2, 0, 2, 2]),
        ({"reverse": 0.2}, [0, 2, 2, 0, 1, 2]),
        ({"shift": 2}, [0, 0, 0, 2, 4, 3]),
    ],
)
def test_errors_that_are_worked_out_by_hand(errors, counts):
    """The keys 2, 1, 5 and 4 come 4, 2, 2 and 1 times. At 0.2 the places are 2, 3, 3 and 4."""
    shares = forecast_of([2, 2, 2, 2, 1, 1, 5, 5, 4], **errors).shares()
    assert shares == pytest.approx(np.array(counts) / sum(counts))


def test_a_pair_moves_at_both_ends_and_pairs_are_reversed():
    future = [(0, 1), (0, 1), (2, 5)]
    assert forecast_of(future, shift=1).probability([(1, 2), (3, 5)]) == pytest.approx(
        [2 / 3, 1 / 3]
    )
    assert forecast_of(future, reverse=1).probability([(0, 1)]) == pytest.approx([1 / 3])


@pytest.mark.parametrize(
    ("requests", "distance"), [([0, 1, 4, 5], (2 + 2 + 1 + 0) / 4), ([(0, 3), (4, 5)], 5 / 4)]
)
def test_the_distance_of_a_shifted_forecast_is_how_far_its_shares_moved(requests, distance):
    trace = trace_of(6, requests * 2)
    specs = ["oracle", "oracle:shift=2"]
    rows = evaluate(trace, specs, rule="never", horizon=len(requests), baselines="none").results
    for found in (rows, score(trace, specs, len(requests))):
        assert [row.forecast_distance for row in found] == pytest.approx([0, distance])


def test_a_note_says_that_its_cost_is_no_bound():
    trace = generate("sample")[:3000]
    outcome = evaluate(trace, ["ngram", "oracle"], "greedy", "budget", cost=64, baselines="none")
    assert outcome.results[0].total < outcome.results[1].total
    assert any("oracle's cost is no bound" in note for note in outcome.notes)
