"""The benchmark, a folder of one's own, and the figures that the manual takes from them."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

from adaptbst import load_model
from adaptbst.reading.datasets import catalogue
from experiments.corpus import WORKLOADS
from experiments.panel.cases import benchmark_cases
from predictors.pretrained import SHIPPED

ROOT = Path(__file__).parents[2]


def tables_in(text):
    """Each Markdown table, as a dictionary for each line."""
    tables = []
    for block in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *lines = (line[2:-2].split(" | ") for line in block.splitlines())
        names = [title.removesuffix(" (reads the future)").strip("`") for title in header]
        tables.append([dict(zip(names, line, strict=True)) for line in lines])
    return tables


def ratios(cli, command):
    return {row["name"]: row["ratio"] for row in cli(f"evaluate {command} --json").json["results"]}


def agrees(line, evaluated):
    shown = {name: line[name].removesuffix(" ~") for name in line.keys() - {"trace", "C", "keys"}}
    return shown == {name: f"{evaluated[name]:.3f}" for name in shown}


@pytest.fixture
def folder(cli, in_threads, monkeypatch):
    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])
    Path("traces").mkdir()
    cli("generate drift:n=30,m=300,hot=3,period=20 -o traces/a.csv")


def test_each_cell_is_what_evaluate_gives_in_that_key_order(folder, cli):
    listed = "trace,cost,key_order,static_trained\na,8,sorted,100\na,8,shuffle,100\n"
    Path("traces/reference.csv").write_text(listed)
    command = "panel traces -o out --q decay --rule auto --rule budget"
    ran = cli(command)
    flat, links = tables_in(ran.out)
    assert [line["keys"] for line in flat] == ["sorted", "shuffled", ""]
    assert "decay/auto/budget" in flat[0].keys() - links[0].keys()
    assert "budget is left out" in ran.err

    for table, price in ((flat, "--cost 8"), (links, "--cost 0 --link-cost 1")):
        evaluated = [
            ratios(cli, f"traces/a.csv {price} --key-order {order} --q auto --q decay")
            for order in ("sorted", "shuffle")
        ]
        means = {
            name: math.sqrt(ratio * evaluated[1][name]) for name, ratio in evaluated[0].items()
        }
        assert all(map(agrees, table, [*evaluated, means]))

    again = cli(command)
    assert again.out == ran.out
    assert "Finished" not in again.err


def test_a_plugin_joins_the_table_and_its_failure_leaves_no_mean(folder, cli):
    Path("traces/a.csv").rename("traces/a|<b>.csv")
    Path("mine.py").write_text(
        "import adaptbst\n"
        "class Broken(adaptbst.Predictor):\n"
        "    def start(self, space): pass\n"
        "    def observe(self, requests): pass\n"
        "    def forecast(self, horizon): return 1 / 0\n"
    )
    ran = cli("panel traces -o out --plugin mine.py --q Broken --q counts --no-links --seeds 2")
    ((line, mean),) = tables_in(ran.out)
    assert ran.code == 1
    keys = len(set(Path("traces/a|<b>.csv").read_text().split()[1:]))
    assert (line["trace"], line["C"]) == (r"a\|\<b\>", str(keys))
    assert mean["Broken/auto/auto"] == "failed"
    assert re.fullmatch(r"(\S+) \(\1 to \1\)", mean["counts/auto/auto"])


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ("name,cost\na,8\n", "columns trace and cost"),
        ("trace,cost\nb,8\n", "no such trace"),
        ("trace,cost\na,\n", "lacks its trace or its cost"),
        ("trace,cost\n", "holds no traces"),
    ],
)
def test_a_faulty_list_is_refused(folder, cli, listed, message):
    Path("traces/cases.csv").write_text(listed)
    ran = cli("panel traces -o out")
    assert (ran.code, message in ran.err) == (2, True)


def test_the_shipped_model_learned_from_the_corpus_and_workloads_alone():
    corpus = {f"dataset:{name}" for name, each in catalogue().items() if each.role == "corpus"}
    names = {name.removesuffix(", shuffled") for name in load_model(SHIPPED).traces}
    assert {name.partition(":")[0] for name in names - corpus} == {
        spec.partition(":")[0] for spec in WORKLOADS
    }
    assert corpus <= names
    assert not corpus & {case.source for case in benchmark_cases()}
    in_makefile = re.search(r"CORPUS := (.*?)\n\n", (ROOT / "Makefile").read_text(), re.DOTALL)[1]
    assert {f"dataset:{name}" for name in in_makefile.replace("\\", "").split()} == corpus


def test_a_newcomer_gets_the_figures_of_the_results_page(mirror, monkeypatch):
    page = tables_in((ROOT / "docs/results.md").read_text())
    flat = next(table for table in page if "blocks" in table[0])
    assert [line["trace"] for line in flat[:-1]] == [case.trace for case in benchmark_cases()]
    (line,) = (line for line in flat if line["trace"] == "hospital")

    # MKL then rounds alike on every x86 processor, so the verdict does not depend on the machine.
    # It reads this setting only when a process starts.
    monkeypatch.setenv("MKL_CBWR", "COMPATIBLE")
    command = ["adaptbst", "evaluate", "dataset:hospital", "--cost", "75", "--json"]
    results = json.loads(subprocess.check_output([sys.executable, "-m", *command]))["results"]
    evaluated = {row["name"]: row["ratio"] for row in results}
    for name in line.keys() & evaluated.keys():
        # Another processor rounds a network's sums otherwise, which can move a few rebuilds.
        slack = 0.01 if name.startswith("auto/") else 0.0005
        assert evaluated[name] == pytest.approx(float(line[name]), abs=slack)
