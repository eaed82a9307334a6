"""Cost against each number that was swept."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adaptbst.sketch import shortened
from experiments.report.figures.canvas import (
    LETTERS,
    Plot,
    add_legend,
    look,
    new_axes,
    new_figure,
    plain_log_scale,
)
from experiments.report.figures.standings import mark_reference
from experiments.report.findings import Findings

# More would not be readable in one column of a paper.
_MOST_LINES = 8
_MOST_PANELS = 4

_NUMBER = re.compile(r"(\w+)=(\d+\.?\d*(?:e-?\d+)?|\.\d+)(?![\w.])")
_PRICES = {"cost": "C", "link_cost": "the price of a link"}
Lines = dict[str, list[tuple[float, float]]]


def plots(found: Findings) -> Iterator[Plot]:
    for column, name in _PRICES.items():
        counts = found.frame.group_by("trace", maintain_order=True).agg(pl.col(column).n_unique())
        if traces := counts.filter(pl.col(column) > 1)["trace"].to_list()[:_MOST_PANELS]:
            caption = f"Up to {_MOST_LINES} of the best policies, on up to {_MOST_PANELS} traces."
            if column == "cost":
                caption += " From a dotted line on, no policy gains 1% any more."
            draw = partial(_by_price, found, column, traces)
            yield Plot(column.replace("_", "-"), f"Cost against {name}", caption, draw)
    for name, lines in swept_numbers(found).items():
        caption = f"Up to {_MOST_LINES} lines, each of rows that differ in {name} alone."
        yield Plot(
            f"sweep-{name}",
            f"Cost against {name}",
            caption,
            partial(_by_number, found, name, lines),
        )


def swept_numbers(found: Findings) -> dict[str, Lines]:
    """For each parameter or setting, the rows or traces that differ in its value alone."""
    tunable = [each for each in found.ranking if each.is_policy or ":" in each.name]
    scores = [(each.unlabelled, each.score) for each in tunable]
    scores += [
        (f"{each.label} on {trace}", score)
        for each in found.ranking
        if each.is_policy
        for trace, score in zip(found.traces, each.by_trace, strict=True)
        if _NUMBER.search(trace)
    ]
    swept: dict[str, Lines] = defaultdict(lambda: defaultdict(list))
    for label, score in scores:
        for number in _NUMBER.finditer(label, label.rfind(" on ") + 1):
            others = f"{label[: number.start(2)]}…{label[number.end() :]}"
            swept[number[1]][others].append((float(number[2]), score))
    varied = {n: {k: sorted(v) for k, v in lines.items() if v[1:]} for n, lines in swept.items()}
    return {name: lines for name, lines in varied.items() if lines}


def _by_number(found: Findings, name: str, lines: Lines) -> Figure:
    figure, axes = new_axes()
    axes.set_xlabel(name)
    add_legend(figure, _draw(found, axes, lines))
    return figure


def _by_price(found: Findings, column: str, traces: list[str]) -> Figure:
    labels = [each.label for each in found.ranking if each.is_policy]
    scores = found.means("trace", "label", column).sort(column)
    figure = new_figure(0.3 + 1.6 * len(traces))
    for trace, axes in zip(traces, figure.subplots(len(traces), squeeze=False).flat, strict=True):
        rows = scores.filter(trace=trace)
        entries = _draw(
            found, axes, {k: rows.filter(label=k)[column, "score"].rows() for k in labels}
        )
        if column == "cost" and (crossover := found.crossover(trace)):
            axes.axvline(crossover, color="black", ls=":")
        axes.set(title=shortened(trace, LETTERS - 8), xlabel=_PRICES[column])
    add_legend(figure, entries)
    return figure


def _draw(found: Findings, axes: Axes, lines: Lines) -> dict[str, object]:
    shown = list(lines.items())[:_MOST_LINES]
    entries: dict[str, object] = {
        label: axes.plot(*zip(*points, strict=True), **look(i))[0]
        for i, (label, points) in enumerate(shown)
    }
    values = sorted({value for _, points in shown for value, _ in points})
    if values[0] > 0 and values[-1] >= 8 * values[0]:
        plain_log_scale(axes.xaxis, values)
    mark_reference(found, axes.axhline)
    axes.set_ylabel(found.short_unit)
    axes.grid()
    return entries
