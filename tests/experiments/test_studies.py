import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path

import pytest
from pages import Page

from adaptbst import InputError, ablate, evaluate, generate, load_results
from experiments.study.plan import runs_of
from experiments.study.spec import load_study

STUDY = """
traces = ["drift:n=30,m=1500,hot=3,period=80", "zipf:n=12,m=600,pairs=true"]
q = ["decay:half_life=16", "hmm:states=2,iterations=2"]
g = ["optimal", "treap"]
rule = ["lazy"]
cost = [8, "n"]
seeds = [0, 1]
"""


def timeless(frame):
    return frame.drop("seconds", "fit_seconds").rows()


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("runs/*.json")}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    ablate(folder / "study.toml", folder / "out", jobs=2)
    return folder


def test_a_study_equals_evaluate_and_shares_its_work(finished):
    results = load_results(finished / "out")
    trace = "drift:n=30,m=1500,hot=3,period=80"
    assert len(results) == 2 * 2 * (2 * 2 * 2 + 8 + 2)  # splay-tuned runs with each seed.
    row = results.filter(trace=trace, cost=8, seed=1, g="treap").row(1, named=True)
    alone = evaluate(generate(trace), row["q"], "treap", "lazy", cost=8, seed=1).results[0]
    assert (row["total"], row["log_loss"], row["ratio"]) == (
        alone.total,
        alone.log_loss,
        alone.ratio,
    )
    assert results.filter(trace=trace, q=row["q"])["fit_seconds"].n_unique() == 2
    manifest = json.loads((finished / "out/study.json").read_text())
    assert manifest["traces"][trace]["sha256"] == generate(trace).checksum()
    assert len(Page(finished / "out/report.html").figures) == 12  # Links have no price here.
    assert (finished / "out/figures/cost.pdf").read_bytes().startswith(b"%PDF")


def test_a_cluster_gives_the_same_results_though_a_worker_dies(finished, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--no-nanny", "--nthreads", "1"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in "ab"]
        try:
            cluster.wait_for_workers(2, timeout=60)
            running = ThreadPoolExecutor(1).submit(
                ablate, finished / "study.toml", tmp_path / "out", None, cluster.scheduler_address
            )
            while len(stamps(tmp_path / "out")) < 5 and not running.done():
                time.sleep(0.01)
            workers[0].kill()
            assert len(stamps(tmp_path / "out")) < len(stamps(finished / "out"))
            assert timeless(running.result(120)) == timeless(load_results(finished / "out"))
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_resuming_repeats_only_what_is_missing_or_changed_and_failures_are_recorded(
    cli, in_threads
):
    name = "=1+1 <script>$x_1$ 'a' \"b\".csv"
    Path(name).write_text("key\n" + "<script>\n=1+1\n$x_1$\n$x_1$\n" * 10)
    Path("b.csv").write_text("1\n2\n3\n1\n")
    study = (
        f"traces = [{json.dumps(name)}, 'b.csv']\nrule = 'lazy'\nbaselines = ['static-trained']\n"
    )
    Path("s.toml").write_text(study + "q = ['counts']")
    assert "4 of 4 runs" in cli("ablate s.toml -o out --dry-run").out
    assert not Path("out").exists()
    assert cli("ablate s.toml -o out --jobs 1").code == 0
    before = stamps("out")
    Path("b.csv").write_text("1\n2\n3\n2\n")
    Path("s.toml").write_text(study + "q = ['counts', 'hmm']")
    ran = cli("ablate s.toml -o out --jobs 1")
    assert (ran.code, "needs a history" in ran.err) == (1, True)
    assert before.items() < stamps("out").items()
    assert len(stamps("out")) == len(before) + 2
    results = load_results("out")
    assert results["error"].is_null().to_list() == [True, False, True] * 2
    assert results["trace"][0] == name
    assert Path("out/results.csv").read_text().splitlines()[1].startswith("\"'=1+1")
    page = Page("out/report.html")
    assert "script" not in page.tags
    assert name in page.text
    assert len(page.figures) == 4
    assert all(key in page.figures[-1] for key in ("<script>", "=1+1", "$x_1$"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("traces = [", "not valid TOML"),
        ("q = ['counts']", "traces lists nothing"),
        ("traces = ['gone.csv']", "No such file"),
        ("traces = ['zipf']\nrules = ['auto']", "Did you mean 'rule'"),
        ("traces = ['zipf']\nq = ['ngram:order=x']", "order must be"),
        ("traces = ['zipf']\nseeds = ['a']", "seeds cannot hold"),
        ("traces = ['zipf']\ncost = [0]", "cost"),
        ("traces = ['zipf']\ntrain = 1", "no request to score"),
    ],
)
def test_a_study_is_checked_before_anything_runs(cli, text, words):
    Path("s.toml").write_text(text)
    ran = cli("ablate s.toml -o out")
    assert (ran.code, words in ran.err, Path("out").exists()) == (2, True, False)


def test_foreign_and_newer_folders_are_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="another folder"):
        ablate("cost", tmp_path)
    (tmp_path / "study.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        ablate("cost", tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_the_ready_studies_are_valid():
    ready = [
        path.name.removesuffix(".toml") for path in (files("experiments") / "studies").iterdir()
    ]
    assert sorted(name for name in ready if runs_of(load_study(name))) == [
        "cost",
        "features",
        "g",
        "noise",
        "q",
        "rule",
    ]


def test_a_report_describes_what_it_draws(finished, cli):
    page = Page(finished / "out/report.html")
    assert all(
        words in page.text
        for words in ("Each trace", "Each point is one trace", "These read the future")
    )
    assert (finished / "out/ranking.tex").read_text().count(r"\hline") == 4
    cli("generate zipf:n=9,m=60 -o t.csv")
    cli("evaluate t.csv --q counts --baselines balanced --report r.html")
    assert not any(
        words in Page("r.html").text for words in ("Each point is one trace", "Hatched", "splay")
    )
