"""Ways in which the future, or another trace, could get into a result unseen."""

from dataclasses import replace

import numpy as np
import pytest
from strategies import trace_of

from adaptbst import (
    Counts,
    InputError,
    evaluate,
    generate,
    load_model,
    read_trace,
    save_model,
    score,
    train_model,
)
from adaptbst.overlap import excerpts
from adaptbst.overlap.fingerprints import fingerprints_of
from adaptbst.overlap.runs import RUN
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


def filtered(trace, how):
    random = np.random.default_rng(0)
    keys = trace.requests.reshape(trace.m, -1)[:, 0]
    kept = {
        "a fifth of the rows": random.random(trace.m) > 0.2,
        "half of the rows": random.random(trace.m) > 0.5,
        "every other row": np.arange(trace.m) % 2 == 0,
        "a third of the keys": keys % 3 > 0,
        "the commonest key": keys != np.bincount(keys).argmax(),
    }
    return read_trace(trace[kept[how]].labels())


FILTERS = [
    "a fifth of the rows",
    "half of the rows",
    "every other row",
    "a third of the keys",
    "the commonest key",
]


@pytest.mark.parametrize("workload", ["uniform:n=500", "zipf:n=200", "regimes:pairs=true"])
@pytest.mark.parametrize("how", FILTERS)
def test_every_way_of_scoring_refuses_a_filtered_copy(how, workload, tmp_path):
    trace = generate(f"{workload},m=2000")
    copy = filtered(trace, how)
    model = train_model("counts", [trace], tmp_path / "m")
    with pytest.raises(InputError, match="was trained on about"):
        evaluate(copy, model, **QUICK)
    with pytest.raises(InputError, match="was trained on about"):
        score(copy, model)
    for q in Counts().fit(trace), model.fit(copy[:0]), Ensemble([model]).fit(copy[:0]):
        with pytest.raises(InputError, match="was trained on the requests that would be scored"):
            q.score(copy)


def test_a_model_of_a_filtered_copy_is_refused_on_the_whole_trace(tmp_path):
    trace = generate("zipf:n=200,m=3000")
    model = train_model("counts", [filtered(trace, "a fifth of the rows")], tmp_path / "m")
    assert "of the requests that would be scored" in model.overlap(trace, 1500)


def test_a_filtered_copy_may_be_scored_after_the_part_that_was_trained_on(tmp_path):
    trace = generate("zipf:n=200,m=4000")
    model = train_model("counts", [trace[:2000]], tmp_path / "m")
    copy = filtered(trace, "every other row")
    assert model.overlap(copy, 1000) is None
    assert "Give --train 0.5" in model.overlap(copy, 500)


@pytest.mark.parametrize(
    ("length", "how"), [(600, None), (3000, "a fifth of the rows"), (3000, "half of the rows")]
)
def test_the_smallest_pieces_that_the_manual_says_are_found(length, how, tmp_path):
    trace = generate("zipf:n=1000,m=60000")
    model = train_model("counts", [trace], tmp_path / "m")
    for start in range(1234, 57000, 9876):
        piece = trace[start : start + length]
        assert model.overlap(filtered(piece, how) if how else piece, 0)


def test_a_tenth_in_common_is_a_copy_at_an_edge_and_a_programs_repeat_in_the_middle(tmp_path):
    trace = generate("zipf:n=200,m=8000")
    model = train_model("counts", [trace[:4000]], tmp_path / "m")
    assert model.overlap(trace[3600:], 0)
    assert model.overlap(trace[np.r_[4000:6000, 1000:1400, 6000:8000]], 0) is None
    assert model.overlap(trace[np.r_[4000:6000, 1000:2000, 6000:8000]], 0)


def test_a_q_in_memory_is_scored_only_on_what_follows_its_history():
    trace = generate("cyclic:n=10,m=400")  # No fingerprint can tell its halves apart.
    history, future = trace.split()
    q = Counts().fit(history)
    assert (
        q.score(future) == q.score(read_trace(history.labels())) == pytest.approx(-3.32, abs=0.01)
    )
    for fitted, scored in (q, history), (q, trace[190:]), (Counts().fit(future), history):
        with pytest.raises(InputError, match="was trained on"):
            fitted.score(scored)


def test_fingerprints_do_not_give_the_requests_away():
    """Even someone who knows all 400 labels is left with dozens for each request of an excerpt."""
    trace = generate("uniform:n=400,m=2000")
    fingerprints = fingerprints_of([trace], 512)
    assert np.diff(np.sort(fingerprints.places)).min() >= RUN
    assert fingerprints.excerpts.codes.size <= trace.m / 2
    letters, _ = excerpts._letters_of(trace_of(400, np.arange(400)))
    for codes, mask, _, _ in zip(*fingerprints.excerpts, strict=True):
        fits = (excerpts._HASHES[:, letters] & mask) == codes[:, None]
        assert fits.sum(axis=1).min() >= 20


@pytest.mark.parametrize("exponent", [0.8, 1.3, 2])
def test_further_draws_from_one_zipf_law_are_no_overlap(exponent, tmp_path):
    trace = generate(f"zipf:n=200,m=30000,exponent={exponent}")
    model = train_model("counts", [trace[:1500]], tmp_path / "m")
    assert not any(model.overlap(trace[t : t + 1500], 0) for t in range(1500, trace.m, 1500))


@pytest.mark.parametrize("name", ["multi2", "gcc-pages", "orm-night", "hospital", "nasa-http"])
def test_the_second_half_of_a_real_trace_is_no_overlap_and_a_filtered_first_is(
    name, shared, tmp_path
):
    first, second = read_trace(shared / f"traces/{name}.csv.gz").split()
    save_model(Counts().fit(first), first, tmp_path / "m")
    model = load_model(tmp_path / "m")
    assert model.overlap(second, 0) is None
    assert model.overlap(filtered(first, "a fifth of the rows"), 0)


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
