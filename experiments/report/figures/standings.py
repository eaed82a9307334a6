"""Figures that compare the rows of the ranking."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from adaptbst.utils.sketch import shortened
from experiments.report.baselines import OPTIMUM, facts_of
from experiments.report.figures.canvas import (
    BLUE,
    GREEN,
    GREY,
    LETTERS,
    ORANGE,
    Plot,
    add_legend,
    look,
    new_axes,
    plain_log_scale,
)
from experiments.report.findings import Findings, Standing

# A longer legend would outgrow its figure.
_MOST_POINTS = 24
_LEAST_POLICIES = 8

# More would not fit a page.
_MOST_BARS = 32

# The order of drawing, for the reference line, and for labels.
_ABOVE_GRID = 0.7
_ABOVE_LINE = 0.8


def plots(found: Findings) -> Iterator[Plot]:
    caption = "Routing includes abandoned walks. Baselines are pale."
    if len(found.traces) > 1:
        caption += " Whiskers are 95% intervals over traces."
    if found.online < len(found.ranking):
        caption += " Hatched bars read the future."
    flat = found.frame.filter(pl.col("rule").is_null(), link_cost=0)["name", "label"].unique()
    for unit in ("rotation", "link"):
        paying = [label for name, label in flat.rows() if facts_of(name).pays_for_each == unit]
        if paying:
            caption += f" These pay 1 a {unit}, and never C: {', '.join(sorted(paying))}."
    shown = _for_bars(found, found.ranking)
    if left_out := found.labels_but(each.label for each in shown):
        caption += f" The last {len(left_out)} policies of the ranking are left out."
    draw = partial(_split, found, shown)
    yield Plot("split", "Routing against rebuilding", caption, draw, left_out)
    if not found.frame["links"].has_nulls():
        caption = (
            "At a price P for each link, a point costs its hops plus P times its links. Hollow "
            "points read the future."
        )
        left_out = found.labels_but(s.label for s in found.with_room(_MOST_POINTS, _LEAST_POLICIES))
        if left_out:
            caption += f" The last {len(left_out)} policies of the ranking are left out."
        if found.cases > 1:
            caption += " These are plain means over the cases."
        yield Plot("links", "Routing against links made", caption, partial(_links, found), left_out)
    if competing := [each for each in found.ranking if each.competitive and each.name != OPTIMUM]:
        caption = (
            "The total over that of the offline optimum. A bar runs from the ratio to the best "
            "schedule found to that to a proven lower bound, so the true ratio lies within it."
        )
        if left_out := found.labels_but(each.label for each in competing):
            caption += f" These have none: {', '.join(left_out)}."
        shown = _for_bars(found, competing)
        draw = partial(_competitive, shown)
        left_out = found.labels_but(each.label for each in shown)
        yield Plot("competitive", "Competitive ratio", caption, draw, left_out)
    if all(len(found.levels(part)) > 1 for part in "qg"):
        rule = found.levels("rule")[0]
        caption = f"The {found.unit}, under the best rule, {rule}."
        left_out = found.labels_but(found.policies.filter(rule=rule)["label"])
        yield Plot("q-by-g", "Which q with which g", caption, partial(_heat_map, found), left_out)
    if len(found.effects()) > 1:
        caption = "Each choice is averaged over all choices of the other parts, but for oracles."
        left_out = found.labels_but(found.policies.filter(reads_future=False)["label"])
        draw = partial(_effects, found)
        yield Plot("effects", "How much each part matters", caption, draw, left_out)


def mark_reference(found: Findings, draw_line: Callable[..., Any]) -> Any:
    """Draw a line at the cost of the reference, if scores are relative to it."""
    return draw_line(1, color=GREY, lw=0.8, ls="--", zorder=_ABOVE_GRID) if found.relative else None


def colour_of(found: Findings, standing: Standing) -> dict[str, Any]:
    """A row's colour and marker. They follow from the ranking, so all figures agree on them."""
    return look([each.label for each in found.ranking].index(standing.label))


def look_of(found: Findings, standing: Standing) -> dict[str, Any]:
    """The style of a row's line. Baselines are thin, and what reads the future is dashed."""
    style = colour_of(found, standing) | {"ls": "--" if standing.reads_future else "-"}
    style |= {"lw": 1.4, "ms": 3.5} if standing.is_policy else {"lw": 0.7, "ms": 2.2}
    return style | {"color": "black", "marker": ""} if standing.name == found.reference else style


def _for_bars(found: Findings, standings: list[Standing]) -> list[Standing]:
    """Those of the standings whose bars fit a page: all baselines, and the best policies."""
    labels = {each.label for each in found.with_room(_MOST_BARS, _LEAST_POLICIES)}
    return [each for each in standings if each.label in labels]


def _split(found: Findings, ranking: list[Standing]) -> Figure:
    """A bar for each standing, split into routing and rebuilding, with its label above it."""
    shares = found.frame.group_by("label").agg(
        (pl.col("adjustment") / pl.col("total")).fill_nan(0).mean(),
        (pl.col("lower") / pl.col("total")).fill_nan(1).mean(),
    )
    rebuilding, lower = (
        dict(shares.select("label", c).iter_rows()) for c in ("adjustment", "lower")
    )
    figure, axes = new_axes(0.5 + 0.25 * len(ranking))
    for y, each in enumerate(ranking):
        routing = each.score * (1 - rebuilding[each.label])
        alpha = 1 if each.is_policy else 0.45
        bar: dict[str, Any] = {"height": 0.36, "alpha": alpha, "ec": "white", "lw": 0}
        bar["hatch"] = "//////" if each.reads_future else None
        axes.barh(y, routing, color=BLUE, **bar)
        axes.barh(y, each.score - routing, left=routing, color=ORANGE, **bar)
        _label_bar(axes, y, each.label, f"{each.score:.3f}")
        if each.interval:
            axes.plot(each.interval, [y, y], color="black", lw=0.8)
    entries: dict[str, Any] = {"routing": Patch(color=BLUE), "rebuilding": Patch(color=ORANGE)}
    if 0 < (online := sum(not each.reads_future for each in ranking)) < len(ranking):
        axes.axhline(online - 0.73, color="black", lw=0.5)
    if best := next((each for each in ranking if each.name == "optimum"), None):
        low = best.score * lower[best.label]
        entries["the optimum"] = axes.axvspan(low, best.score, fc=(GREEN, 0.3), ec=GREEN, lw=0.5)
    mark_reference(found, axes.axvline)
    axes.set(xlabel=found.unit, ylim=(len(ranking) - 0.6, -0.75), yticks=[])
    axes.set_xlim(0, 1.02 * max((each.interval or [each.score])[-1] for each in ranking) or 1)
    add_legend(figure, entries)
    return figure


def _label_bar(axes: Axes, y: int, label: str, value: str) -> None:
    place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "in_layout": False}
    place |= {"va": "bottom", "zorder": _ABOVE_LINE, "bbox": {"fc": "white", "lw": 0, "pad": 0}}
    axes.text(0.01, y - 0.2, shortened(label, LETTERS - 4 - len(value)), **place)
    axes.text(1, y - 0.2, value, ha="right", **place)


def _competitive(standings: list[Standing]) -> Figure:
    """Draw each row's competitive ratio as a bar. One with no upper end runs off the axis."""
    intervals = np.array([each.competitive for each in standings])
    end = 1.05 * intervals[np.isfinite(intervals)].max()
    figure, axes = new_axes(0.5 + 0.25 * len(standings))
    for y, (each, (low, high)) in enumerate(zip(standings, intervals, strict=True)):
        colour = BLUE if each.is_policy else GREY
        axes.plot([low, min(high, end)], [y, y], "-|", color=colour, lw=2.5, ms=6, mew=1.2)
        _label_bar(axes, y, each.label, " to ".join(dict.fromkeys([f"{low:.2f}", f"{high:.2f}"])))
    axes.axvline(1, color=GREY, lw=0.8, ls="--", zorder=_ABOVE_GRID)
    axes.set(xlabel="competitive ratio", xlim=(0.95, end), yticks=[])
    axes.set_ylim(len(standings) - 0.6, -0.75)
    return figure


def _links(found: Findings) -> Figure:
    routing = (pl.col("routing") + pl.col("aborted")) / pl.col("test")
    means = found.frame.group_by("label").agg(
        (pl.col("links") / pl.col("test")).mean(), routing.mean()
    )
    points = {label: point for label, *point in means.iter_rows()}
    figure, axes = new_axes()
    entries = {}
    for each in found.with_room(_MOST_POINTS, _LEAST_POLICIES):
        style: dict[str, Any] = colour_of(found, each) | {
            "ms": 5,
            "ls": "",
            "fillstyle": "none" if each.reads_future else "full",
        }
        (entries[each.label],) = axes.plot(*points[each.label], clip_on=False, **style)
    plain_log_scale(axes.xaxis, linear_below=0.1)
    axes.set(xlabel="links made for each request", ylabel="hops for each request")
    axes.set(xlim=(0, max(0.1, 1.3 * means["links"].to_numpy().max())), ylim=(0, None))
    axes.grid()
    add_legend(figure, entries, without_room=len(found.ranking) - len(entries))
    return figure


def _heat_map(found: Findings) -> Figure:
    qs = found.levels("q")
    gs = found.levels("g")
    rule = found.levels("rule")[0]
    scores = np.full((len(qs), len(gs)), np.nan)
    for q, g, _, score in found.means("q", "g", "rule").filter(rule=rule).iter_rows():
        scores[qs.index(q), gs.index(g)] = score
    figure, axes = new_axes(0.8 + 0.22 * len(qs))
    mesh = axes.pcolormesh(np.arange(len(gs)), np.arange(len(qs)), scores, cmap="YlGnBu_r")
    shades = np.asarray(mesh.norm(scores))
    for (y, x), score in np.ndenumerate(scores):
        colour = "white" if shades[y, x] < 0.45 else "black"
        axes.text(x, y, f"{score:.3f}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(gs)), [shortened(g, 22) for g in gs], rotation=30, ha="right")
    axes.set_yticks(range(len(qs)), [shortened(q, 22) for q in qs])
    axes.invert_yaxis()
    return figure


def _effects(found: Findings) -> Figure:
    effects = dict(sorted(found.effects().items(), key=lambda effect: effect[1]))
    figure, axes = new_axes(0.5 + 0.42 * len(effects))
    bars = axes.barh(list(effects), [each.excess for each in effects.values()], 0.3, color=BLUE)
    axes.bar_label(bars, fmt=" {:.1%}")
    for y, each in enumerate(effects.values()):
        best, worst = (shortened(name, LETTERS // 2 - 6) for name in (each.best, each.worst))
        place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "in_layout": False}
        axes.text(0.01, y + 0.2, f"best: {best}, worst: {worst}", va="bottom", **place)
    axes.set_ylim(-0.35, len(effects) - 0.35)
    axes.set_xlabel("the worst choice, above the best")
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.margins(x=0.18)
    return figure
