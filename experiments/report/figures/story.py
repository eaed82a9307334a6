"""Figures of one run of the best policy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from adaptbst.sketch import Sketch, shortened
from experiments.baselines import REFERENCE
from experiments.report.figures.canvas import BLUE, GREY, ORANGE, Plot, add_legend, new_axes
from experiments.report.findings import CASE, Findings, price_of


def plots(found: Findings) -> Iterator[Plot]:
    label = (found.best or next(each for each in found.ranking if each.is_policy)).label
    row = next(row for row in found.rows if row["label"] == label)
    if row.get("story"):
        case = f"{label} on {row['trace']}, at {price_of(row)}."
        yield Plot("time", "Cost over time", case, partial(_timeline, found, row))
        draw = partial(_sideways, Sketch(**row["story"]["top"]))
        yield Plot("tree", "The top of the last tree", f"{case} The root is on the left.", draw)


def _timeline(found: Findings, row: dict[str, Any]) -> Figure:
    same = [key for key in (*CASE, "train", "key_order") if key in row]
    same_case = (each for each in found.rows if all(each[key] == row[key] for key in same))
    reference = next((each for each in same_case if each["name"] == REFERENCE), None)
    figure, axes = new_axes(1.9)
    entries: dict[str, Any] = {}
    for each, colour in ((reference, GREY), (row, BLUE)):
        if each:
            times = each["story"]["times"]
            totals = each["story"]["totals"]
            costs = np.diff(totals) / np.diff(times)
            entries[each["label"]] = axes.stairs(costs, times, baseline=None, ec=colour, lw=0.9)
    marks = row["story"]["rebuilds"]
    shown = f"{len(marks)} of {row['rebuilds']:,}" if len(marks) < row["rebuilds"] else len(marks)
    rug: dict[str, Any] = {"c": ORANGE, "mew": 0.4, "transform": axes.get_xaxis_transform()}
    (entries[f"rebuilds ({shown})"],) = axes.plot(marks, [0.03] * len(marks), "|", **rug)
    axes.set(xlabel="scored requests", ylabel="cost per request", ylim=(0, None))
    add_legend(figure, entries)
    return figure


def _sideways(top: Sketch) -> Figure:
    """Each key has a line of its own, so long labels fit."""
    figure, axes = new_axes(0.2 + 0.18 * len(top.keys))
    for parent, child in top.edges():
        xs = top.depths[parent] + 0.2, top.depths[parent] + 0.2, top.depths[child]
        axes.plot(xs, [parent, child, child], color=GREY, lw=0.8)
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": BLUE, "lw": 0.6}
    for y, (key, depth) in enumerate(zip(top.keys, top.depths, strict=True)):
        axes.text(depth, y, f"{shortened(key, 32):^4}", va="center", bbox=box, in_layout=False)
    axes.set(xlim=(-0.1, 10), ylim=(len(top.keys) - 0.4, -0.6))
    axes.set_axis_off()
    return figure
