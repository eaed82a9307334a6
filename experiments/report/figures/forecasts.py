"""Figures about the predictors: how good their forecasts were, and what those took to fit."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.baselines import REFERENCE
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
        yield Plot("loss", "Forecast loss against cost", caption, partial(_loss, found))
    fitted_here = found.policies.filter(~pl.col("q_from_file").fill_null(False))
    if fitted_here["q"].n_unique() > 1:
        caption = "A point for each q, with its best g and rule. Times leave out compiling."
        if len(fitted_here) < len(found.policies):
            caption += " Model files are left out, since they were trained elsewhere."
        draw = partial(_training, found, fitted_here)
        yield Plot("training", "Training time against cost", caption, draw)
    oracles = found.policies.filter(pl.col("q_spec").str.starts_with("oracle"))
    if oracles["q"].n_unique() > 1 and not found.policies["forecast_error"].has_nulls():
        caption = (
            "The error is the share of a forecast that misses the next window of requests. Lines "
            "join the oracles, from perfect to adversarial, and points are real predictors."
        )
        yield Plot("error", "Cost against prediction error", caption, partial(_error, found))


def _error(found: Findings) -> Figure:
    rows = found.policies.filter(g=found.levels("g")[0])
    points = rows.group_by("q", "q_spec", "rule").agg(found.mean(), pl.col("forecast_error").mean())
    points = points.sort("forecast_error", "q").with_columns(
        line=pl.col("q_spec").str.extract(r"^(oracle)(?::(\w+)=)?", 0).str.strip_suffix("=")
    )
    figure, axes = new_axes(2.3)
    entries: dict[str, Any] = {}
    for k, rule in enumerate(found.levels("rule")):
        under = points.filter(rule=rule)
        colour = f"C{k}"
        for i, line in enumerate(under["line"].drop_nulls().unique().sort()):
            xs, ys = under.filter(line=line)["forecast_error", "score"]
            (entries[f"{line}, rule {rule}"],) = axes.plot(
                xs, ys, ".", ls=("-", ":", "-.")[i % 3], color=colour
            )
        for i, point in enumerate(under.filter(pl.col("line").is_null()).iter_rows(named=True)):
            place = point["forecast_error"], point["score"], MARKERS[(i + 1) % len(MARKERS)]
            (entries[f"{point['q']}, rule {rule}"],) = axes.plot(*place, ms=4.5, color=colour)
    if line := mark_reference(found, axes.axhline):
        entries[f"no prediction ({REFERENCE})"] = line
    axes.set(xlabel="prediction error", ylabel=found.short_unit, xlim=(-0.02, 1.02))
    if found.geometric:  # An adversary can cost ten times as much, which would flatten the rest.
        low, high = np.log2(np.sort(points["score"])[[0, -1]])
        plain_log_scale(axes.yaxis, list(2 ** np.arange(np.floor(low), np.ceil(high) + 1)))
    axes.grid()
    add_legend(figure, entries)
    return figure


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
    """Colour tells the q, and shape the rule."""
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
