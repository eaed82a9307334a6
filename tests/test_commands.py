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
from adaptbst.files import atomic_write
from adaptbst.registry import names
from adaptbst.statistics import reuse_distances
from experiments import generate
from experiments.record import record
from training import model_file

NASTY = ["<script>alert(1)</script>", "=1+1", "$x_1$", 'say "hi"', "back\\N", "&amp;"]


@pytest.fixture
def small(cli):
    assert cli("generate drift:n=30,m=1000,hot=3,period=50 -o small.csv").code == 0


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("rule", ["budget", "auto"])
def test_the_schedule_gives_the_reported_cost(cli, pairs, rule):
    cli(f"generate drift:n=30,m=1000,hot=2,period=50,pairs={pairs} -o t.csv.gz")
    printed = cli(
        f"evaluate t.csv.gz --q decay:half_life=9 --rule {rule} --cost 9 --json --schedule s"
    ).json
    head, *changes = map(json.loads, Path("s").read_text().splitlines())
    requests, routing = np.searchsorted(head["keys"], read_trace("t.csv.gz").labels()).tolist(), 0
    for t in range(500, 1000):
        depths = [change for change in changes if change["start"] <= t][-1]["depths"]
        routing += plain.hops(depths, requests[t])
    aborted, result = sum(change["aborted"] for change in changes), printed["results"][0]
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
    requests, bits = read_trace("small.csv").requests, 0
    for t in range(500, 1000):
        start = t - (t - 500) % 7
        bits -= np.log2(((requests[:start] == requests[t]).sum() + 0.5) / (start + 15))
    assert printed["results"][0]["log_loss"] == pytest.approx(bits / 500)
    ran = cli("evaluate small.csv --q oracle --cost 99 --baselines all")
    assert all(words in ran.out for words in ("reads the future", "1 a rotation", "vs optimum"))
    assert all(words in ran.err for words in ("column key, single-source, n = 30", "do not apply"))


@pytest.mark.parametrize("q", ["ngram", "hmm:states=3", "lstm:epochs=1,samples=64"])
def test_a_model_file_equals_training_in_place(cli, small, q):
    assert cli(f"train small.csv --q {q} --train 0.5 -o m.model").code == 0
    results = cli(f"evaluate small.csv --q m.model --q {q} --rule budget --json").json["results"]
    assert [results[0][f] for f in ("total", "log_loss")] == [
        results[1][f] for f in ("total", "log_loss")
    ]


def test_a_model_is_matched_to_another_trace_by_label(cli):
    Path("a.csv").write_text("key\n" + "m\nz\nb\n" * 100)
    Path("b.csv").write_text("key\na\nm\n")
    Path("c.csv").write_text("key\nb\na\nz\nz\nm\n")
    for q in ("ngram:order=2", "hmm:states=3"):
        cli(f"train a.csv --q {q} -o m.model")
        tree = cli("tree c.csv --q m.model --horizon 1").json
        assert cli("evaluate b.csv --q m.model").code == 0
        assert tree["keys"][tree["depths"].index(0)] == "z" or q.startswith("hmm")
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
        patch.setattr(model_file, "FORMAT", 2)
        cli("train small.csv --q counts --train 0.5 -o m.model")
    assert "Upgrade" in cli("evaluate small.csv --q m.model").err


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


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_write_keeps_the_earlier_file(tmp_path, stop):
    (path := tmp_path / "kept").write_text("earlier")
    with pytest.raises((KeyboardInterrupt, ValueError)), atomic_write(path) as file:
        file.write(b"half")
        raise stop
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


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


def test_inspect_tells_drift_from_noise(cli):
    cli("generate uniform:n=64 -o flat.csv")
    cli("generate drift -o moving.csv")
    flat, moving = (cli(f"inspect {name}.csv --json").json for name in ("flat", "moving"))
    assert flat["entropy"] == pytest.approx(6, abs=0.01)
    assert flat["drift"] < 0.02 < 0.5 < moving["drift"]
    assert "Not worth" in cli("inspect flat.csv").out
    assert "Worth" in cli("inspect moving.csv").out
    items = generate("zipf:n=50,m=500").requests
    assert reuse_distances(items).tolist() == plain.reuse_distances(items.tolist())


@pytest.mark.parametrize("workload", names("workload"))
@pytest.mark.parametrize("pairs", [False, True])
def test_workloads_repeat_and_round_trip(cli, workload, pairs):
    spec = f"{workload}:pairs={pairs}"
    cli(f"generate {spec} -o t.csv --seed 5")
    assert read_trace("t.csv").labels() == generate(spec, seed=5).labels()


def test_the_cyclic_sequences_are_the_papers():
    assert generate("cyclic:n=3,m=4").labels() == [2, 3, 1, 2]
    assert generate("cyclic:n=3,m=2,pairs=true").labels() == [[1, 2], [1, 3]]


def test_the_recorder_keeps_caller_and_callee(tmp_path, monkeypatch):
    (tmp_path / "tiny.py").write_text("def inner(): pass\ndef outer(): inner()\nouter()\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert ("tiny.outer", "tiny.inner") in record("tiny", [])


@pytest.mark.parametrize(
    ("command", "unloaded"),
    [("--help", "numba"), ("list", "torch"), ("evaluate - --q decay --json", "torch")],
)
def test_heavy_libraries_load_only_when_needed(command, unloaded):
    program = f"import atexit, sys; atexit.register(lambda: print({unloaded!r} in sys.modules)); "
    program += "from experiments.cli import main; main()"
    arguments = [sys.executable, "-c", program, *command.split()]
    assert subprocess.check_output(arguments, input=b"1\n2\n1\n").split()[-1] == b"False"
