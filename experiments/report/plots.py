"""The figures of a report. Each appears only if the results vary along its axes."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    new_axes,
    plain_log_scale,
    shortened,
)
from experiments.report.findings import CASE, Findings
from experiments.report.tree_plot import draw_tree
from experiments.result import REFERENCE

PLOT_NAMES = ("split", "q-by-g", "effects", "cost", "loss", "training", "time", "tree")
_MOST_LINES, _MOST_PANELS = 6, 6
_MARKERS = "osD^v<>P"


class Plot(NamedTuple):
    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]


def plots_of(found: Findings) -> Iterator[Plot]:
    if not len(found.policies):
        return
    several_q, several_g = (len(found.levels(part)) > 1 for part in "qg")
    yield Plot(
        "split",
        "Routing against rebuilding",
        "Routing includes abandoned walks. Whiskers are 95% intervals over seeds. "
        "splay pays 1 a rotation, and never C.",
        partial(_split, found),
    )
    if several_q and several_g:
        caption = f"Under the best rule, {found.levels('rule')[0]}."
        yield Plot("q-by-g", "Which q with which g", caption, partial(_heat_map, found))
    if len(found.effects()) > 1:
        caption = (
            "Each choice is averaged over all choices of the other parts. Oracles are left out."
        )
        yield Plot("effects", "How much each part matters", caption, partial(_effects, found))
    if found.cases > found.frame["trace"].n_unique():
        caption = (
            f"Up to {_MOST_LINES} of the best policies. "
            "From a dotted line on, no policy gains 1% any more."
        )
        yield Plot("cost", "Cost against C", caption, partial(_sweep, found))
    if several_q:
        caption = "A point for each q and rule, with the best g."
        yield Plot("loss", "Forecast loss against cost", caption, partial(_loss, found))
        caption = "A point for each q, with its best g and rule."
        yield Plot("training", "Training time against gain", caption, partial(_training, found))
    label = (found.best or next(each for each in found.ranking if each.is_policy)).label
    row = next(row for row in found.rows if row["label"] == label)
    case = f"{label} on {row['trace']}, at C = {row['cost']:,}."
    yield Plot("time", "Cost over time", case, partial(_timeline, found, row))
    yield Plot(
        "tree", "The top of the last tree", case, partial(draw_tree, row["story"]["top"], "")
    )


def _split(found: Findings) -> Figure:
    ranking = found.ranking
    shares = found.frame.group_by("label").agg(
        (pl.col("adjustment") / pl.col("total")).fill_nan(0).mean(),
        (pl.col("lower") / pl.col("total")).fill_nan(1).mean(),
    )
    rebuilding, lower = (
        dict(shares.select("label", c).iter_rows()) for c in ("adjustment", "lower")
    )
    figure, axes = new_axes(1.2 + 0.24 * len(ranking))
    for y, each in enumerate(ranking):
        routing, alpha = each.score * (1 - rebuilding[each.label]), 1 if each.is_policy else 0.45
        bars = [
            axes.barh(y, routing, color=BLUE, alpha=alpha),
            axes.barh(y, each.score - routing, left=routing, color=ORANGE, alpha=alpha),
        ]
        if each.is_policy:
            handles: list[Any] = bars
        if each.interval:
            axes.plot(each.interval, [y, y], color="black", lw=1)
    names = ["routing", "rebuilding"]
    if best := next((each for each in ranking if each.label == "optimum"), None):
        low = best.score * lower["optimum"]
        handles.append(axes.axvspan(low, best.score, fc=(GREEN, 0.3), ec=GREEN, zorder=3))
        names.append("the optimum lies here")
    _mark_reference(found, axes.axvline)
    axes.set_yticks(range(len(ranking)), [shortened(each.label) for each in ranking])
    axes.set(xlabel=f"{found.unit} (baselines are pale)", ylim=(len(ranking) - 0.4, -0.6))
    axes.set_xlim(0, 1.08 * ranking[-1].score or 1)
    axes.grid(axis="x")
    figure.legend(handles, names, loc="outside upper right", ncols=3)
    return figure


def _heat_map(found: Findings) -> Figure:
    qs, gs, rule = found.levels("q"), found.levels("g"), found.levels("rule")[0]
    scores = np.full((len(qs), len(gs)), np.nan)
    for q, g, _, score in found.means("q", "g", "rule").filter(rule=rule).iter_rows():
        scores[qs.index(q), gs.index(g)] = score
    figure, axes = new_axes(max(2.6, 1 + 0.3 * len(qs)))
    mesh = axes.pcolormesh(np.arange(len(gs)), np.arange(len(qs)), scores, cmap="YlGnBu_r")
    figure.colorbar(mesh, label=found.unit)
    shades = np.asarray(mesh.norm(scores))
    for (y, x), score in np.ndenumerate(scores):
        colour = "white" if shades[y, x] < 0.45 else "black"
        axes.text(x, y, f"{score:.3f}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(gs)), [shortened(g, 20) for g in gs])
    axes.set_yticks(range(len(qs)), [shortened(q) for q in qs])
    axes.invert_yaxis()
    return figure


def _effects(found: Findings) -> Figure:
    effects = dict(sorted(found.effects().items(), key=lambda effect: effect[1]))
    figure, axes = new_axes(1.7)
    axes.bar_label(axes.barh(list(effects), list(effects.values()), color=BLUE), fmt=" {:.1%}")
    axes.set_xlabel("how much more the worst choice costs than the best")
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.margins(x=0.1)
    return figure


def _sweep(found: Findings) -> Figure:
    costs = found.frame.group_by("trace", maintain_order=True).agg(pl.col("cost").n_unique())
    traces = costs.filter(pl.col("cost") > 1)["trace"].to_list()[:_MOST_PANELS]
    blind_first = sorted(found.ranking, key=lambda each: each.reads_future)
    labels = [each.label for each in blind_first if each.is_policy][:_MOST_LINES]
    scores, columns = found.means("trace", "label", "cost").sort("cost"), min(2, len(traces))
    figure = Figure((8.5, 0.9 + 2.6 * (rows := -(-len(traces) // columns))))
    for place, trace in enumerate(traces, 1):
        axes, lines = figure.add_subplot(rows, columns, place), []
        for label, marker in zip(labels, _MARKERS, strict=False):
            points = scores.filter(trace=trace, label=label)
            lines += axes.plot(points["cost"], points["score"], marker=marker, ms=4)
        _mark_reference(found, axes.axhline)
        if crossover := found.crossover(trace):
            axes.axvline(crossover, color="black", ls=":")
        plain_log_scale(axes)
        ticks = points["cost"].to_list()
        axes.set(title=shortened(trace, 44), xlabel="C", xticks=ticks[:: 1 + len(ticks) // 8])
        axes.set_ylabel("" if (place - 1) % columns else found.unit)
    figure.legend(lines, [shortened(x, 36) for x in labels], loc="outside lower center", ncols=3)
    return figure


def _loss(found: Findings) -> Figure:
    excess = pl.col("log_loss") - pl.col("log_loss").min().over(CASE)
    rows = found.policies.with_columns(excess).filter(g=found.levels("g")[0])
    points = rows.group_by("q", "rule").agg(found.mean(), pl.col("log_loss").mean())
    figure, axes = _scatter(found, points, "log_loss")
    axes.set_xlabel("forecast loss above the best q's (bits a request)")
    return figure


def _training(found: Findings) -> Figure:
    seconds = pl.col("fit_seconds").mean().clip(1e-3)
    points = found.policies.group_by("q", "g", "rule").agg(found.mean(), seconds)
    best = points.sort("score", "g", "rule").unique("q", keep="first")
    figure, axes = _scatter(found, best, "fit_seconds")
    plain_log_scale(axes)
    axes.set_xlabel("seconds to fit")
    return figure


def _scatter(found: Findings, points: pl.DataFrame, x: str) -> tuple[Figure, Axes]:
    """Colour tells the q, and shape the rule."""
    qs = found.levels("q")
    rules = [rule for rule in found.levels("rule") if rule in points["rule"]]
    figure, axes = new_axes(max(3.4, 0.6 + 0.21 * (len(qs) + len(rules))))
    colours: dict[str, dict[str, Any]] = {
        q: {"color": f"C{i % 10}", "fillstyle": "none" if i > 9 else "full"}
        for i, q in enumerate(qs)
    }
    shapes = {rule: _MARKERS[i % len(_MARKERS)] for i, rule in enumerate(rules)}
    for point in points.sort("q", "rule").iter_rows(named=True):
        axes.plot(point[x], point["score"], shapes[point["rule"]], **colours[point["q"]])
    keys = [axes.plot([], [], "o", **colours[q])[0] for q in qs]
    keys += [axes.plot([], [], shapes[rule], color="black")[0] for rule in rules]
    names = [shortened(name, 40) for name in (*qs, *(f"rule {rule}" for rule in rules))]
    figure.legend(keys, names, loc="outside right upper")
    _mark_reference(found, axes.axhline)
    axes.set_ylabel(found.unit)
    axes.grid()
    return figure, axes


def _timeline(found: Findings, row: dict[str, Any]) -> Figure:
    same_case = (each for each in found.rows if all(each[key] == row[key] for key in CASE))
    reference = next((each for each in same_case if each["name"] == REFERENCE), None)
    figure, axes = new_axes(3)
    lines, names = [], []
    for each, colour in ((reference, GREY), (row, BLUE)):
        if each:
            times, totals = each["story"]["times"], each["story"]["totals"]
            lines.append(
                axes.stairs(np.diff(totals) / np.diff(times), times, baseline=None, ec=colour)
            )
            names.append(shortened(each["label"]))
    marks = row["story"]["rebuilds"]
    rug = axes.plot(marks, [0.03] * len(marks), "|", c=ORANGE, transform=axes.get_xaxis_transform())
    shown = f"{len(marks)} of {row['rebuilds']:,}" if len(marks) < row["rebuilds"] else len(marks)
    figure.legend(
        [*lines, *rug], [*names, f"rebuilds ({shown})"], loc="outside upper right", ncols=3
    )
    axes.set(xlabel="scored requests", ylabel="cost per request", ylim=(0, None))
    return figure


def _mark_reference(found: Findings, draw_line: Callable[..., Any]) -> None:
    if found.relative:
        draw_line(1, color=GREY, lw=1, ls="--")
