import re
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from strategies import shares, trace_of

from adaptbst import (
    Counts,
    InputError,
    Trace,
    create,
    evaluate,
    generate,
    load_model,
    read_trace,
    save_model,
    score,
    train_model,
)
from adaptbst.model_files import files as model_file
from predictors.pretrained import SHIPPED


@pytest.mark.parametrize("q", ["ngram", "hmm:states=3", "lstm:epochs=1,samples=64"])
def test_a_model_file_equals_training_in_place(cli, small, q):
    assert cli(f"train small.csv --q {q} --train 0.5 -o m.model").code == 0
    results = cli(f"evaluate small.csv --q m.model --q {q} --rule budget --json").json["results"]
    assert [results[0][f] for f in ("total", "log_loss")] == [
        results[1][f] for f in ("total", "log_loss")
    ]


@pytest.mark.parametrize(
    ("q", "cycle", "other"),
    [
        ("ngram:order=2", "mzb", "bazzm"),
        # The other trace ends in the regime of m and z, where z is commoner. Counts favour b.
        ("hmm:states=2,emits=keys --requests", "zzzm" * 10 + "b" * 60, "bazzm" + "mz" * 3),
    ],
)
def test_a_model_is_matched_to_another_trace_by_label(q, cycle, other, cli):
    Path("a.csv").write_text("\n".join(["key", *cycle * 100][:1001]))
    Path("b.csv").write_text("key\na\nm\n")
    Path("c.csv").write_text("\n".join(["key", *other]))
    cli(f"train a.csv --q {q} -o m.model")
    tree = cli("tree c.csv --q m.model --horizon 1").json
    assert cli("evaluate b.csv --q m.model").code == 0
    assert tree["keys"][tree["depths"].index(0)] == "z"
    assert tree["depths"][0] == max(tree["depths"])


def test_scoring_training_data_is_refused(cli, small):
    cli("train small.csv --q counts --train 0.75 -o m.model")
    assert "--train 0.75" in cli("evaluate small.csv --q m.model").err
    assert cli("evaluate small.csv --q m.model --train 0.75").code == 0
    Path("tail.csv").write_text("\n".join(Path("small.csv").read_text().split()[401:]))
    assert cli("evaluate tail.csv --q m.model").code == 2


def test_damaged_and_newer_model_files_are_refused(cli, small, monkeypatch):
    cli("train small.csv --q counts --train 0.5 -o m.model")
    whole = Path("m.model").read_bytes()
    for damaged in (b"", whole[:-9], whole[:-1] + b"?", whole.replace(b"0.5", b"0.7")):
        Path("bad.model").write_bytes(damaged)
        ran = cli("evaluate small.csv --q bad.model")
        assert (ran.code, "damaged" in ran.err) == (2, True)
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "FORMAT", model_file.FORMAT + 1)
        cli("train small.csv --q counts --train 0.5 -o m.model")
    assert "Upgrade" in cli("evaluate small.csv --q m.model").err


def test_what_is_carried_over_is_said_and_can_be_left_behind(cli):
    cli("generate uniform:n=50,m=1000 -o a.csv")
    cli("generate uniform:n=50,m=600 -o b.csv --seed 1")
    Path("c.csv").write_text("\n".join(str(key + 100) for key in read_trace("b.csv").labels()))
    cli("train a.csv --q mlp:epochs=1,samples=64 -o m.model --requests")
    cli("train a.csv --q mlp:epochs=1,samples=64 -o bare.model")
    assert not {"keys", "requests"} & safetensors.numpy.load_file("bare.model").keys()

    def run(trace, q):
        printed = cli(f"evaluate {trace} --q {q} --rule never --baselines none --json").json
        return printed["results"][0]["log_loss"], printed["notes"]

    loss, (note,) = run("b.csv", "m.model")
    assert "m.model:weights_only=true" in note
    assert f"{np.isin(read_trace('a.csv').labels(), read_trace('b.csv').keys).sum():,} of" in note
    unrelated = run("c.csv", "m.model")
    assert run("b.csv", "m.model:weights_only=true") == run("b.csv", "bare.model") == unrelated
    assert unrelated != (loss, [])


@pytest.mark.parametrize("requests", [False, True])
def test_an_unrelated_trace_with_the_same_keys_is_not_hurt_by_the_old_one(requests, tmp_path):
    source = generate("zipf:n=100,m=3000,exponent=1.3", 1)
    other = generate("zipf:n=100,m=600,exponent=1.3", 2)  # Other keys are popular here.
    path = tmp_path / "m"
    train_model("arima", [source[:2400]], path, requests=requests)

    def losses(trace):
        return [
            each.log_loss for each in score(trace, [str(path), f"{path}:weights_only=true"], 16)
        ]

    default, alone = losses(other)
    assert default == alone
    default, alone = losses(source[2400:])
    assert default < alone if requests else default == alone


def test_the_default_file_learns_from_its_trace_and_holds_nothing_of_it(cli):
    draws = np.random.default_rng(0).integers(40, size=(400, 2))
    Path("t.csv").write_text("key,who\n" + "".join(f"secret{k},person{p}\n" for k, p in draws))
    assert cli("train t.csv --columns key --side who -o m").code == 0
    assert not re.search(rb"secret|person", Path("m").read_bytes())
    assert not {"keys", "requests", "side"} & safetensors.numpy.load_file("m").keys()
    name = "network.head.out.weight"
    assert not np.array_equal(
        load_model("m").learned[f"q.{name}"], load_model(SHIPPED).learned[name]
    )

    assert cli("train t.csv --columns key --side who --q auto:steps=0 -o m --requests").code == 0
    assert load_model("m").trained_on.side["who"].tolist() == [f"person{p}" for _, p in draws]


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(
    ("spec", "tolerance"),
    [("counts", 1e-9), ("window:size=200", 1e-9), ("decay:half_life=100", 0.1)],
)
def test_a_q_that_only_counts_goes_on_from_its_counts(spec, tolerance, pairs, tmp_path):
    history = generate(f"zipf:n=12,m=500,pairs={pairs}")
    reordered = Trace(history.keys[::-1], history.requests[:0])
    q = create("q", spec).fit(history)
    save_model(q, history, tmp_path / "m")
    stored = load_model(tmp_path / "m")
    assert stored.trained_on.m == 0
    assert np.flip(shares(stored.fit(reordered))) == pytest.approx(shares(q), rel=tolerance)
    assert np.array_equal(shares(stored.fit(history)), shares(q))


@pytest.mark.parametrize("pairs", [False, True])
def test_an_ngram_goes_on_from_its_counts_of_sequences(pairs, tmp_path):
    trace = generate(f"cued:n=24,regimes=4,m=3000,pairs={pairs}")
    history, later = trace[:2900], trace[2900:]
    spec = "ngram:forgets=false,interpolate=false"
    stored = train_model(spec, [history], tmp_path / "m")
    assert stored.trained_on.m == 0
    unbroken = create("q", spec).fit(trace)
    assert shares(stored.fit(later), 1) == pytest.approx(shares(unbroken, 1), abs=0.01)
    assert shares(create("q", spec).fit(later), 1) != pytest.approx(shares(unbroken, 1), abs=0.01)


class Forgetful(Counts):
    def finished(self, history):
        return {}


def test_a_q_that_knows_only_its_requests_needs_them_on_another_trace(cli, small):
    cli("generate zipf:n=30,m=300 -o other.csv")
    cli("train small.csv --train 0.5 --q Forgetful -o bare.model")
    cli("train small.csv --train 0.5 --q Forgetful -o whole.model --requests")
    assert "requests" not in safetensors.numpy.load_file("bare.model")
    own = cli("score small.csv --q bare.model --q counts --horizon 16 --json").json["results"]
    assert own[0]["log_loss"] == own[1]["log_loss"]
    assert "--requests" in cli("score other.csv --q bare.model").err
    assert cli("score other.csv --q whole.model --horizon 16").code == 0


def test_the_counts_in_a_file_do_not_tell_the_order_of_requests(tmp_path):
    history = generate("zipf:n=30,m=500")
    tables = [
        train_model("ensemble:members=counts+window", [each], tmp_path / "m").learned
        for each in (history, history[::-1])
    ]
    assert tables[0]["0.counted.weights"].tolist() == np.bincount(history.requests).tolist()
    assert all(np.array_equal(tables[0][name], tables[1][name]) for name in tables[0])


def test_a_model_is_saved_only_with_the_history_that_it_was_fitted_on(tmp_path):
    trace = generate("zipf:n=20,m=400")
    q = create("q", "arima").fit(trace)
    for wrong in trace[:200], trace[np.arange(400) % 5 > 0], generate("zipf:n=20,m=400", 1):
        with pytest.raises(InputError, match="trained on another history"):
            save_model(q, wrong, tmp_path / "m")
    with pytest.raises(InputError, match="not fitted"):
        save_model(create("q", "arima"), trace, tmp_path / "m")
    assert not (tmp_path / "m").exists()
    save_model(q, generate("zipf:n=20,m=400"), tmp_path / "m")


def test_a_model_replaces_neither_a_trace_nor_the_model_that_it_starts_from(cli, small):
    Path("other.csv").write_text("key\na\n")
    assert cli("train small.csv --q mlp:epochs=1,samples=64 -o m.model").code == 0
    for victim, q in (
        ("other.csv", "counts"),
        ("m.model", "m.model"),
        ("m.model", "auto:weights=m.model"),
    ):
        before = Path(victim).read_bytes()
        assert "would replace" in cli(f"train small.csv --q {q} -o {victim}").err
        assert Path(victim).read_bytes() == before
    trace = read_trace("small.csv")
    with pytest.raises(InputError, match="is no model"):
        save_model(create("q", "counts").fit(trace), trace, "other.csv")


def test_a_file_without_requests_keeps_the_weights_of_its_keys(tmp_path):
    history = generate("regimes:n=5000,regimes=500,dwell=60,m=1000")
    q = create("q", "hmm:states=3,iterations=2,emits=keys").fit(history)
    save_model(q, history, tmp_path / "m", requests=False)
    stored = load_model(tmp_path / "m")
    assert (stored.trained_on.m, stored.trained_on.n) == (0, len(set(history.labels())))
    assert np.array_equal(stored.fit(history).forecast(8), q.forecast(8))


def test_a_model_trained_on_several_traces_serves_others(cli):
    cli("generate drift:n=300,m=3000,hot=4,period=50 -o a.csv")
    cli("generate locality:n=100,m=2000,window=6,pairs=true -o b.csv")
    spec = "mlp:samples=1024,epochs=4,from_scratch=true,online_rate=0"
    assert "in 2 traces" in cli(f"train a.csv b.csv --q {spec} -o m.model").out
    assert not {"keys", "requests"} & safetensors.numpy.load_file("m.model").keys()
    for pairs in (False, True):
        trace = generate(f"regimes:m=2000,pairs={pairs}")
        q = ["counts", load_model("m.model"), "pretrained:weights=m.model"]
        counts, stored, named = evaluate(
            trace, q, rule="never", horizon=16, baselines="none"
        ).results
        assert named.log_loss == stored.log_loss < counts.log_loss - 1


@pytest.mark.parametrize("q", ["boosted:trees=5,samples=128", "hybrid:epochs=1,samples=128"])
def test_every_q_that_reads_features_trains_on_several_traces(q, tmp_path):
    traces = [generate(f"zipf:n=30,m=400,exponent=2,pairs={pairs}") for pairs in (False, True)]
    stored = train_model(q, traces, tmp_path / "m")
    assert np.asarray(stored.fit(trace_of(5, [3] * 200)).forecast(8)).argmax() == 3
    with pytest.raises(InputError, match="such as mlp"):
        train_model("hmm", traces, tmp_path / "m")
