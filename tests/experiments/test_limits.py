"""Work that is past a limit is refused, with advice that fits, and the manual states each limit."""

from pathlib import Path

import numpy as np
import pytest

import adaptbst
from adaptbst import InputError
from adaptbst.builders import optimal
from adaptbst.components import specs
from adaptbst.kernels.construction import pair_dp
from adaptbst.reading import limits
from experiments.evaluating.limits import MOST_RUNS


def test_the_manual_states_the_limits_of_the_code():
    page = (Path(__file__).parents[2] / "docs/limits.md").read_text()
    counts = limits.MOST_REQUESTS, limits.MOST_KEYS, MOST_RUNS, specs._LARGEST_SWEEP
    stated = [f"| {count:,} |" for count in counts]
    stated += [f"| {limits.LONGEST_LINE >> 20} MiB", f"| {limits.MOST_UNPACKED_BYTES >> 30} GiB"]
    stated += [f"| {limits.MOST_NESTING} levels", f"| {specs._DEEPEST_BRACKETS} levels"]
    stated.append(f"| {optimal.MOST_SECONDS // 60} minutes")
    assert [each for each in stated if each not in page] == []
    assert pair_dp.steps(28_700) < optimal.MOST_SECONDS * 1e9 < pair_dp.steps(28_800)


@pytest.mark.parametrize(("spec", "lower"), [("zipf:m=400000000", "m"), ("zipf:n=50000000", "n")])
def test_a_workload_too_large_for_memory_names_its_own_parameter(cli, monkeypatch, spec, lower):
    monkeypatch.setattr("experiments.workloads.available_bytes", lambda: 10**9)
    ran = cli("generate", spec, "-o", "trace.csv")
    assert ran.code == 2
    assert ran.err.endswith(f"Lower its {lower}.\n")
    assert not Path("trace.csv").exists()


def test_an_optimal_tree_that_would_take_hours_is_refused_whatever_the_memory(monkeypatch):
    monkeypatch.setattr(optimal, "available_bytes", lambda: 10**12)
    trace = adaptbst.generate("uniform:n=100000,m=10,pairs=true")
    with pytest.raises(InputError, match=r"100,000 keys takes about 25,050 seconds.*--g greedy"):
        adaptbst.create("g", "optimal").build(trace.space.smoothed(trace.requests))


@pytest.mark.parametrize("n", [1, 15, 16, 17, 70])
def test_an_optimal_tree_for_pairs_returns_to_python_where_ctrl_c_is_seen(monkeypatch, n):
    pairs = np.random.default_rng(n).integers(n, size=(300, 2))
    at_once = np.zeros((n + 1, n + 1), np.int64)
    pair_dp.fill_cut_weights(at_once, pairs, np.ones(300, np.int64))
    in_parts = at_once.copy()
    pair_dp.solve(at_once, n)

    rows = []
    solve_rows = pair_dp._solve_rows

    def counting(table, size, first_row, end_row):
        rows.append(end_row - first_row)
        solve_rows(table, size, first_row, end_row)

    monkeypatch.setattr(pair_dp, "_solve_rows", counting)
    pair_dp.solve_interruptibly(in_parts, n)
    assert (in_parts == at_once).all()
    assert sum(rows) == n
    assert max(rows) <= 16


@pytest.mark.parametrize(
    "text",
    [
        "traces = " + "[" * 150 + '"sample"' + "]" * 150,
        "traces = " + "[" * 5000 + '"sample"' + "]" * 5000,
        "labels = " + "{a = " * 5000 + "1" + "}" * 5000,
        'traces = "sample"\nlabels' + ".q" * 2000 + " = 1",
    ],
    ids=["lists", "many lists", "tables", "dotted"],
)
def test_a_study_that_is_nested_too_deeply_is_refused(cli, text):
    Path("deep.toml").write_text(text)
    ran = cli("ablate deep.toml -o out --dry-run")
    assert ran.code == 2
    assert "100 levels" in ran.err


def test_components_nest_up_to_the_limit_and_no_further():
    def nested(levels):
        return "sticky:builder=" + "sticky(builder=" * levels + "greedy" + ")" * levels

    trace = adaptbst.generate("zipf:n=8,m=200")
    assert adaptbst.evaluate(trace, "counts", nested(10), "budget", baselines="none").results
    for levels in 11, 3000:
        with pytest.raises(InputError, match="10 levels of brackets"):
            adaptbst.create("g", nested(levels))
