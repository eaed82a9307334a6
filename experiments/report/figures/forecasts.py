"""Figures about the predictors: how good their forecasts were, and what those took to fit."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.report.figures.canvas import (
    MARKERS,
    Plot,
    add_legend,
    new_axes,
    plain_log_scale,
)
from experiments.report.figures.standings import mark_reference
from experiments.report.findings import CASE, Findings


def plots(found: Findings) -> Iterator[Plot]:
    if len(found.levels("q")) > 1:
        caption = "A point for each q and rule, with the best g."
        left_out = found.labels_but(found.policies.filter(g=found.levels("g")[0])["label"])
        yield Plot("loss", "Forecast loss against cost", caption, partial(_loss, found), left_out)
    fitted_here = found.policies.filter(~pl.col("q_from_file").fill_null(False))
    if fitted_here["q"].n_unique() > 1:
        caption = "A point for each q, with its best g and rule. Times leave out compiling."
        if len(fitted_here) < len(found.policies):
            caption += " Model files are left out, since they were trained elsewhere."
        left_out = found.labels_but(fitted_here["label"])
        draw = partial(_training, found, fitted_here)
        yield Plot("training", "Training time against cost", caption, draw, left_out)


def _loss(found: Findings) -> Figure:
    excess = pl.col("log_loss") - pl.col("log_loss").min().over(CASE)
    rows = found.policies.with_columns(excess).filter(g=found.levels("g")[0])
    points = rows.group_by("q", "rule").agg(found.mean(), pl.col("log_loss").mean())
    figure, axes = _scatter(found, points, "log_loss")
    axes.set_xlabel("bits of log loss above the best q's")
    return figure


def _training(found: Findings, rows: pl.DataFrame) -> Figure:
    seconds = pl.col("fit_seconds").mean().clip(1e-3)
    points = rows.group_by("q", "g", "rule").agg(found.mean(), seconds)
    best = points.sort("score", "g", "rule").unique("q", keep="first")
    figure, axes = _scatter(found, best, "fit_seconds")
    plain_log_scale(axes.xaxis)
    axes.set(
        xlabel="seconds to fit", xlim=(5e-4, max(0.1, 2 * best["fit_seconds"].to_numpy().max()))
    )
    return figure


def _scatter(found: Findings, points: pl.DataFrame, x: str) -> tuple[Figure, Axes]:
    """Draw a scatter plot of policies, with a colour for each q and a shape for each rule."""
    colours: dict[str, dict[str, Any]] = {
        q: {"color": f"C{i % 10}", "fillstyle": "none" if i > 9 else "full"}
        for i, q in enumerate(found.levels("q"))
        if q in points["q"]
    }
    rules = [rule for rule in found.levels("rule") if rule in points["rule"]]
    shapes = {rule: MARKERS[i % len(MARKERS)] for i, rule in enumerate(rules)}
    figure, axes = new_axes()
    for point in points.sort("q", "rule").iter_rows(named=True):
        axes.plot(point[x], point["score"], shapes[point["rule"]], ms=4.5, **colours[point["q"]])
    entries = {q: axes.plot([], [], "o", **colours[q])[0] for q in colours}
    entries |= {f"rule {r}": axes.plot([], [], shapes[r], color="black")[0] for r in rules}
    mark_reference(found, axes.axhline)
    axes.set_ylabel(found.short_unit)
    axes.grid()
    add_legend(figure, entries)
    return figure, axes
