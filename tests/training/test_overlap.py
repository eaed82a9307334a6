"""Ways in which the future, or another trace, could get into a result unseen."""

from dataclasses import replace

import numpy as np
import pytest
from strategies import trace_of

from adaptbst import InputError, evaluate, generate, read_trace, train_model
from predictors.ensemble import Ensemble

QUICK = {"rule": "never", "baselines": "none"}


def edited(trace, how):
    requests = trace.requests.copy()
    random = np.random.default_rng(0)
    if how == "one changed":
        requests[10] = (requests[10] + 1) % trace.n
    elif how == "one dropped":
        requests = np.delete(requests, 10, axis=0)
    elif how == "many dropped":
        requests = requests[random.random(trace.m) > 0.02]
    elif how == "moved":
        requests = np.concatenate([random.permutation(requests), requests[300:1500]])
    return replace(trace, requests=requests)


@pytest.mark.parametrize("requests", [True, False])
@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("how", ["one changed", "one dropped", "many dropped", "moved"])
def test_an_edit_does_not_hide_that_scored_requests_were_trained_on(how, pairs, requests, tmp_path):
    trace = generate(f"drift:n=200,m=4000,pairs={pairs}")
    whole = train_model("arima", [trace], tmp_path / "whole", requests=requests)
    with pytest.raises(InputError, match=r"^In the q \S*whole: .* was trained on about"):
        evaluate(edited(trace, how), whole, **QUICK)
    if how.startswith("one"):
        half = train_model("arima", [trace[:2000]], tmp_path / "half", requests=requests)
        assert evaluate(edited(trace, how), half, **QUICK).notes == []


def test_the_advice_on_an_overlap_cures_it(tmp_path):
    trace = generate("zipf:n=200,m=4000")
    model = train_model("counts", [trace[:3000]], tmp_path / "m")
    with pytest.raises(InputError, match=r"about 1,000 of .* --train 0\.7499"):
        evaluate(edited(trace, "one dropped"), model, **QUICK)
    assert evaluate(edited(trace, "one dropped"), model, train=0.75, **QUICK).test == 1000


def test_no_wrapper_hides_an_overlap(tmp_path):
    trace = generate("zipf:n=200,m=1000")
    other = generate("uniform:m=300")
    model = train_model("mlp:epochs=1,samples=64", [other, trace], tmp_path / "m")
    for q in (
        model,
        Ensemble([model]),
        f"auto:weights={model.path}",
        f"{model.path}:weights_only=true",
    ):
        with pytest.raises(InputError, match="was trained on"):
            evaluate(trace, q, **QUICK)


def test_the_shipped_weights_say_when_they_have_seen_what_is_scored(shared):
    in_corpus = read_trace(shared / "traces/email.csv.gz")
    in_benchmark = read_trace(shared / "traces/facebook-100.csv.gz")
    assert evaluate(in_corpus, "pretrained", **QUICK).notes == []
    for q in ("pretrained", "mlp:epochs=1,samples=64,online_rate=0"):
        assert "--train 0.5" in evaluate(in_corpus, q, train=0.2, **QUICK).notes[0]
    assert evaluate(in_benchmark, "pretrained", train=0, **QUICK).notes == []


@pytest.mark.parametrize("length", [7, 500])
def test_a_trace_that_loops_still_runs(length, tmp_path):
    loop = np.tile(np.random.default_rng(0).integers(50, size=length), 3000 // length)
    for trained in (loop[: len(loop) // 2], loop[3:1400], loop[100:]):
        model = train_model("ngram:order=5", [trace_of(50, trained)], tmp_path / "m")
        assert evaluate(trace_of(50, loop), model, horizon=1, **QUICK).results[0].log_loss < 0.5


@pytest.mark.parametrize(
    "workload", ["zipf:n=5,exponent=3", "uniform:n=2", "locality:n=3,window=2"]
)
def test_another_sample_of_a_dull_process_is_no_overlap(workload, tmp_path):
    model = train_model("counts", [generate(f"{workload},m=20000", 9)], tmp_path / "m")
    for seed in range(5):
        assert model.overlap(generate(f"{workload},m=20000", seed), 10_000) is None


def test_scans_over_the_same_numbers_are_no_overlap_unless_they_are_a_copy(tmp_path):
    def scans(seed):
        random = np.random.default_rng(seed)
        parts = np.split(np.arange(3000), np.sort(random.choice(3000, 40)))
        return trace_of(3000, np.concatenate([[*part, random.integers(3000)] for part in parts]))

    model = train_model("counts", [scans(0)], tmp_path / "m")
    assert model.overlap(scans(1), 1500) is None
    assert model.overlap(edited(scans(0), "one dropped"), 1500).startswith("about 1,5")
