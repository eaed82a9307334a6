from pathlib import Path

import plain
import pytest
from pages import Page

from adaptbst import generate
from adaptbst.analysis.statistics import complexity, reuse_distances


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


@pytest.mark.parametrize(
    ("workload", "bursty", "skewed"),
    [("uniform:n=200", False, False), ("zipf:exponent=2", False, True), ("cyclic", True, False)],
)
def test_the_complexity_map_places_planted_traces(workload, bursty, skewed):
    found = complexity(generate(workload))
    assert (found["temporal"] < 0.9, found["non_temporal"] < 0.9) == (bursty, skewed)


def test_the_page_of_a_trace_keeps_its_keys_as_text(cli):
    Path("t.csv").write_text("src,dst\n" + "<script>,b\nb,c\n" * 40)
    assert cli("inspect t.csv --report r.html").code == 0
    page = Page("r.html")
    assert (len(page.figures), "script" in page.tags, "<script>" in page.text) == (5, False, True)
