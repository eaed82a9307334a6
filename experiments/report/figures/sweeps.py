"""Cost against each number that was swept."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adaptbst.utils.sketch import shortened
from experiments.report.figures.canvas import (
    LETTERS,
    Plot,
    add_legend,
    doubling_scale,
    line_with_spread,
    new_axes,
    new_panels,
    plain_log_scale,
)
from experiments.report.figures.standings import look_of, mark_reference
from experiments.report.findings import Findings

_NUMBER = re.compile(r"(\w+)=(\+?(?:\d(?:_?\d)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\w.])")
_PRICES = {"cost": "C", "link_cost": "the price of a link"}
Lines = dict[str, list["_Point"]]


class _Point(NamedTuple):
    x: float
    score: float
    low: float
    high: float
    label: str
    """The label of its row in the ranking."""


def plots(found: Findings) -> Iterator[Plot]:
    """Yield a plot of cost against each price or numeric parameter that a study varied."""
    spread = " A band is the range over seeds." if found.seeds > 1 else ""
    for column, name in _PRICES.items():
        counts = found.frame.group_by("trace", maintain_order=True).agg(pl.col(column).n_unique())
        if traces := counts.filter(pl.col(column) > 1)["trace"].to_list():
            caption = f"Baselines have thin lines.{spread}"
            if found.online < len(found.ranking):
                caption += " Dashed lines read the future."
            if column == "cost" and any(map(found.crossover, traces)):
                caption += " From a dotted line on, no policy gains 1% any more."
            draw = partial(_by_price, found, column, traces)
            yield Plot(column.replace("_", "-"), f"Cost against {name}", caption, draw)
    for name, lines in swept_numbers(found).items():
        yield _plot_of_number(found, name, lines, spread)


def plots_of_train(found: Findings) -> Iterator[Plot]:
    """Yield the plot of cost against the training share, warning that it is no learning curve."""
    if lines := swept_numbers(found).get("train"):
        warning = " Each value scores other requests, so a lower point is not a better choice."
        yield _plot_of_number(found, "train", lines, warning)


def _plot_of_number(found: Findings, name: str, lines: Lines, remark: str) -> Plot:
    caption = f"Each line joins rows that differ in {name} alone.{remark}"
    left_out = found.labels_but(point.label for line in lines.values() for point in line)
    draw = partial(_by_number, found, name, lines, _looks_of_lines(found, lines))
    return Plot(f"sweep-{name}", f"Cost against {name}", caption, draw, left_out)


def _looks_of_lines(found: Findings, lines: Lines) -> dict[str, dict[str, Any]]:
    """Choose a distinct colour and marker for each line of a plot of a swept parameter.

    A line takes the usual style of its policies if they share a colour, and else a colour of its
    own.
    """
    looks: dict[str, dict[str, Any]] = {}
    for name, points in lines.items():
        look = found.look(points[0].label)
        is_shared = all(found.look(each.label)["color"] == look["color"] for each in points)
        if not is_shared or look in looks.values():
            look = {"color": found.looks.colour_for(name), "marker": "."}
        looks[name] = look
    return looks


def swept_numbers(found: Findings) -> dict[str, Lines]:
    """For each numeric parameter that was varied, collect the lines of cost against its value.

    A line joins the policies, baselines or generated traces that differ in that value alone.
    """
    named = []
    for each in found.ranking:
        if each.is_policy or ":" in each.name:
            low, high = each.seed_range or (each.score, each.score)
            named.append((each.unlabelled, _Point(0, each.score, low, high, each.label)))
        for trace, score in zip(found.traces, each.by_trace, strict=True):
            if each.is_policy and _NUMBER.search(trace):
                point = _Point(0, score, score, score, each.label)
                named.append((f"{each.label} on {trace}", point))

    swept: dict[str, Lines] = defaultdict(lambda: defaultdict(list))
    for name, point in named:
        for number in _NUMBER.finditer(name, name.rfind(" on ") + 1):
            others = f"{name[: number.start(2)]}…{name[number.end() :]}"
            swept[number[1]][others].append(point._replace(x=float(number[2])))
    varied = {n: {k: sorted(v) for k, v in lines.items() if v[1:]} for n, lines in swept.items()}
    return {name: lines for name, lines in varied.items() if lines}


def _by_number(
    found: Findings, name: str, lines: Lines, looks: dict[str, dict[str, Any]]
) -> Figure:
    figure, axes = new_axes()
    frames = {label: pl.DataFrame(points) for label, points in lines.items()}
    entries = {
        label: line_with_spread(axes, points, **looks[label]) for label, points in frames.items()
    }
    _finish(found, axes, name, pl.concat(frames.values()))
    add_legend(figure, entries)
    return figure


def _by_price(found: Findings, column: str, traces: list[str]) -> Figure:
    points = found.over_seeds(found.frame, "trace", "label", column, x=column)
    figure, panels = new_panels(len(traces), height=1.9)
    entries = {}
    for trace, axes in zip(traces, panels, strict=True):
        for each in found.ranking:
            style = look_of(found, each)
            its_points = points.filter(trace=trace, label=each.label)
            entries[each.label] = line_with_spread(axes, its_points, **style)
        if column == "cost" and (crossover := found.crossover(trace)):
            axes.axvline(crossover, color="black", ls=":")
        axes.set_title(shortened(trace, LETTERS - 8 if len(traces) < 4 else LETTERS // 2))
        _finish(found, axes, _PRICES[column], points.filter(trace=trace))
    add_legend(figure, entries)
    return figure


def _finish(found: Findings, axes: Axes, name: str, points: pl.DataFrame) -> None:
    values = points["x"].unique().sort().to_list()
    if values[0] > 0 and values[-1] >= 8 * values[0]:
        plain_log_scale(axes.xaxis, values)
    doubling_scale(axes.yaxis, points["score"].to_list())
    mark_reference(found, axes.axhline)
    axes.set(xlabel=name, ylabel=found.short_unit)
    axes.grid()
