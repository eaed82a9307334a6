"""The figures of algorithms with predictions: cost against the error of an oracle."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adaptbst.components.specs import name_in, settings_in
from adaptbst.utils.sketch import shortened
from experiments.report.figures.canvas import (
    GREY,
    LETTERS,
    Plot,
    add_legend,
    doubling_scale,
    line_with_spread,
    new_axes,
    new_figure,
    plain_log_scale,
)
from experiments.report.figures.standings import mark_reference, under_best
from experiments.report.findings import Findings
from experiments.report.looks import MARKERS

_MEASURES = {
    "forecast_error": "prediction error",
    "forecast_distance": "earth mover's distance, in ranks",
}
_PERFECT = ""


def plots(found: Findings) -> Iterator[Plot]:
    kinds = {spec: _kind_of_error(spec) for spec in found.policies["q_spec"].unique()}
    kind = pl.Series([kinds[spec] for spec in found.policies["q_spec"]], dtype=pl.String)
    rows = found.policies.with_columns(kind=kind)
    oracles = rows.drop_nulls("kind")
    if oracles["q"].n_unique() < 2:
        return
    explained = (
        "Each panel has one kind of error, and each line starts at the perfect oracle, if that "
        "ran. Points are real predictors, level lines are baselines, and a band is the range over "
        "seeds."
    )
    for name, measure, varied, fixed in (
        ("error", "forecast_error", "rule", "g"),
        ("error-by-g", "forecast_error", "g", "rule"),
        ("distance", "forecast_distance", "g", "rule"),
    ):
        if rows[measure].has_nulls() or (name == "error-by-g" and len(found.levels("g")) < 2):
            continue
        best = found.levels(fixed)[0]
        shown = rows.filter(pl.col(fixed) == best)
        baselines = [each.label for each in found.ranking if not each.is_policy]
        varies = len(found.levels(varied)) > 1
        caption = f"The {found.unit}{under_best(found, fixed)}. {explained}"
        title = f"Cost against {_MEASURES[measure].partition(',')[0]}"
        title += f", for each {varied}" if varies else ""
        draw = partial(_against_error, found, shown, measure, varied, f"{fixed} {best}")
        left_out = found.labels_but([*shown["label"], *baselines])
        is_within_next = name == "error" and not varies and len(found.levels("g")) > 1
        yield Plot(name, title, caption, draw, left_out, is_in_report=not is_within_next)
    if _PERFECT in oracles["kind"] and oracles["kind"].n_unique() > 1:
        caption = (
            "For each g and rule: its cost with a perfect q, which is its consistency, against its "
            "cost with the worst of the oracles, which is its robustness. Low and left is best."
        )
        draw = partial(_consistency, found, oracles)
        left_out = found.labels_but(oracles["label"])
        has_points = oracles.n_unique(["g", "rule"]) > 1
        title = "Consistency against robustness"
        yield Plot("consistency", title, caption, draw, left_out, is_in_report=has_points)


def _kind_of_error(spec: str) -> str | None:
    """Name the noise parameters set in an oracle's spec: "" if it is perfect, None if no oracle."""
    if name_in(spec) != "oracle":
        return None
    settings = settings_in(spec)
    return " and ".join(name for name in settings if name != "seed" and float(settings[name]))


def _against_error(
    found: Findings, rows: pl.DataFrame, measure: str, varied: str, fixed: str
) -> Figure:
    points = found.over_seeds(rows, "q", "kind", varied, x=measure)
    kinds = sorted(set(points["kind"].drop_nulls()) - {_PERFECT}) or [_PERFECT]
    figure = new_figure(0.3 + 1.7 * len(kinds))
    entries: dict[str, Any] = {}
    for kind, axes in zip(kinds, figure.subplots(len(kinds), squeeze=False).flat, strict=True):
        shown = points.filter(pl.col("kind").is_in([kind, _PERFECT]) | pl.col("kind").is_null())
        for level in (levels := found.levels(varied)):
            under = shown.filter(pl.col(varied) == level)
            colour = found.colour_of(varied, level) if len(levels) > 1 else GREY
            line = line_with_spread(axes, under.drop_nulls("kind"), color=colour, marker=".")
            entries[f"{varied} {level}" if len(levels) > 1 else "oracle"] = line
            entries |= _real_predictors(axes, under.filter(pl.col("kind").is_null()), colour)
        entries |= _baselines(found, axes)
        axes.set_title(shortened(f"oracle:{kind}, with the {fixed}", LETTERS - 8))
        axes.set(xlabel=_MEASURES[measure], ylabel=found.short_unit)
        if measure == "forecast_error":
            axes.set_xlim(-0.02, 1.02)
        else:
            plain_log_scale(axes.xaxis, linear_below=1)
            axes.set_xlim(left=-0.1)
        doubling_scale(axes.yaxis, [y for line in axes.lines for y in line.get_ydata()])
        axes.grid()
    add_legend(figure, entries)
    return figure


def _real_predictors(axes: Axes, points: pl.DataFrame, colour: str) -> dict[str, Any]:
    """Draw a marker for each predictor that is no oracle, and return the legend's entries."""
    entries = {}
    for i, point in enumerate(points.sort("q").iter_rows(named=True), 1):
        marker = MARKERS[i % len(MARKERS)]
        axes.plot([point["x"]] * 2, [point["low"], point["high"]], color=colour, lw=0.8)
        axes.plot(point["x"], point["score"], marker, ms=4.5, color=colour)
        (entries[point["q"]],) = axes.plot([], [], marker, color=GREY)
    return entries


def _baselines(found: Findings, axes: Axes) -> dict[str, Any]:
    """Draw the baselines as level lines, in the colours that they have in every figure."""
    entries = {}
    for each in (each for each in found.ranking if not each.is_policy):
        colour = found.look(each.label)["color"]
        dashes = "--" if each.reads_future else ":"
        entries[each.label] = axes.axhline(each.score, color=colour, ls=dashes, lw=1)
    return entries


def _consistency(found: Findings, oracles: pl.DataFrame) -> Figure:
    """Plot each builder and rule's cost with its worst noisy oracle against a perfect oracle's."""
    means = oracles.group_by("q", "kind", "g", "rule").agg(found.mean())
    perfect = pl.col("score").filter(pl.col("kind") == _PERFECT).min()
    points = means.group_by("g", "rule").agg(perfect=perfect, worst=pl.col("score").max())
    rules = found.levels("rule")
    colours = {rule: found.colour_of("rule", rule) if len(rules) > 1 else GREY for rule in rules}
    shapes = {g: MARKERS[i % len(MARKERS)] for i, g in enumerate(found.levels("g"))}
    figure, axes = new_axes(2.4)
    for g, rule, x, y in points.drop_nulls().sort("g", "rule").iter_rows():
        axes.plot(x, y, shapes[g], color=colours[rule], ms=4.5, alpha=0.85)
    entries: dict[str, Any] = {}
    if len(colours) > 1:
        entries |= {f"rule {r}": axes.plot([], [], "o", color=colours[r])[0] for r in colours}
    if len(shapes) > 1:
        entries |= {f"g {g}": axes.plot([], [], shapes[g], color="black")[0] for g in shapes}
    for draw_line in (axes.axhline, axes.axvline):
        mark_reference(found, draw_line)
    doubling_scale(axes.yaxis, points["worst"].to_list())
    axes.set_xlabel(f"consistency: {found.short_unit} with a perfect q")
    axes.set_ylabel("robustness: with the worst q")
    axes.grid()
    add_legend(figure, entries)
    return figure
