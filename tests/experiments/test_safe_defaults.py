"""With no flag, no file is lost, and no figure is shown without what a reader must know of it."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pages import Page

import adaptbst
from adaptbst import InputError, evaluate, generate, load_results, score
from experiments.evaluating.fairness import require_alike_starts
from experiments.panel.tables import by_case, mean_ratio
from experiments.report.findings import Findings
from experiments.report.names import SEEN_IN_TRAINING
from experiments.study.spec import load_study, study_of

QUICK = "--q counts --rule never --baselines static-trained"
PARTS = "q = 'counts'\nrule = 'never'\nbaselines = 'static-trained'\n"
STUDY = "traces = ['zipf:n=9,m=200']\n" + PARTS


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])


@pytest.fixture
def ablate(cli, in_threads):
    def run(text=STUDY, flags="-o out"):
        Path("s.toml").write_text(text)
        return cli(f"ablate s.toml {flags}")

    return run


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"evaluate small.csv {QUICK} --report", "out.html"),
        (f"evaluate small.csv {QUICK} --schedule", "out.jsonl"),
        *(("tree small.csv --q counts -o", f"out.{form}") for form in ("json", "dot", "svg")),
        ("generate zipf:m=50 -o", "out.csv"),
        ("generate sample:pairs=true -o", "out.csv.gz"),
    ],
)
def test_an_output_replaces_only_its_own_kind(cli, small, command, name):
    assert [cli(command, name).code for _ in range(2)] == [0, 0]
    Path(name).write_text("key\nmy only copy\n")
    ran = cli(command, name)
    assert (ran.code, "Read " in ran.err) == (2, False)
    assert Path(name).read_text() == "key\nmy only copy\n"


def test_two_outputs_may_not_share_a_path(cli, small):
    assert cli(f"evaluate small.csv {QUICK} --report a --schedule ./a").code == 2


@pytest.mark.parametrize("name", ["ranking.tex", "figures/cost.pdf", "results.csv"])
def test_a_study_leaves_a_folder_with_other_files_alone(ablate, name):
    (mine := Path("out", name)).parent.mkdir(parents=True)
    mine.write_text("mine")
    assert "would replace" in ablate().err
    assert mine.read_text() == "mine"


def test_a_study_does_not_move_its_own_input(ablate):
    ablate()
    Path("out/figures/t.csv").write_text("1\n2\n" * 9)
    assert "is an input" in ablate("traces = ['out/figures/t.csv']\n" + PARTS).err


def test_a_folder_in_use_is_refused_until_its_holder_is_killed(ablate):
    hold = (
        "import filelock; lock = filelock.FileLock('out/.lock'); lock.acquire(); print(); input()"
    )
    Path("out").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", hold], **pipes) as holder:
        holder.stdout.readline()
        ran = ablate()
        holder.kill()
    assert (ran.code, "Another study is running" in ran.err) == (2, True)
    assert ablate().code == 0


def test_results_that_are_cut_anywhere_are_refused_and_restored(ablate):
    ablate()
    whole = (path := Path("out/results.csv")).read_bytes()
    line_ends = [place + 1 for place, byte in enumerate(whole[:-1]) if byte == ord("\n")]
    for length in [*range(0, len(whole), 37), *line_ends, len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            load_results("out")
    assert "Finished" not in ablate().err
    assert path.read_bytes() == whole


def test_a_stored_run_with_an_unknown_field_is_not_taken_for_missing(ablate):
    ablate()
    path = next(Path("out/runs").iterdir())
    path.write_text(json.dumps(json.loads(path.read_text()) | {"novelty": 1}))
    assert "cannot read" in ablate().err


def test_a_study_file_is_utf8(tmp_path):
    (path := tmp_path / "s.toml").write_text(STUDY, encoding="utf-8-sig")
    assert load_study(path).settings["q"] == ["counts"]
    path.write_text(STUDY, encoding="utf-16")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load_study(path)


@pytest.mark.parametrize("flags", ["--cost 16 --cost=24", "--seed 1 --seed 2", "--n 30 --n 40"])
def test_a_second_value_for_a_flag_is_refused(cli, small, flags):
    ran = cli(f"evaluate small.csv {QUICK} {flags}")
    assert (ran.code, f"{flags.split()[0]} is given more than once" in ran.err) == (2, True)


def test_repeated_baselines_all_run_and_an_equal_value_may_repeat(cli, small):
    printed = cli(f"evaluate small.csv {QUICK} --baselines splay --cost 4 --cost 4 --json").json
    assert [row["name"] for row in printed["results"][1:]] == ["static-trained", "splay"]


def test_what_reading_dropped_reaches_every_result(cli, ablate):
    Path("t.csv").write_text("key,size\n" + "a,1\nb,1\nc,1\n" * 20 + ",1\n" + "a,1\n" * 9)
    trace = adaptbst.read_trace("t.csv", skip_bad_rows=True)
    (note,) = trace.notes
    outcome = evaluate(trace, "counts", rule="never")
    assert note in outcome.notes and note in score(trace, "counts", 4)[0].notes
    assert set(outcome.to_frame()["trace_notes"]) == {note}
    ran = cli(f"evaluate t.csv --skip-bad-rows {QUICK} --json --report r.html")
    assert (ran.json["notes"], ran.err.count(note)) == ([note], 1)
    assert note in Page("r.html").text
    for command in ("tree t.csv --q counts", "inspect t.csv --json"):
        assert cli(command, "--skip-bad-rows").json["notes"] == [note]
    ablate("traces = ['t.csv']\nskip_bad_rows = true\n" + PARTS)
    assert f"On t.csv: {note}" in Page("out/report.html").text
    assert set(load_results("out")["trace_notes"]) == {note}


def test_keys_numbered_by_arrival_are_refused_until_their_order_is_chosen(cli, ablate):
    Path("traces").mkdir()
    Path("traces/t.csv").write_text("key\n" + "".join(f"{k}\n{k // 2}\n" for k in range(100)))
    study = "traces = ['traces/t.csv']\n" + PARTS
    commands = (f"evaluate traces/t.csv {QUICK}", "score traces/t.csv --q counts")
    for ran in (*map(cli, commands), cli("panel traces -o panel"), ablate(study)):
        assert (ran.code, "--key-order shuffle" in ran.err) == (2, True)
    assert [cli(command, "--key-order", "sorted").code for command in commands] == [0, 0]
    assert ablate(study + "key_order = 'sorted'").code == 0


def reading(column):
    class Reader(adaptbst.Predictor):
        def start(self, space):
            self.weights = np.ones(space.n)

        def observe_side(self, side):
            self.side = side

        def observe(self, requests):
            self.total = self.side[column].sum()

        def forecast(self, horizon):
            return self.weights

    return Reader()


def test_only_a_q_that_reads_a_column_of_the_future_is_marked():
    plain = generate("zipf:n=8,m=200")
    trace = replace(plain, side={"size": np.ones(200, int), "next_access": np.arange(200) + 1})
    mixed = adaptbst.Ensemble([reading("size"), reading("next_access")])
    predictors = ["counts", reading("size"), reading("next_access"), mixed]
    expected = [False, False, True, True]
    outcome = evaluate(trace, predictors, rule="never", baselines="static-trained")
    assert [row.reads_future for row in outcome.results[:4]] == expected
    assert [row.reads_future for row in score(trace, predictors, 50)] == expected
    assert ["future" in name for name in outcome.table()["q"]] == expected


def test_a_row_that_the_shipped_weights_have_seen_is_marked_in_every_table(cli, ablate):
    seen = "regimes:n=90,regimes=15,dwell=60,m=20000"
    traces = f"[{{workload = '{seen}', limit = 600, name = 'alpha'}}, 'zipf:n=9,m=99']"
    parts = "q = ['pretrained', 'counts']\nrule = 'lazy'\ncost = 16\nbaselines = 'static-trained'"
    ran = ablate(f"traces = {traces}\n{parts}")
    assert "On alpha: The weights that ship" in ran.err
    results = load_results("out")
    assert results.filter("seen_in_training").select("trace", "q").rows() == [
        ("alpha", "pretrained")
    ]
    assert f"pretrained/auto/lazy{SEEN_IN_TRAINING}" in Page("out/report.html").text
    assert results.table()["q"].to_list() == [f"pretrained{SEEN_IN_TRAINING}", "counts"]
    assert "trained on scored" in Path("out/ranking.tex").read_text()
    assert by_case(results.to_dicts(), ["pretrained/auto/lazy"]).count("(seen)") == 2

    lines = Path("out/by-trace.tex").read_text().splitlines()
    cells = next(line for line in lines if line.startswith("alpha")).split(" & ")
    assert ["daggerdbl" in cell for cell in cells] == [False, True, False, False]
    assert "textbf" not in cells[1]

    cli(f"generate {seen} -o t.csv")
    for command in ("evaluate t.csv --rule never --baselines none", "score t.csv --horizon 99"):
        assert SEEN_IN_TRAINING in cli(f"{command} --q pretrained --limit 600 --n 90").out


@pytest.mark.parametrize("q", ["mlp:features=all|none", ["mlp", "mlp:head_width=8"]])
def test_variants_of_a_network_must_start_alike(q):
    trace = generate("zipf:n=8,m=200")
    study = {"traces": ["zipf:n=8,m=200"], "q": q}
    for run in (
        lambda: evaluate(trace, q),
        lambda: score(trace, q),
        lambda: study_of(study, Path()),
    ):
        with pytest.raises(InputError, match="from_scratch=true"):
            run()


@pytest.mark.parametrize(
    "specs",
    [
        ["mlp", "mlp:from_scratch=true"],
        ["mlp:from_scratch=true", "mlp:features=counts"],
        ["lstm", "hybrid"],
    ],
)
def test_starts_that_are_alike_or_differ_on_purpose_are_allowed(specs):
    assert require_alike_starts({spec: adaptbst.create("q", spec) for spec in specs}) is None


def test_the_ready_study_of_features_leaves_out_each_group():
    from training.features.group import ALL

    text = (Path(adaptbst.__file__).parents[1] / "experiments/studies/features.toml").read_text()
    assert [group for group in ALL if f"all-{group}" not in text] == []


def test_each_trace_weighs_the_same_in_every_mean(ablate):
    traces = "[{workload = 'drift:n=30,m=400,period=20', cost = [2, 4, 8]}, 'zipf:n=9,m=200']"
    ablate(f"traces = {traces}\nq = 'decay'\nrule = 'budget'\nbaselines = 'static-trained'")
    results = load_results("out")
    rows = results.filter(q="decay").to_dicts()
    *drift, zipf = (row["ratio"] for row in rows)
    expected = pytest.approx((np.prod(drift) ** (1 / 3) * zipf) ** 0.5)
    assert Findings(results.report_rows()).best.score == expected
    assert results.compare("decay/auto/budget", "static-trained").ratio == expected
    assert results.table("q", "rule")["budget"][0] == expected
    assert mean_ratio(rows) == expected


def test_a_pattern_stands_for_its_files_in_every_command(cli):
    Path("a [1]").mkdir()
    for day in 2, 10:
        Path(f"a [1]/day-{day}.csv").write_text("key\n" + f"{day}\n7\n" * 50)
    Path("a [1]/study.toml").write_text('traces = "day-*.csv"\nq = "counts"\nrule = "never"')
    assert "m = 200" in cli("ablate", "a [1]/study.toml", "-o", "out", "--dry-run").err
    assert "from 200 requests\n" in cli("train */day-*.csv --q counts -o m.model").out
    apart = cli("train --q counts -o m.model", "a [1]/day-2.csv", "a [1]/day-10.csv")
    assert "Each file is a trace of its own" in apart.err

    Path("a [1]/results.csv").write_text("key\n1\n2\n")
    Path("a [1]/study.toml").write_text('traces = "*.csv"\nq = "counts"\nrule = "never"')
    assert "input" in cli("ablate", "a [1]/study.toml", "-o", "a [1]").err
    ran = cli("evaluate */day-*.csv --q counts --schedule", "a [1]/day-2.csv")
    assert ran.code == 2
    assert "input" in ran.err
