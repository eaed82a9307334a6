import pytest

from adaptbst import generate, read_trace
from adaptbst.components.registry import names
from experiments.record import record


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
