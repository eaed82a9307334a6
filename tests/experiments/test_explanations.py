"""Why a row won: its cost over time, the reasons of its changes, and whether q was any good."""

import json
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import plain
import polars as pl
import pytest
from pages import Page

import adaptbst
from adaptbst import InputError, Policy, Reason, ablate, evaluate, generate, load_results
from training.diagnostics import loss_of
from training.train import WeakForecastWarning

DRIFT = "drift:n=30,m=1200,hot=3,period=60"


class Broken(adaptbst.Predictor):
    def start(self, space):
        self.n = space.n

    def observe(self, requests):
        pass

    def forecast(self, horizon):
        return np.where(np.arange(self.n) == 0, 1.0, 1e-7)


def changes_of(trace, *parts, **price):
    changes = []
    history, live = trace.split()
    Policy(*parts, on_change=changes.append, **price).fit(history).serve_many(live)
    return changes


@pytest.mark.parametrize("link_cost", [0, 1])
@pytest.mark.parametrize("pairs", [False, True])
def test_a_timeline_ends_at_each_total(pairs, link_cost):
    trace = generate(f"drift:n=12,m=500,hot=3,period=40,pairs={pairs}")
    outcome = evaluate(trace, "decay", cost=6, link_cost=link_cost, baselines="all")
    timeline = outcome.timeline()
    assert timeline.columns == ["name", "time", "total"]
    for result in outcome.results:
        times, totals = timeline.filter(name=result.name)["time", "total"]
        assert (times[0], totals[0], times[-1], totals[-1]) == (0, 0, 250, result.total)
        assert totals.is_sorted()


@pytest.mark.parametrize("name", ["decay/auto/auto", "splay", "lazy-splay", "static-trained"])
def test_a_total_so_far_is_the_total_of_the_trace_so_far(name):
    trace = generate(DRIFT)
    options = {"rule": "auto", "cost": 6, "baselines": "splay,lazy-splay,static-trained"}
    whole = evaluate(trace, "decay", **options).timeline()
    shorter = evaluate(trace[:750], "decay", train=0.8, **options)
    assert whole.filter(name=name, time=150)["total"].item() == shorter[name].total


def test_a_change_has_a_reason_and_still_unpacks_into_three():
    trace = generate(DRIFT)
    first, second, *_ = changes_of(trace, "counts", "optimal", "periodic:period=100", cost=8)
    start, _, tree = second
    assert first.reason == "the first tree"
    assert second.reason.startswith("the period of 100 requests ended; expects to save")
    assert pickle.loads(pickle.dumps(second)).reason == second.reason

    shares = (np.bincount(trace.requests[:start], minlength=trace.n) + 0.5) / (start + trace.n / 2)
    assert second.expected_saving == pytest.approx(100 * shares @ (first.tree.depths - tree.depths))


@pytest.mark.parametrize(
    ("rule", "price", "words"),
    [
        ("budget", {"cost": 8}, "budget"),
        ("lazy", {"cost": 8}, "routing reached 4 times"),
        ("regret", {"cost": 8}, "challenger"),
        ("auto", {"cost": 8}, "expert"),
        ("auto", {"cost": 0, "link_cost": 1}, "repaired a path"),
    ],
)
def test_each_rule_says_what_fired_and_what_it_expects(rule, price, words):
    _, *changes = changes_of(generate(DRIFT), "decay:half_life=16", "auto", rule, **price)
    told = [change for change in changes if words in change.reason]
    assert len(told) > 0.8 * len(changes)
    assert np.mean([change.expected_saving > 0 for change in told]) > 0.9


def test_a_rule_of_ones_own_may_give_its_own_reason():
    class Hunch(type(adaptbst.create("rule", "periodic"))):
        def reason(self, old, new):
            return Reason("a hunch", 12, 50)

    change = changes_of(generate(DRIFT), "decay", "auto", Hunch(), cost=8)[1]
    assert change.reason == "a hunch; expects to save 12.0 hops in 50 requests"


def test_real_savings_are_those_of_the_schedule(cli, small):
    ran = cli("evaluate small.csv --q decay --rule lazy --cost 16 --schedule s --report r.html")
    assert ran.code == 0
    assert "Expected and real savings" in Page("r.html").text
    _, *trees = map(json.loads, Path("s").read_text().splitlines())
    requests = adaptbst.read_trace("small.csv").requests.tolist()
    savings = []
    for old, new in pairwise(trees):
        served = requests[new["start"] : new["start"] + new["horizon"]]
        real = sum(plain.hops(old["depths"], r) - plain.hops(new["depths"], r) for r in served)
        savings += [(round(new["expected_saving"], 2), real)] * (len(served) == new["horizon"])
    outcome = evaluate("small.csv", "decay", rule="lazy", cost=16)
    assert outcome.results[0].story["savings"] == savings


def test_a_q_that_is_worse_than_counts_is_named_and_is_not_followed():
    trace = generate(DRIFT)
    outcome = evaluate(trace, [Broken(), "counts", "decay:half_life=16"], rule="auto", cost=8)
    broken, counts, decay = outcome.results[:3]
    (note,) = outcome.notes
    assert note.startswith("The q Broken forecasts worse than plain counts")
    assert broken.loss_above_counts == pytest.approx(broken.log_loss - counts.log_loss)
    assert counts.loss_above_counts == 0 > decay.loss_above_counts
    assert decay.followed_q > 0.7
    assert evaluate(generate("zipf:n=30,m=1200"), Broken(), cost=8).results[1].followed_q == 0
    assert "worse than plain counts" in adaptbst.score(trace, Broken(), 16)[0].notes[0]


def test_train_warns_of_a_network_that_has_learned_nothing(cli, small):
    cli("generate zipf:n=30,m=1000,exponent=2 -o skewed.csv")
    idle = "mlp:from_scratch=true,epochs=1,samples=256,learning_rate=0.000001,online_rate=0"
    assert "forecasts worse than plain counts" in cli(f"train skewed.csv -o m --q {idle}").err
    assert "plain counts" not in cli("train small.csv -o m --q ngram").err
    with pytest.warns(WeakForecastWarning):
        adaptbst.train_model(Broken(), [generate(DRIFT)], "m")


@pytest.mark.parametrize(
    ("spec", "workload"),
    [
        ("mlp:epochs=1,online_rate=0", "drift:n=200,m=3000"),
        ("mlp:epochs=1,online_rate=0", "locality:n=200,m=3000,pairs=true"),
        ("boosted:trees=8", "drift:n=200,m=3000"),
    ],
)
def test_curves_are_in_the_bits_of_score(spec, workload):
    history = generate(workload)
    earlier, held_out = history.split(0.85)
    q = adaptbst.create("q", spec, samples=1500).fit(history)
    counts, starting = q.curve_references()["curve"]
    best = min(starting, *q.curves()["curve"][:, 1])
    on_held_out = loss_of(q.warm_up(earlier), held_out, range(0, held_out.m, 16), 16)
    assert best == pytest.approx(on_held_out, abs=0.2)
    assert counts == pytest.approx(-adaptbst.Counts().fit(earlier).score(held_out), abs=0.1)


def test_loading_a_model_file_is_no_training_time(cli, small):
    cli("train small.csv --q ngram --train 0.5 -o stored.model")
    figure = evaluate("small.csv", ["counts", "decay", "stored.model"]).plot("training")
    assert "stored.model" not in figure._repr_svg_()


def test_rows_go_by_the_names_that_index_them(cli, small):
    printed = cli("evaluate small.csv --q decay --baselines static-trained,best-timing").out
    outcome = evaluate("small.csv", "decay", baselines="static-trained,best-timing")
    for name in ("decay/auto/auto", "best-timing of decay/auto"):
        assert f"{outcome[name].per_request:.3f}" in printed.partition(f"\n{name} ")[2][:20]
    assert "The g auto chose optimal." in printed
    for error in (KeyError, InputError):
        with pytest.raises(error, match=r"^Unknown row 'auto'.*decay/auto/budget, decay/auto/auto"):
            outcome["auto"]


STUDY = """
traces = ["deep/a/small.csv", "deep/b/small.csv", "deep/b/other.v2.csv.gz"]
q = ["counts", "decay:half_life=16"]
rule = "lazy"
baselines = ["static-trained", "splay"]
"""
LABELS = """
[labels]
q = { "decay:half_life=16" = "Recent" }
baselines = { splay = "SplayNet" }
policies = { "counts/auto/lazy" = "Plain" }
"""


@pytest.fixture
def study(cli, in_threads):
    for folder in "ab":
        Path("deep", folder).mkdir(parents=True)
    for seed, path in enumerate(["a/small.csv", "b/small.csv", "b/other.v2.csv.gz"]):
        cli(f"generate drift:n=9,m=200,hot=2 --seed {seed} -o deep/{path}")
    Path("s.toml").write_text(STUDY + LABELS)


def test_a_study_shows_stems_and_labels_and_every_trace_over_time(study):
    results = ablate("s.toml", "out")
    assert set(results["trace_label"]) == {"a/small", "b/small", "other.v2"}
    assert set(results["label"]) == {"Plain", "Recent/auto/lazy", "SplayNet", "static-trained"}
    assert results["trace", "name"].row(0) == ("deep/a/small.csv", "counts/auto/lazy")
    page = Page("out/report.html")
    assert "deep/" not in page.text + Path("out/by-trace.tex").read_text()
    assert sum("saved on static" in each and "SplayNet" in each for each in page.figures) == 3

    chosen = load_results("out").filter(pl.col("trace_label") == "b/small").sort("total")
    drawn = chosen.plot("time", rows=["splay", "Plain"]).axes[0].lines
    totals = dict(chosen["name", "total"].iter_rows())
    saved = {totals["static-trained"] - totals[name] for name in ("splay", "counts/auto/lazy")}
    assert {line.get_ydata()[-1] for line in drawn} == saved
    assert chosen.timeline().filter(name="splay")["total"][-1] == totals["splay"]
    with pytest.raises(InputError, match=r"Unknown row 'splya'.*SplayNet"):
        chosen.plot(rows=["splya"])


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("q = { lstm = 'L' }", "Unknown entry of labels.q 'lstm'"),
        ("colour = { a = 'b' }", "Unknown kind of label"),
        ("q = { counts = 3 }", "must be a table"),
        ("baselines = { splay = 'static-trained' }", "Two rows would be called"),
    ],
)
def test_a_faulty_label_is_refused(study, labels, words):
    Path("s.toml").write_text(f"{STUDY}[labels]\n{labels}")
    with pytest.raises(InputError, match=words):
        ablate("s.toml", "out")
