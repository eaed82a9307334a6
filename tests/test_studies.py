import base64
import json
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import pytest

from adaptbst import InputError
from experiments import ablate, evaluate, generate, load_results
from experiments.report.findings import Findings
from experiments.report.ranking import as_latex
from experiments.result import Result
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


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.figures = set(), "", []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if source := dict(attributes).get("src"):
            svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
            self.figures.append("".join(ElementTree.fromstring(svg).itertext()))

    def handle_data(self, data):
        self.text += data


def test_a_study_equals_evaluate_and_shares_its_work(finished):
    results, trace = load_results(finished / "out"), "drift:n=30,m=1500,hot=3,period=80"
    assert len(results) == 2 * 2 * (2 * 2 * 2 + 5)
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
    assert len(Page(finished / "out/report.html").figures) == 8
    assert (finished / "out/figures/cost.pdf").read_bytes().startswith(b"%PDF")


def test_a_cluster_gives_the_same_results_though_a_worker_dies(finished, tmp_path):
    from distributed import LocalCluster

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


def test_resuming_repeats_only_what_is_missing_or_changed_and_failures_are_recorded(cli):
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
    assert len(page.figures) == 3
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
        "g",
        "noise",
        "q",
        "rule",
    ]


def test_findings_recover_a_planted_truth():
    rows = []
    for q, factor in (("good", 0.5), ("bad", 0.75), ("oracle", 0.1)):
        for cost, scale in ((4, 1), (64, 2)):
            for seed, luck in enumerate((0.99, 1, 1 / 0.99)):
                result = Result(
                    f"{q}/g/r", q, "g", "r", 1, 0, 0, 0, 1, 1, ratio=factor * scale * luck
                )
                result.reads_future = q == "oracle"
                rows.append(vars(result) | {"trace": "t", "cost": cost, "seed": seed, "test": 1})
    found = Findings(rows)
    _, good, bad = found.ranking
    assert (good.score, bad.behind, bad.wins) == (
        pytest.approx(0.5**0.5),
        pytest.approx(0.5),
        "0 of 6",
    )
    assert good.interval[1] - good.score == pytest.approx(4.303 * 0.00711 / 3**0.5, rel=0.01)
    assert found.crossover("t") == 64
    assert re.search(r"best policy is good/g/r\. It costs 29\.3% less.*q matters", found.answer())


def test_latex_is_escaped():
    assert r"\$x\_1\$ \textless{}\&\% \textbackslash{}input" in as_latex(
        [["a"], [r"$x_1$ <&% \input"]]
    )


def test_evaluate_writes_a_report_even_when_all_costs_are_zero(cli):
    Path("one.csv").write_text("7\n" * 10)
    assert cli("evaluate one.csv --q counts --q decay --baselines all --report r.html").code == 0
    assert "about the same" in Page("r.html").text


def test_the_panel_gives_ratios_to_the_reference_totals(cli, monkeypatch):
    monkeypatch.setattr("experiments.panel.names", lambda part: ["counts", "oracle", "auto"])
    Path("traces").mkdir()
    cli("generate drift:n=30,m=300,hot=3,period=20 -o traces/a.csv")
    Path("traces/reference.csv").write_text("trace,cost,static_trained\na,8,100\n")
    ran = cli("panel traces -o out --seeds 1 --jobs 1")
    rows = {line.split(" | ")[0][2:]: line.split(" | ") for line in ran.out.splitlines()}
    budget, auto = cli("evaluate traces/a.csv --cost 8 --json").json["results"][:2]
    assert rows["a"][2] == "ngram"
    assert (rows["a"][4], rows["a"][6]) == tuple(f"{r['total'] / 100:.3f}" for r in (auto, budget))
    assert "`oracle` (reads the future)" in rows
