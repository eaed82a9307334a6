"""Tables and figures keep unlike rows apart, and show only what tells rows apart."""

import re
from itertools import product

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from pages import Page

from adaptbst import InputError, evaluate, generate
from experiments.evaluating.result import Result
from experiments.panel.tables import panel_table
from experiments.report import page
from experiments.report.figures.curves import Training, curves_plot
from experiments.report.findings import Findings
from experiments.report.views import StudyResults

USUAL = {
    "trace": ["a", "b"],
    "cost": [8],
    "link_cost": [0],
    "train": [0.5],
    "key_order": ["sorted"],
}
OF_POLICIES = {"q": ["x", "y"], "g": ["g"], "rule": ["r"], "seed": [0], "history_size": [None]}


def ratio_of(run):
    """A planted truth, in which each setting has a factor of its own."""
    factors = {"b": 0.9, "y": 0.8, "h": 1.2, "s": 1.05, 64: 1.1, 0.9: 0.5, 100: 1.5, 400: 1.25}
    fields = ("trace", "q", "g", "rule", "cost", "train", "history_size")
    return float(np.prod([factors.get(run[field], 1) for field in fields]))


def crossed(**swept):
    """The rows of a study with these settings, and of `static-trained` in each case."""

    def every(settings):
        chosen = {name: swept.get(name, values) for name, values in settings.items()}
        return [dict(zip(chosen, each, strict=True)) for each in product(*chosen.values())]

    def row(name, ratio, run):
        result = Result(name, None, None, None, 90, 0, 1, 10, 100 * ratio, ratio, ratio=ratio)
        story = {"times": [0, 100], "totals": [0, 100 * ratio], "saved": [0, 100 - 100 * ratio]}
        unset = dict.fromkeys([*OF_POLICIES, "train_on", "parameters", "error"])
        return vars(result) | unset | run | {"test": 100, "links": 1, "story": story}

    rows = []
    for case in every(USUAL):
        for policy in every(OF_POLICIES | {"train_on": ["history"]}):
            ratio = ratio_of(case | policy)
            facts = {"log_loss": 3 * ratio, "fit_seconds": 1.0, "parameters": 1200}
            rows.append(row("{q}/{g}/{rule}".format(**policy), ratio, case | policy | facts))
        rows.append(row("static-trained", 1.0, case))
    return rows


def results_of(rows):
    stories = {str(run): row["story"] for run, row in enumerate(rows)}
    rows = [row | {"run": str(run), "story": None} for run, row in enumerate(rows)]
    return StudyResults.of(pl.DataFrame(rows, infer_schema_length=None, strict=False), stories)


def legend_of(figure):
    (legend,) = figure.legends
    return {t.get_text(): h for t, h in zip(legend.texts, legend.legend_handles, strict=True)}


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Write a study's report without figures, and give its answer and its page's text."""

    def write(rows):
        with monkeypatch.context() as patch:
            patch.setattr(page, "plots_of", lambda found: [])
            answer = page.write_study_report(rows, [], [], tmp_path)
        return answer, Page(tmp_path / "report.html").text

    return write


def test_a_sweep_of_history_has_a_learning_curve_for_each_q():
    results = results_of(crossed(history_size=[100, 400, None], g=["g", "h"]))
    figure = results.plot("sweep-history_size")
    costs, losses = figure.axes
    assert list(legend_of(figure)) == ["x", "y"]
    expected = np.outer([1, 0.8], [1.5, 1.25, 1])
    assert [line.get_ydata() for line in costs.lines[:2]] == pytest.approx(expected * 0.9**0.5)
    assert [line.get_ydata() for line in losses.lines] == pytest.approx(expected * 3 * 0.95)
    assert {each.get_text() for each in losses.get_xticklabels()} == {"100", "400", "all"}


def test_sizes_of_history_are_never_pooled_or_ranked_together(written, tmp_path):
    rows = crossed(history_size=[100, None], g=["g", "h"])
    answer, text = written(rows)
    assert "With history_size=all: over 2 " in answer
    assert f"costs {1 - 0.8 * 0.9**0.5:.1%} less" in answer
    assert re.findall(r"Ranking with (\S+)", text) == ["history_size=all", "history_size=100"]
    assert (tmp_path / "ranking.tex").read_text().count("static-trained &") == 2

    results = results_of(rows)
    heat_map = {each.get_text() for each in results.plot("q-by-g").findobj(Text)}
    assert {"history_size=all", f"{0.8 * 0.9**0.5:.3f}"} <= heat_map
    with pytest.raises(InputError, match="several values of history_size"):
        results.compare("x/g/r", "y/g/r")


def test_a_short_trace_counts_with_its_whole_history_at_a_larger_size():
    rows = crossed(history_size=[100, 400, None])
    results = results_of(rows).remove(pl.col("history_size").eq_missing(400), trace="a")
    expected = pytest.approx((1.25 * 0.9) ** 0.5)
    assert results.table("q", "history_size")["400"][0] == expected
    assert results.plot("sweep-history_size").axes[0].lines[0].get_ydata()[1] == expected


def test_a_sweep_of_train_ranks_nothing(written):
    rows = crossed(train=[0.5, 0.9], history_size=[100, None])
    answer, text = written(rows)
    assert "cheapest" not in answer + results_of(rows)._repr_html_()
    assert text.count("Ranking with train=") == 4
    for group in Findings(rows).groups.values():
        x = next(each for each in group.ranking if each.name == "x/g/r")
        assert (len(group.ranking), x.behind) == (3, pytest.approx(1 / 0.8 - 1))
    assert list(results_of(rows).plot("sweep-train").axes[0].lines[0].get_xdata()) == [0.5, 0.9]


@pytest.mark.parametrize(
    "swept",
    [
        {"train": [0.5, 0.9]},
        {"history_size": [100, None]},
        {"key_order": ["sorted", "shuffle"]},
        {"train_on": ["history", "others"]},
    ],
)
def test_a_swept_setting_joins_the_rows_of_a_table(swept):
    table = results_of(crossed(**swept)).table()
    assert (table.columns, len(table)) == (["q", *swept, "8"], 4)
    assert table["8"][0] == pytest.approx(0.9**0.5 * (1.5 if "history_size" in swept else 1))


def test_a_table_takes_lists_and_other_values():
    results = results_of(crossed(g=["g", "h"], cost=[8, 64], history_size=[100, None]))
    table = results.table(["q", "g"], ["cost", "history_size"], values="log_loss")
    assert table.columns == ["q", "g", "8, 100", "8, all", "64, 100", "64, all"]
    bits = 3 * 0.95 * 0.8 * 1.2 * np.array([1.5, 1, 1.65, 1.1])
    assert table.row(3) == ("y", "h", *map(pytest.approx, bits))
    assert r"{llrrrr}" in table.to_latex()
    assert "arithmetic mean over 2 traces." in table.about
    assert "x & 1,200 & 1,200" in results.table("q", "history_size", "parameters").to_latex()
    assert results.table("name", "history_size").row(-1) == ("static-trained", 1, 1)
    for values, words in (("log_los", "Did you mean 'log_loss'"), ("g", "is text")):
        with pytest.raises(InputError, match=words):
            results.table(values=values)


@pytest.mark.parametrize("lacking", [{"cost": 64}, {"trace": "b"}, {"rule": "s"}, {"seed": 1}])
def test_a_cell_that_lacks_runs_of_its_neighbours_is_empty(lacking):
    results = results_of(crossed(cost=[8, 64], rule=["r", "s"], seed=[0, 1]))
    table = results.remove(q="y", **lacking).table("q", "g")
    assert table.rows() == [("x", pytest.approx((0.9 * 1.1 * 1.05) ** 0.5)), ("y", None)]
    assert "is empty" in table.about
    assert results.table("name", "trace").null_count().sum_horizontal().item() == 0


def test_an_approximate_row_is_marked_in_every_table(written, tmp_path):
    rows = [
        row | {"exact": (row["g"], row["trace"]) != ("h", "b")}
        for row in crossed(q=["x"], g=["g", "h"])
    ]
    _, text = written(rows)
    assert re.findall(r"(\S+) \(approximate\)", text) == ["x/h/r"] * 2
    for name in ("ranking", "by-trace"):
        latex = (tmp_path / f"{name}.tex").read_text()
        assert latex.count(r"\approx") == 2 and "nearly optimal" in latex
    assert results_of(rows).table("q", "g").columns == ["q", "g", "h (approximate)"]
    assert results_of(rows).table()["q"].to_list() == ["x (approximate)"]
    panel = panel_table(rows, "flat", [])
    assert re.findall(r"([\d.]+) ~", panel) == ["1.080", f"{1.2 * 0.9**0.5:.3f}"]
    assert "A figure with ~ is approximate" in panel


def test_a_printed_evaluation_is_the_table_of_the_command(cli, small):
    outcome = evaluate("small.csv", "decay", cost=16, baselines="static-trained")
    command = "evaluate small.csv --q decay --cost 16 --baselines static-trained"
    assert cli(command).out == f"{outcome}\n"
    assert "~" not in str(outcome)
    outcome.results[0].exact = False
    assert "decay/auto/budget ~" in str(outcome)
    assert "~: approximate" in str(outcome)


def test_a_colour_means_one_q_in_every_figure_and_choice_of_rows():
    results = results_of(crossed(q=["x", "y", "z"], g=["g", "h"], cost=[8, 64]))
    figures = [results.plot(name) for name in ("time", "loss", "cost", "links", "training")]
    figures += [results.plot("time", rows=["z/h/r"]), results.remove(q="x").plot("loss")]
    meanings = {
        (to_hex(line.get_color()), name.split("/")[0])
        for figure in figures
        for name, line in legend_of(figure).items()
        if not name.startswith("g ")
    }
    assert sorted(name for _, name in meanings) == ["static-trained", "x", "y", "z"]
    assert len(dict(meanings)) == 4


def test_no_two_of_many_rows_share_a_colour():
    found = Findings(crossed(q=[f"q{k}" for k in range(60)], trace=["a"]))
    assert len({found.look(label)["color"] for label in found.first_runs}) == 61


def test_the_figure_of_bits_tells_the_builders_apart():
    figure = results_of(crossed(g=["g", "h"])).plot("loss")
    legend = legend_of(figure)
    assert sorted(legend) == ["g g", "g h", "x", "y"]
    for g, factor in (("g", 1), ("h", 1.2)):
        marker = legend[f"g {g}"].get_marker()
        costs = [
            each.get_ydata()[0] for each in figure.axes[0].lines if each.get_marker() == marker
        ]
        assert costs == pytest.approx(np.array([0.8, 1]) * factor * 0.9**0.5)


def test_a_figure_over_time_says_its_price():
    results = results_of(crossed(cost=[8, 64]))
    titles = {"time": "a, C = 8", "time-a-C64": "a, C = 64", "time-b": "b, C = 8"}
    assert {name: results.plot(name).axes[0].get_title() for name in titles} == titles


@pytest.mark.parametrize("link_cost", [0, 1])
def test_a_report_draws_links_only_where_they_have_a_price(link_cost):
    plots = page.plots_of(Findings(crossed(link_cost=[link_cost])))
    assert ("links" in [plot.name for plot in plots if plot.is_in_report]) == bool(link_cost)


def test_training_and_validation_share_a_scale_and_the_legend_names_each_line():
    figure = curves_plot({"net": Training([[5, 4.5], [4, 4.2]], [4.8, 90])}).figure()
    (axes,) = figure.axes
    assert [list(line.get_ydata()) for line in axes.lines] == [[5, 4], [4.5, 4.2], [4.8, 4.8]]
    assert list(legend_of(figure)) == ["training", "validation", "plain counts"]
    assert axes.get_title() == "net\nplain counts 4.80, starting weights 90.00"


def test_no_line_crosses_the_label_of_a_bar():
    outcome = evaluate(generate("drift:n=20,m=300,hot=3"), "decay", cost=4)
    axes = outcome.plot("split").axes[0]
    (marks,) = axes.collections
    crossing = [axes.transData.transform(each)[:, 1] for each in marks.get_segments()]
    names = (text for text in axes.texts if text.get_position()[0] < 1)
    for label in (text.get_window_extent() for text in names):
        assert all(max(ys) <= label.y0 + 1 or min(ys) >= label.y1 - 1 for ys in crossing)
