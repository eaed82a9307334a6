from pathlib import Path

import numpy as np
import pytest

from adaptbst import evaluate, generate, load_results, read_trace
from adaptbst.analysis.key_order import is_numbered_by_arrival


def test_first_seen_order_marks_every_row_wherever_it_shows(cli, in_threads):
    cli("generate uniform:n=200,m=300 -o t.csv")
    command = "evaluate t.csv --q decay --key-order first-seen"
    assert all(row["reads_future"] for row in cli(f"{command} --json").json["results"])
    ran = cli(f"{command} --report r.html")
    assert ran.out.index("below reads the future") < ran.out.index("decay/")
    assert ran.out.index("below reads the future") < ran.out.index("balanced")
    assert "best policy" not in ran.out
    assert "--key-order shuffle" in ran.err
    assert "decay/auto/auto (reads the future)" in Path("r.html").read_text()
    Path("s.toml").write_text("traces = ['t.csv']\nq = 'decay'\nkey_order = 'first-seen'")
    cli("ablate s.toml -o out --jobs 1")
    assert load_results("out")["reads_future"].all()


def test_only_the_baselines_that_see_the_future_are_marked():
    outcome = evaluate(generate("zipf:n=9,m=60"), "counts", rule="never", baselines="all")
    marked = [result.name for result in outcome.results if result.reads_future]
    assert marked == ["static-hindsight", "blocks", "greedy-future", "optimum", "best-timing"]


@pytest.mark.parametrize("pairs", [False, True])
def test_keys_that_are_numbered_by_arrival_get_a_note(cli, pairs):
    trace = generate(f"zipf:n=300,m=900,pairs={pairs}")
    numbered = read_trace(trace.labels(), key_order="first-seen").requests
    np.savetxt("numbered.csv", numbered, "%d", ",")
    np.savetxt("plain.csv", trace.requests, "%d", ",")
    for name, noted in (
        ("numbered.csv --key-order sorted", True),
        ("plain.csv", False),
        ("numbered.csv --key-order shuffle", False),
    ):
        assert cli(f"inspect {name} --json").json["numbered_by_arrival"] == noted
        ran = cli(f"evaluate {name} --q counts --rule never --baselines none --json")
        assert ("--key-order shuffle" in ran.err) == bool(ran.json["notes"]) == noted
    cli("evaluate numbered.csv --key-order sorted --q counts --rule never --report r.html")
    assert "--key-order shuffle" in Path("r.html").read_text()


def test_the_real_traces_that_are_numbered_by_arrival_are_found(shared):
    paths = sorted((shared / "traces").glob("*.gz"))
    found = [p.name[:-7] for p in paths if is_numbered_by_arrival(read_trace(p, limit=200_000))]
    assert found == ["arc-oltp", "collegemsg", "llm-kv", "multi2", "sprite", "web12"]
