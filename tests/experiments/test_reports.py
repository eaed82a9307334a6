import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text
from pages import Page
from scipy import stats

from adaptbst import InputError, evaluate, generate
from experiments.evaluating.result import Result
from experiments.report.answer import answer
from experiments.report.figures import standings, sweeps
from experiments.report.findings import Findings
from experiments.report.latex import by_trace_table, ranking_table
from experiments.report.latex_text import as_latex
from experiments.report.ranking import ranking_rows


def planted(ratios, seeds=(0,)):
    """Rows from {q: a ratio for each trace}. A ratio may be a list with one for each seed."""
    rows = []
    for q, by_trace in ratios.items():
        for (trace, ratio), seed in product(enumerate(by_trace), seeds):
            ratio = ratio[seed] if isinstance(ratio, list) else ratio
            parts = (None,) * 3 if q in ("splay", "blocks") else (q, "g", "r")
            result = Result(q, *parts, 1, 0, 0, 0, 1, 1, ratio=ratio)
            result.reads_future = q in ("oracle", "blocks")
            rows.append(vars(result) | {"trace": f"t{trace}", "cost": 4, "seed": seed, "test": 1})
    return rows


def test_findings_recover_a_planted_truth():
    lucky = [0.495, 0.5, 0.5 / 0.99]
    rows = planted({"good": [lucky], "bad": [0.75], "oracle": [0.1]}, range(3))
    rows += [row | {"cost": 64, "ratio": 2 * row["ratio"]} for row in rows]
    found = Findings(rows)
    good, bad, oracle = found.ranking
    assert (good.score, bad.behind) == pytest.approx((0.5**0.5, 0.5))
    assert good.seed_range == pytest.approx(np.array(lucky)[[0, 2]] * 2**0.5)
    assert (good.interval, bad.seed_range, bad.against_best) == (None, None, (0, 1, 0))
    assert (oracle.reads_future, oracle.behind, found.crossover("t0")) == (True, None, 64)
    assert re.search(r"policy is good\. It costs 29\.3% less.*One trace.*q matters", answer(found))


def test_intervals_are_over_traces_and_on_the_log_scale():
    ratios = np.random.default_rng(0).lognormal(-1, 1.5, 40)
    logs = stats.ttest_1samp(np.log(ratios), 0)
    once, thrice = (Findings(planted({"q": ratios}, range(k))).ranking[0] for k in (1, 3))
    assert once.interval == pytest.approx(np.exp(logs.confidence_interval()))
    assert thrice.interval == pytest.approx(once.interval)
    assert thrice.against_reference == ((ratios < 1).sum(), (ratios > 1).sum(), 0)


def test_few_traces_stand_in_the_place_of_an_interval():
    found = Findings(planted({"q": [0.3, 1.1], "far": [0.001, 50]}))
    header, _, q = ranking_rows(found)
    assert not any("interval" in heading for heading in header)
    assert q[header.index("on each trace")] == "0.300, 1.100"
    assert "Student" not in ranking_table(found)
    axes = next(standings.plots(found)).figure().axes[0]
    points = [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "o"]
    assert points == [[0.001], [0.3, 1.1]]
    assert axes.get_xlim()[1] < 2.1 * (0.3 * 1.1) ** 0.5


@pytest.mark.parametrize(
    ("ratios", "words"),
    [
        ({"a": [0.5] * 6, "b": [0.6] * 6}, "on 6 of 6 traces, which is more than chance"),
        ({"a": [0.5] * 5, "b": [0.6] * 5}, "on 5 of 5 traces, which does not show"),
        ({"a": [0.1] + [0.61] * 7, "b": [0.6] * 8}, "on 1 of 8 traces, which does not show"),
        ({"a": [0.5], "b": [0.5]}, "It ties with b"),
        ({"a": [[0.4, 0.6]], "b": [0.55]}, "within the spread over seeds"),
        ({"a": [0.9], "splay": [0.8], "blocks": [0.1]}, "The baseline splay costs less still.$"),
        ({"a": [0.3] * 6, "b": [0.3] * 6}, r"It ties with b\.$"),
        ({"a": [0.996]}, "0.4% less"),
        ({"a": [0.5, 3]}, "22.5% more than .* less on 1 of 2 traces, and more on 1"),
    ],
)
def test_the_headline_claims_only_what_the_figures_show(ratios, words):
    assert re.search(words, answer(Findings(planted(ratios, (0, 1)))))


def test_latex_is_escaped():
    table = ranking_table(Findings(planted({r"$x_1$ <&% \input": [0.5]})))
    assert r"\$x\_1\$ \textless{}\&\% \textbackslash{}input" in table


def test_the_table_by_trace_has_the_cheapest_online_row_in_bold():
    table = by_trace_table(
        Findings(planted({"a": [0.5, 2], "splay": [1, 1], "blocks": [0.1, 0.1]}))
    )
    assert r"t0 & \textbf{0.500} & 1.000 & 0.100 \\" in table
    assert r"t1 & 2.000 & \textbf{1.000} & 0.100 \\" in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_both_tables_fit_a_two_column_article(tmp_path):
    names = [
        f"transformer:width={2**k},context=48,features=all-ranges/mehlhorn/auto" for k in range(7)
    ]
    ratios = {name: [[0.1 * k + 0.1, 12.0 * k + 0.2]] * 13 + [0.3] for k, name in enumerate(names)}
    found = Findings(planted(ratios | {"splay": [1.5] * 14, "blocks": [0.5] * 14}, (0, 1)))
    headings = ranking_rows(found)[0]
    assert len(set(headings)) == len(headings)
    assert ranking_table(found).count(r"\begin{tabular}{l") == 1

    tables = (
        rf"\begin{{table*}}{each(found)}\end{{table*}}" for each in (ranking_table, by_trace_table)
    )
    source = r"\documentclass[twocolumn]{article}\begin{document}x" + "".join(tables)
    (tmp_path / "a.tex").write_text(source + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "Overfull" not in log


def test_the_figure_of_effects_names_the_winners():
    found = Findings(planted({"good": [0.5], "bad": [0.75]}))
    assert found.effects() == {"q": (0.5, "good", "bad")}
    outcome = evaluate(generate("drift:n=30,m=1500"), ["counts", "decay"], cost=8, baselines="none")
    assert "best: auto, worst: budget" in outcome.plot("effects")._repr_svg_()


def test_evaluate_writes_a_report_even_when_all_costs_are_zero(cli):
    Path("one.csv").write_text("7\n" * 10)
    assert cli("evaluate one.csv --q counts --q decay --baselines all --report r.html").code == 0
    assert "about the same" in Page("r.html").text


def test_a_figure_says_how_many_rows_it_leaves_out():
    rules = [f"periodic:period={period}" for period in range(10, 40)]
    outcome = evaluate(generate("zipf:n=8,m=100"), "counts", rule=rules, baselines="splay")
    plots = standings.plots(Findings(outcome.report_rows()))
    links = next(plot for plot in plots if plot.name == "links")
    assert len(links.figure().axes[0].lines) == 24
    assert "The last 7 policies" in links.caption


UNUSUAL = "Zipf \u03b1=1.2, \u03bb \u2264 2\x01 \u03a9 caf\u00e9 \u00b5s n\u00b2 \u4e2d"


def test_greek_letters_and_signs_become_plain_latex(tmp_path):
    table = ranking_table(Findings(planted({UNUSUAL: [0.5]})))
    assert table.isascii()
    for part in (r"{\alpha}", r"{\leq} 2 ", r"caf\'e", r"\textmu{}s", "twosuperior", "U+4E2D"):
        assert part in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_takes_every_character(tmp_path):
    every = "".join(map(chr, [*range(0x500), *range(0x2000, 0x2300)]))
    body = "\n\n".join(as_latex(every[i : i + 20]) for i in range(0, len(every), 20))
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "a.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_a_study_of_oracles_alone_says_what_they_cost():
    text = answer(Findings(planted({"oracle": [0.25]})))
    assert text.startswith("Every policy here reads the future. The cheapest is oracle, at a cost")


@pytest.fixture(scope="module")
def with_errors():
    oracles = ["oracle", "oracle:reverse=0.5|1", "oracle:shift=3", "decay"]
    baselines = ["static-trained", "splay", "optimum"]
    trace = generate("drift:n=20,m=500,hot=3")
    return evaluate(trace, oracles, rule=["budget", "lazy"], cost=8, baselines=baselines)


def texts_in(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def test_the_competitive_ratio_is_in_the_ranking_the_latex_and_the_figures(with_errors):
    found = Findings(with_errors.report_rows())
    row = with_errors["decay/auto/lazy"]
    best = with_errors["optimum"]
    standing = next(each for each in found.ranking if each.name == row.name)
    assert standing.competitive == pytest.approx((row.total / best.total, row.total / best.lower))
    assert "competitive" in ranking_table(found)
    assert "competitive ratio" in answer(found)
    assert "competitive ratio" in texts_in(with_errors.plot("competitive"))
    bars = with_errors.plot("split", rows=[row.name], against="optimum")
    assert f"{row.total / best.total:.3f}" in texts_in(bars)
    with pytest.raises(InputError, match="Did you mean 'optimum'"):
        with_errors.plot("split", against="optimal")


def test_consistency_is_set_against_robustness(with_errors):
    points = {
        tuple(line.get_xydata().ravel()) for line in with_errors.plot("consistency").axes[0].lines
    }
    for rule in ("budget", "lazy"):
        ratios = [row.ratio for row in with_errors.results if row.rule == rule and row.reads_future]
        assert any(point == pytest.approx((ratios[0], max(ratios))) for point in points)


def test_the_figure_of_errors_has_the_baselines_and_warns_of_rows_that_do_not_fit(with_errors):
    assert {"splay", "optimum (reads the future)"} <= texts_in(with_errors.plot("error"))
    with pytest.warns(UserWarning, match="leaves out splay"):
        with_errors.plot("loss", rows=["splay", "decay/auto/lazy", "oracle/auto/lazy"])


def test_cost_against_c_has_every_row_and_the_spread_over_seeds():
    ratios = {f"q{k}": [[0.1 * k + 0.1, 0.1 * k + 0.15]] for k in range(10)} | {"splay": [2]}
    rows = planted(ratios, (0, 1))
    rows += [row | {"cost": 64} for row in rows]
    (plot,) = sweeps.plots(Findings(rows))
    figure = plot.figure()
    assert set(ratios) <= texts_in(figure)
    bands = [each.get_paths()[0].vertices[:, 1] for each in figure.axes[0].collections]
    assert (len(bands), bands[0].min(), bands[0].max()) == pytest.approx((10, 0.1, 0.15))
