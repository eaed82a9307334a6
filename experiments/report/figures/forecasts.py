"""Figures about the predictors: how good their forecasts were, and what those took to fit."""

from collections.abc import Iterator
from functools import partial

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.report.figures.canvas import (
    GREY,
    Plot,
    add_legend,
    new_axes,
    plain_log_scale,
)
from experiments.report.figures.standings import mark_reference, under_best
from experiments.report.findings import CASE, Findings, mean_of
from experiments.report.looks import PARTS

# If every q fits more quickly, their times are noise.
_LEAST_TRAINING_SECONDS = 0.05


def plots(found: Findings) -> Iterator[Plot]:
    if len(found.levels("q")) > 1:
        compared, rows = _policies_by_loss(found)
        caption = "A point for each q."
        if len(found.levels(compared)) > 1:
            rule = under_best(found, "rule") if compared == "g" else ""
            caption = (
                f"A point for each q and {compared}{rule}. A line joins those of one {compared}. "
                f"Where it rises, a better forecast gives a cheaper tree with that {compared}."
            )
        draw = partial(_loss, found, rows, compared)
        left_out = found.labels_but(rows["label"])
        yield Plot("loss", "Forecast loss against cost", caption, draw, left_out)
    fitted_here = found.policies.filter(~pl.col("q_from_file").fill_null(False))
    if fitted_here["q"].n_unique() > 1:
        caption = "A point for the cheapest policy of each q. Times leave out compiling."
        if len(fitted_here) < len(found.policies):
            caption += " Model files are left out, since they were trained elsewhere."
        left_out = found.labels_but(fitted_here["label"])
        draw = partial(_training, found, fitted_here)
        takes_time = bool((fitted_here["fit_seconds"] >= _LEAST_TRAINING_SECONDS).any())
        yield Plot("training", "Training time against cost", caption, draw, left_out, takes_time)


def _policies_by_loss(found: Findings) -> tuple[str, pl.DataFrame]:
    """Choose what the plot of cost against log loss compares, "g" or "rule", and its rows.

    It compares tree builders ("g") under the best rule, since a forecast is worth what the builder
    makes of it. With only one builder it compares rules. The rows' log loss is in bits above the
    best predictor's.
    """
    excess = pl.col("log_loss") - pl.col("log_loss").min().over(*CASE, "horizon")
    rows = found.policies.with_columns(excess)
    if len(found.levels("g")) > 1:
        return "g", rows.filter(rule=found.levels("rule")[0])
    return "rule", rows


def _loss(found: Findings, rows: pl.DataFrame, compared: str) -> Figure:
    points = rows.group_by("label", *PARTS).agg(found.mean(), mean_of("log_loss"))
    figure, axes = _scatter(found, points, "log_loss")
    if points[compared].n_unique() > 1:
        for line in points.sort(compared, "log_loss", "q").partition_by(compared):
            axes.plot(line["log_loss"], line["score"], color=GREY, lw=0.5, zorder=1)
    axes.set_xlabel("bits of log loss above the best q's")
    return figure


def _training(found: Findings, rows: pl.DataFrame) -> Figure:
    seconds = mean_of("fit_seconds").clip(1e-3)
    points = rows.group_by("label", *PARTS).agg(found.mean(), seconds)
    best = points.sort("score", "g", "rule").unique("q", keep="first")
    figure, axes = _scatter(found, best, "fit_seconds")
    plain_log_scale(axes.xaxis)
    axes.set(
        xlabel="seconds to fit", xlim=(5e-4, max(0.1, 2 * best["fit_seconds"].to_numpy().max()))
    )
    return figure


def _scatter(found: Findings, points: pl.DataFrame, x: str) -> tuple[Figure, Axes]:
    """Plot each policy's cost against the column `x`, with a legend of colours and markers."""
    figure, axes = new_axes()
    points = points.sort("score", "label")
    varied = [part for part in ("g", "rule") if points[part].n_unique() > 1]
    colours, markers = {}, {}
    for point in points.iter_rows(named=True):
        look = found.look(point["label"])
        axes.plot(point[x], point["score"], ls="", ms=4.5, **look)
        marker = "o" if varied else look["marker"]
        colours[point["q"]] = Line2D([], [], ls="", marker=marker, color=look["color"])
        if varied:
            name = ", ".join(f"{part} {point[part]}" for part in varied)
            markers[name] = Line2D([], [], ls="", marker=look["marker"], color="black", mfc="none")
    entries = colours | markers
    mark_reference(found, axes.axhline)
    axes.set_ylabel(found.short_unit)
    axes.grid()
    add_legend(figure, entries)
    return figure, axes
