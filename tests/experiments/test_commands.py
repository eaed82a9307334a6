import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import plain
import pytest

from adaptbst import read_trace

NASTY = ["<script>alert(1)</script>", "=1+1", "$x_1$", 'say "hi"', "back\\N", "&amp;"]


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("rule", ["budget", "auto"])
def test_the_schedule_gives_the_reported_cost(cli, pairs, rule):
    cli(f"generate drift:n=30,m=1000,hot=2,period=50,pairs={pairs} -o t.csv.gz")
    printed = cli(
        f"evaluate t.csv.gz --q decay:half_life=9 --rule {rule} --cost 9 --json --schedule s"
    ).json
    head, *changes = map(json.loads, Path("s").read_text().splitlines())
    requests = np.searchsorted(head["keys"], read_trace("t.csv.gz").labels()).tolist()
    routing = 0
    for t in range(500, 1000):
        depths = [change for change in changes if change["start"] <= t][-1]["depths"]
        routing += plain.hops(depths, requests[t])
    aborted = sum(change["aborted"] for change in changes)
    result = printed["results"][0]
    assert (routing, aborted, len(changes) - 1) == (
        result["routing"],
        result["aborted"],
        result["rebuilds"],
    )
    assert result["total"] == routing + aborted + 9 * result["rebuilds"] > routing


def test_json_and_table(cli, small):
    printed = cli(
        "evaluate small.csv --q counts --q oracle --horizon 7 --baselines all --json"
    ).json
    assert printed["trace"] == {"model": "single-source", "n": 30, "m": 1000, "test": 500}
    assert [r["name"] for r in printed["results"][:2]] == ["counts/auto/budget", "counts/auto/auto"]
    assert printed["optimum"]["lower"] == printed["optimum"]["upper"]
    assert all(r[f] is None for r in printed["results"][4:] for f in ("q", "g", "rule", "log_loss"))
    requests = read_trace("small.csv").requests
    bits = 0
    for t in range(500, 1000):
        start = t - (t - 500) % 7
        bits -= np.log2(((requests[:start] == requests[t]).sum() + 0.5) / (start + 15))
    assert printed["results"][0]["log_loss"] == pytest.approx(bits / 500)
    ran = cli("evaluate small.csv --q oracle --cost 99 --baselines all")
    assert all(words in ran.out for words in ("reads the future", "1 a rotation", "vs optimum"))
    assert all(words in ran.err for words in ("column key, single-source, n = 30", "do not apply"))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("evaluate gone.csv", "No such file"),
        ("evaluate .", "directory"),
        ("evaluate small.csv --q lsmt", "Did you mean 'lstm'"),
        ("evaluate small.csv --q ngram:oder=2", "Did you mean 'order'"),
        ("evaluate small.csv --q ngram:order=0", "order must be"),
        ("evaluate small.csv --q ensemble:members=cuonts", "Did you mean 'counts'"),
        ("evaluate small.csv --q gone.model", "Check its path"),
        ("evaluate small.csv --q lstm --rule budgt", "Did you mean 'budget'"),
        ("evaluate small.csv --baselines splai", "Did you mean 'splay'"),
        ("evaluate small.csv --cost many", "--cost"),
        ("evaluate small.csv --train 1", "no request to score"),
        ("evaluate small.csv --train 0 --q hmm", "Raise --train"),
        ("evaluate small.csv --horizon 0", "--horizon"),
        ("evaluate small.csv --q lstm --report no/r.html", "Cannot write"),
        ("evaluate small.csv --schedule small.csv", "would replace"),
        ("train small.csv --q oracle -o m", "nothing to train"),
        ("tree small.csv -o tree.png", ".svg"),
        ("generate zipf:n=0 -o t.csv", "n must be"),
        ("ablate gone.toml -o out", "or one of"),
    ],
)
def test_mistakes_exit_with_2_and_a_cure(cli, small, command, words):
    ran = cli(command)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
    assert "Training" not in ran.err


def test_trees_keep_keys_as_text(cli):
    Path("t.json").write_text(json.dumps(NASTY * 3))
    tree = cli("tree t.json --q counts").json
    assert tree["keys"] == sorted(NASTY)
    assert tree["expected_cost"] == pytest.approx(np.mean(tree["depths"]))
    cli("tree t.json --q counts -o t.svg")
    drawn = {text.strip() for text in ElementTree.parse("t.svg").getroot().itertext()}
    assert set(NASTY[1:]) <= drawn
    cli("tree t.json --q counts -o t.dot")
    assert r'"say \"hi\""' in Path("t.dot").read_text()
    if shutil.which("dot"):
        svg = subprocess.check_output(["dot", "-Tsvg", "t.dot"])
        assert set(NASTY) <= set(ElementTree.fromstring(svg).itertext())


@pytest.mark.parametrize(
    ("command", "unloaded"),
    [
        ("--help", "numba"),
        ("list", "torch"),
        ("evaluate - --q decay --json", "torch"),
        ("evaluate - --json", "torch._dynamo"),
    ],
)
def test_heavy_libraries_load_only_when_needed(command, unloaded):
    program = f"import atexit, sys; atexit.register(lambda: print({unloaded!r} in sys.modules)); "
    program += "from experiments.cli import main; main()"
    arguments = [sys.executable, "-c", program, *command.split()]
    assert subprocess.check_output(arguments, input=b"1\n2\n1\n").split()[-1] == b"False"


def test_score_and_tree_ask_a_builder_for_its_own_forecasts(cli, small):
    """Its trees are balanced, which its plain `for_keys` would never give."""
    Path("own.py").write_text(
        "from adaptbst import Builder, Tree, create\n"
        "class Level(Builder):\n"
        "    def for_keys(self, demand): return create('g', 'optimal').build(demand)\n"
        "    def from_forecasts(self, forecast, horizon, tree, price):\n"
        "        return Tree.balanced(forecast(horizon).n)\n"
    )
    options = "small.csv --plugin own.py --q decay --g Level"
    (row,) = cli(f"score {options} --horizon 16 --json").json["results"]
    assert row["lost_hops"] == 0
    assert cli(f"tree {options} -o tree.json").code == 0
    tree = json.loads(Path("tree.json").read_text())
    assert tree["expected_cost"] == tree["balanced_cost"]
