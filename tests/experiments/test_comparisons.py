"""Intervals, comparisons and tables for a paper, against scipy and plain arithmetic."""

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_hex
from scipy import stats

from adaptbst import InputError
from experiments.report.statistics import t_interval
from experiments.report.views import StudyResults

NAMES = ("decay:half_life=10/auto/lazy", "decay:half_life=1E3/auto/lazy", "splay", "static-trained")


def made_up(traces=7, names=NAMES):
    random = np.random.default_rng(0)
    rows = []
    for trace in range(traces):
        for cost in (8, 64):
            for name in names:
                q, g, rule = name.split("/") if "/" in name else [None] * 3
                usual = {"splay": 0.5, "static-trained": 1}.get(name, 0.8)
                ratio = usual * random.lognormal(0, 0.1 * (usual != 1))
                rows.append(
                    {"name": name, "q": q, "g": g, "rule": rule, "trace": f"t{trace}", "cost": cost}
                    | {"ratio": ratio, "total": 100 * ratio, "routing": 90 * ratio, "test": 10}
                    | {"adjustment": 10 * ratio, "aborted": 0, "links": 3, "error": None}
                    | {"log_loss": 1 + ratio, "fit_seconds": 1, "forecast_error": 0.5}
                )
    return StudyResults.of(pl.DataFrame(rows, infer_schema_length=None), {})


def logs_by_trace(results, name):
    means = results.to_frame().filter(name=name).group_by("trace").agg(pl.col("ratio").log().mean())
    return means.sort("trace")["ratio"].to_numpy()


@pytest.mark.parametrize(("traces", "t_from_a_table"), [(3, 4.3027), (8, 2.3646)])
def test_the_interval_is_students_at_95_percent(traces, t_from_a_table):
    logs = np.random.default_rng(1).normal(0, 0.2, traces)
    half = t_from_a_table * logs.std(ddof=1) / traces**0.5
    expected = np.exp([logs.mean() - half, logs.mean() + half])
    assert t_interval(np.exp(logs), geometric=True) == pytest.approx(expected, rel=1e-4)


def test_a_comparison_is_a_paired_t_test_over_traces():
    results = made_up()
    a, b = (logs_by_trace(results, name) for name in NAMES[:2])
    expected = stats.ttest_rel(a, b)
    found = results.compare(*NAMES[:2])
    assert found.ratio == pytest.approx(np.exp((a - b).mean()))
    assert [found.low, found.high] == pytest.approx(np.exp(expected.confidence_interval()))
    assert found.p == pytest.approx(expected.pvalue)
    assert (found.wins, found.ties, found.losses) == ((a < b).sum(), 0, (a > b).sum())
    assert results.filter(trace="t0").compare("splay", "static-trained").p is None
    with pytest.raises(InputError, match="Unknown row"):
        results.compare("splay", "nothing")


@pytest.mark.parametrize("seed", range(5))
def test_equal_totals_are_no_finding_however_many_seeds_ran(seed):
    totals = np.random.default_rng(seed).integers(100, 1000, 4).tolist()
    rows = [
        row | {"seed": seed, "total": totals[int(row["trace"][1])]}
        for row in made_up(4).to_dicts()
        for seed in (range(3) if row["q"] else [None])
    ]
    found = StudyResults.of(pl.DataFrame(rows), {}).compare(NAMES[0], "splay")
    assert (found.ratio, found.low, found.high, found.ties, found.p) == (1, 1, 1, 4, 1)


def test_a_table_has_the_means_and_says_what_they_are_over():
    results = made_up()
    table = results.table(rows="q", columns="cost")
    assert table.columns == ["q", "8", "64"]
    expected = np.exp(logs_by_trace(results.filter(cost=64), NAMES[1]).mean())
    assert table.row(1)[::2] == ("decay:half_life=1E3", pytest.approx(expected))
    assert f"{expected:.3f}" in table.to_latex()
    assert "geometric mean over 7 traces." in table.to_latex()
    assert results.table("name", "trace").shape == (4, 8)


def test_a_row_keeps_its_colour_and_a_sweep_its_points():
    results = made_up()

    def colour(name):
        (legend,) = results.plot(name).legends
        lines = {t.get_text(): h for t, h in zip(legend.texts, legend.legend_handles, strict=True)}
        return to_hex(lines[NAMES[0]].get_color())

    assert colour("links") == colour("cost")
    assert list(results.plot("sweep-half_life").axes[0].lines[0].get_xdata()) == [10, 1000]


def test_the_headline_counts_the_wins_of_the_policy_that_it_has_named():
    text = made_up()._repr_html_()
    assert text.index("It beats") < text.index("The baseline splay costs less")


@pytest.mark.parametrize("figure", ["cost", "split"])
def test_a_figure_fits_a_page(figure):
    names = [*NAMES, *(f"window:size={size}/auto/lazy" for size in range(40))]
    width, height = made_up(7, names).plot(figure).get_size_inches()
    assert width <= 7 and height <= 9
