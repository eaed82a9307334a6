"""Studies that train on some traces and score on others."""

from pathlib import Path

import numpy as np
import pytest

import adaptbst
from adaptbst import InputError, ablate, generate
from experiments.study.spec import study_of
from experiments.workloads import write_trace

TRACES = ["zipf:n=30,m=600", "drift:n=40,m=600,hot=3", "locality:n=20,m=600,pairs=true"]
BOOSTED = "boosted:trees=3,samples=64"
COMMON = 'rule = "never"\nbaselines = "static-trained"\n'


@pytest.mark.filterwarnings("ignore::training.train.WeakForecastWarning")
def test_others_are_trained_once_and_as_by_hand(cli, in_threads):
    Path("s.toml").write_text(
        f'traces = {TRACES}\nq = ["{BOOSTED}", "ngram"]\ntrain_on = ["history", "others"]\n'
        f"cost = [4, 8]\nhorizon = 16\nseeds = [0, 1]\n{COMMON}"
    )
    with pytest.warns(UserWarning) as notes:
        results = ablate("s.toml", "out")
    assert any("ngram is left out of train_on=others" in str(note.message) for note in notes)
    assert set(results.filter(train_on="others")["q"]) == {BOOSTED}
    models = sorted(Path("out/models").iterdir())
    assert len(models) == len(TRACES) * 2  # For each seed, and shared by both costs.

    others = [generate(spec).split()[0] for spec in TRACES[1:]]
    adaptbst.train_model(f"{BOOSTED},seed=1", others, "by-hand.model")
    (by_hand,) = adaptbst.score(generate(TRACES[0]), "by-hand.model", 16)
    row = results.filter(trace=TRACES[0], train_on="others", seed=1, cost=4)
    assert row["log_loss"].item() == pytest.approx(by_hand.log_loss, abs=1e-9)
    assert "train_on=others" in Path("out/report.html").read_text()

    written = [path.stat().st_mtime_ns for path in models]
    for path in Path("out/runs").iterdir():
        path.unlink()
    with pytest.warns(UserWarning):
        assert ablate("s.toml", "out")["log_loss"].equals(results["log_loss"])
    assert [path.stat().st_mtime_ns for path in models] == written


def test_a_list_never_scores_the_traces_that_it_holds(cli):
    for name, spec in zip("abc", TRACES[:2] + TRACES[:1], strict=True):
        write_trace(generate(spec), Path(f"{name}.csv"))
    settings = {"traces": ["a.csv", "b.csv"], "q": BOOSTED, "train_on": [["c.csv"]]}
    study = study_of(settings, Path())
    assert [case.trace for _, case in study.train_on] == ["b.csv"]
    assert any("a.csv is left out of train_on=c.csv" in note for note in study.notes)


@pytest.mark.parametrize("entry", ["a.csv", "others", [[]]])
def test_a_wrong_entry_is_refused(entry):
    with pytest.raises(InputError, match="train_on"):
        study_of({"traces": TRACES[:1], "train_on": entry}, Path())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_panel_trains_the_default_and_a_network_on_one_other_trace(cli, in_threads):
    Path("mine").mkdir()
    for name, spec in ("zipf-0.8", TRACES[0]), ("zipf-0.9", TRACES[2]):
        write_trace(generate(spec), Path(f"mine/{name}.csv"))
    lstm = "lstm:epochs=1,samples=64"
    ran = cli(f"panel mine -o out --no-links --rule never --q auto --q {lstm} --train-on others")
    assert f"`{lstm}/auto/never, train_on=others`" in ran.out
    own = adaptbst.load_results("out/flat/own").filter(train_on="others")
    assert sorted(own["trace"]) == ["zipf-0.8"] * 2 + ["zipf-0.9"] * 2
    assert own["error"].is_null().all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_seeds_reach_a_model_file_and_the_table_shows_their_spread(cli, in_threads):
    corpus = [generate(spec) for spec in TRACES[:2]]
    adaptbst.train_model("mlp:epochs=1,samples=64,from_scratch=true", corpus, "two.model")
    test = "drift:n=60,m=1500,seed=5"
    Path("s.toml").write_text(
        f'traces = "{test}"\nq = "two.model"\nrule = "lazy"\ncost = 16\nseeds = [0, 1, 2]\n'
        'baselines = "static-trained"'
    )
    rows = ablate("s.toml", "out").filter(q="two.model")
    by_hand = adaptbst.evaluate(generate(test), "two.model:seed=0|1|2", rule="lazy", cost=16)
    assert list(rows["log_loss"]) == [each.log_loss for each in by_hand.results[:3]]
    assert rows["log_loss"].n_unique() == 3
    spread = np.std(rows["ratio"].to_numpy(), ddof=1)
    assert f"{spread:.3f}" in Path("out/by-trace.tex").read_text().split("pm")[1]


def test_tuning_takes_several_traces(cli):
    class Deep(adaptbst.Boosted):
        grid = {"trees": [30]}  # noqa: RUF012

    traces = [generate(f"regimes:m=3000,dwell=60,seed={seed}") for seed in (1, 2)]
    assert adaptbst.tune(Deep(trees=1, samples=256), traces, cost=8).trees == 30


def test_lists_of_one_name_are_told_apart_and_the_scored_file_is_left_out(tmp_path):
    pairs = generate("drift:n=40,m=600,pairs=true").labels()
    (tmp_path / "a.csv").write_text("src,dst\n" + "".join(f"{u},{v}\n" for u, v in pairs))
    settings = {"traces": [{"path": "a.csv", "columns": "dst"}], "q": "mlp"}
    curve = [[{"path": "a.csv", "limit": limit}] for limit in (200, 300, 301)]
    study = study_of(settings | {"train_on": curve}, tmp_path)
    assert list(study.train_on.values()) == [["a.csv:limit=200", "a.csv:limit=300"]]
    assert [traces[0].m for traces in study.corpora.values()] == [200, 300, 301]
    assert any("left out of train_on=a.csv:limit=301" in note for note in study.notes)


def test_a_filtered_copy_of_the_training_is_left_out_and_an_unrelated_trace_is_not(tmp_path):
    random = np.random.default_rng(0)
    trained, unrelated = random.integers(200, size=(2, 4000))
    filtered = trained[random.random(4000) > 0.2]
    for name, keys in {"trained": trained, "filtered": filtered, "unrelated": unrelated}.items():
        np.savetxt(tmp_path / f"{name}.csv", keys, "%d")
    settings = {"traces": ["filtered.csv", "unrelated.csv"], "train_on": [["trained.csv"]]}
    study = study_of(settings | {"q": BOOSTED}, tmp_path)
    assert [case.trace for _, case in study.train_on] == ["unrelated.csv"]
