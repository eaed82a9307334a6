"""Figures that compare the rows of the ranking."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from adaptbst.utils.sketch import shortened
from experiments.report.baselines import OPTIMUM, facts_of
from experiments.report.figures.canvas import (
    GREEN,
    GREY,
    LETTERS,
    Plot,
    add_legend,
    new_axes,
    plain_log_scale,
)
from experiments.report.findings import Findings, Standing
from experiments.report.names import lines_of
from experiments.report.statistics import are_tied

# A longer legend would outgrow its figure.
_MOST_POINTS = 24
_LEAST_POLICIES = 8

# More would not fit a page.
_MOST_BARS = 32

# The letters on a line of a heat map's labels. More would leave its cells no room.
_NAME_WIDTH = 22

# The order of drawing, for the reference line.
_ABOVE_GRID = 0.7

# A bar's row is 1 high. Lines that cross the bars stop short of the label above each.
_BAR_HEIGHT = 0.36
_ABOVE_BAR = 0.2
_BELOW_BAR = 0.22

# The axis ends at this many times the longest bar, so that no far point or whisker dwarfs the bars.
_MOST_BAR_LENGTHS = 2

# How strong the colour of rebuilding is, beside that of routing.
_PALE = 0.4


def plots(found: Findings) -> Iterator[Plot]:
    caption = "Routing includes abandoned walks."
    if len(found.policies) < len(found.frame):
        caption += " Baselines are grey."
    if found.has_intervals:
        caption += " Whiskers are 95% intervals over traces."
    elif len(found.traces) > 1:
        caption += " Each point is one trace, since so few give no useful interval."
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
        caption = "At a price P for each link, a point costs its hops plus P times its links."
        if found.online < len(found.ranking):
            caption += " Hollow points read the future."
        left_out = found.labels_but(s.label for s in found.with_room(_MOST_POINTS, _LEAST_POLICIES))
        if left_out:
            caption += f" The last {len(left_out)} policies of the ranking are left out."
        if found.cases > 1:
            caption += " These are plain means over the cases."
        has_price = bool((found.frame["link_cost"] > 0).any())
        draw = partial(_links, found)
        yield Plot("links", "Routing against links made", caption, draw, left_out, has_price)
    if competing := [each for each in found.ranking if each.competitive and each.name != OPTIMUM]:
        caption = (
            "The total over that of the offline optimum. A bar runs from the ratio to the best "
            "schedule found to that to a proven lower bound, so the true ratio lies within it."
        )
        if left_out := found.labels_but(each.label for each in competing):
            caption += f" These have none: {', '.join(left_out)}."
        shown = _for_bars(found, competing)
        draw = partial(_competitive, found, shown)
        left_out = found.labels_but(each.label for each in shown)
        yield Plot("competitive", "Competitive ratio", caption, draw, left_out)
    if all(len(found.levels(part)) > 1 for part in "qg"):
        rule = found.levels("rule")[0]
        caption = f"The {found.unit}{under_best(found, 'rule')}."
        left_out = found.labels_but(found.policies.filter(rule=rule)["label"])
        yield Plot("q-by-g", "Which q with which g", caption, partial(_heat_map, found), left_out)
    if len(found.effects()) > 1:
        caption = "Each choice is averaged over all choices of the other parts."
        if found.policies["reads_future"].any():
            caption += " Policies that read the future are left out."
        left_out = found.labels_but(found.policies.filter(reads_future=False)["label"])
        draw = partial(_effects, found)
        yield Plot("effects", "How much each part matters", caption, draw, left_out)


def mark_reference(found: Findings, draw_line: Callable[..., Any]) -> Any:
    """Draw a dashed line at 1, the reference baseline's cost, if the plotted costs are ratios."""
    return draw_line(1, color=GREY, lw=0.8, ls="--", zorder=_ABOVE_GRID) if found.relative else None


def under_best(found: Findings, *parts: str) -> str:
    """Name the best choice of each of `parts` that varies, as in ", with the best rule, lazy"."""
    levels = {part: found.levels(part) for part in parts}
    best = [f"the best {part}, {each[0]}" for part, each in levels.items() if len(each) > 1]
    return f", with {', and '.join(best)}" if best else ""


def look_of(found: Findings, standing: Standing) -> dict[str, Any]:
    """Return a line's style: thin for a baseline, and dashed for a method that sees the future."""
    style = found.look(standing.label) | {"ls": "--" if standing.reads_future else "-"}
    style |= {"lw": 1.4, "ms": 3.5} if standing.is_policy else {"lw": 0.7, "ms": 2.2}
    return style | {"marker": ""} if standing.name == found.reference else style


def _for_bars(found: Findings, standings: list[Standing]) -> list[Standing]:
    """Keep as many entries as fit a page of bars: all baselines, and the best policies."""
    labels = {each.label for each in found.with_room(_MOST_BARS, _LEAST_POLICIES)}
    return [each for each in standings if each.label in labels]


def _split(found: Findings, ranking: list[Standing]) -> Figure:
    """Draw each policy's and baseline's cost as a labelled bar, split into routing and rebuilds."""
    shares = found.frame.group_by("label").agg(
        (pl.col("adjustment") / pl.col("total")).fill_nan(0).mean(),
        (pl.col("lower") / pl.col("total")).fill_nan(1).mean(),
    )
    rebuilding, lower = (
        dict(shares.select("label", c).iter_rows()) for c in ("adjustment", "lower")
    )
    figure, axes = new_axes(0.6 + 0.27 * len(ranking))
    farthest = max(max(_spread(found, each), default=each.score) for each in ranking)
    longest = max(each.score for each in ranking)
    end = 1.03 * min(max(farthest, longest), _MOST_BAR_LENGTHS * longest) or 1
    for y, each in enumerate(ranking):
        routing = each.score * (1 - rebuilding[each.label])
        bar: dict[str, Any] = {"height": _BAR_HEIGHT, "ec": "white", "lw": 0}
        bar["hatch"] = "//////" if each.reads_future else None
        colour = _bar_colour(found, each)
        axes.barh(y, routing, color=colour, **bar)
        axes.barh(y, each.score - routing, left=routing, color=(colour, _PALE), **bar)
        _label_bar(axes, y, each.label, f"{each.score:.3f}")
        _draw_spread(axes, y, _spread(found, each), end, is_interval=found.has_intervals)
    entries: dict[str, Any] = {}
    if any(rebuilding.values()):
        entries = {"routing": Patch(color=GREY), "rebuilding": Patch(color=(GREY, _PALE), lw=0)}
    if 0 < (online := sum(not each.reads_future for each in ranking)) < len(ranking):
        axes.axhline(online - 0.72, color="black", lw=0.5)
    if best := next((each for each in ranking if each.name == OPTIMUM), None):
        low = best.score * lower[best.label]
        tops = np.arange(len(ranking)) - _ABOVE_BAR
        band: dict[str, Any] = {"align": "edge", "fc": (GREEN, 0.3), "ec": GREEN, "lw": 0.5}
        bands = axes.barh(tops, best.score - low, _ABOVE_BAR + _BELOW_BAR, low, **band)
        entries["the optimum"] = bands[0]
    if found.relative:
        _mark_one(axes, len(ranking))
    axes.set(xlabel=found.unit, xlim=(0, end), ylim=(len(ranking) - 0.6, -0.75), yticks=[])
    add_legend(figure, entries)
    return figure


def _bar_colour(found: Findings, standing: Standing) -> str:
    return found.look(standing.label)["color"] if standing.is_policy else GREY


def _spread(found: Findings, standing: Standing) -> list[float]:
    """Return the ends of a mean cost's 95% interval, or with too few traces, each trace's cost."""
    return list(standing.interval or (standing.by_trace if len(found.traces) > 1 else ()))


def _draw_spread(axes: Axes, y: int, spread: list[float], end: float, is_interval: bool) -> None:
    """Draw a whisker or a point per trace on the bar at `y`, and an arrow for any past `end`."""
    if is_interval:
        axes.plot(spread, [y, y], color="black", lw=0.8)
    elif within := [score for score in spread if score <= end]:
        axes.plot(within, [y] * len(within), "o", ms=2.8, mfc="white", mec="black", mew=0.7)
    if max(spread, default=0) > end:
        axes.plot(end, y, ">", ms=3, color="black", clip_on=False)


def _mark_one(axes: Axes, bars: int) -> None:
    """Draw a tick at the cost ratio 1 across each bar, sparing the labels between the bars."""
    middles = np.arange(bars)
    axes.vlines(np.ones(bars), middles - _ABOVE_BAR, middles + _BELOW_BAR, color="black", lw=0.6)


def _label_bar(axes: Axes, y: int, label: str, value: str) -> None:
    """Write a bar's label above it, and its value to the right of the axes."""
    across = axes.get_yaxis_transform()
    name = shortened(label, LETTERS - 2 - len(value))
    axes.text(0.01, y - _ABOVE_BAR, name, va="bottom", transform=across, in_layout=False)
    axes.text(1.02, y, value, va="center", transform=across)


def _competitive(found: Findings, standings: list[Standing]) -> Figure:
    """Draw the bounds on each competitive ratio as a bar. An unbounded one runs off the axis."""
    intervals = np.array([each.competitive for each in standings])
    end = 1.05 * intervals[np.isfinite(intervals)].max()
    figure, axes = new_axes(0.6 + 0.27 * len(standings))
    for y, (each, (low, high)) in enumerate(zip(standings, intervals, strict=True)):
        colour = _bar_colour(found, each)
        axes.plot([low, min(high, end)], [y, y], "-|", color=colour, lw=2.5, ms=6, mew=1.2)
        _label_bar(axes, y, each.label, " to ".join(dict.fromkeys([f"{low:.2f}", f"{high:.2f}"])))
    _mark_one(axes, len(standings))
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
        style: dict[str, Any] = found.look(each.label) | {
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
    names = [lines_of(shortened(q, 2 * _NAME_WIDTH), _NAME_WIDTH) for q in qs]
    figure, axes = new_axes(0.8 + (0.09 + 0.13 * max(map(len, names))) * len(qs))
    mesh = axes.pcolormesh(np.arange(len(gs)), np.arange(len(qs)), scores, cmap="YlGnBu_r")
    shades = np.asarray(mesh.norm(scores))
    for (y, x), score in np.ndenumerate(scores):
        colour = "white" if shades[y, x] < 0.45 else "black"
        axes.text(
            x, y, "" if np.isnan(score) else f"{score:.3f}", ha="center", va="center", color=colour
        )
    axes.set_xticks(
        range(len(gs)), [shortened(g, _NAME_WIDTH) for g in gs], rotation=30, ha="right"
    )
    axes.set_yticks(range(len(qs)), ["\n".join(lines) for lines in names])
    axes.invert_yaxis()
    return figure


def _effects(found: Findings) -> Figure:
    effects = dict(sorted(found.effects().items(), key=lambda effect: effect[1]))
    figure, axes = new_axes(0.5 + 0.42 * len(effects))
    bars = axes.barh(list(effects), [each.excess for each in effects.values()], 0.3, color=GREY)
    axes.bar_label(bars, fmt=" {:.1%}")
    for y, each in enumerate(effects.values()):
        best, worst = (shortened(name, LETTERS // 2 - 6) for name in (each.best, each.worst))
        place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "in_layout": False}
        words = (
            "all cost the same" if are_tied(1 + each.excess, 1) else f"best: {best}, worst: {worst}"
        )
        axes.text(0.01, y + 0.2, words, va="bottom", **place)
    axes.set_ylim(-0.35, len(effects) - 0.35)
    axes.set_xlabel("the worst choice, above the best")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    axes.margins(x=0.18)
    return figure
