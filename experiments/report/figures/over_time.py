"""Figures that show why a row won: when it saved, and whether its rule expected that."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from adaptbst.utils.sketch import Sketch, shortened
from experiments.report.figures.canvas import (
    BLUE,
    GREY,
    LETTERS,
    Plot,
    add_legend,
    new_axes,
    plain_log_scale,
)
from experiments.report.figures.standings import look_of
from experiments.report.findings import Findings, price_of

Row = dict[str, Any]

# More could not be told apart. Every baseline is drawn, and the best policies fill the rest.
_MOST_LINES = 16
_LEAST_POLICIES = 6
_MOST_SCATTERED = 4

# A row that loses much would flatten the others. So the axis goes no further below 0 than this
# many times the greatest saving, or than this share of the total of `static-trained`.
_LOSS_SHOWN_PER_SAVING = 1.0
_LOSS_SHOWN_OF_TOTAL = 0.1


def plots(found: Findings) -> Iterator[Plot]:
    yield from _timelines(found)
    if savings := _savings_by_policy(found):
        caption = (
            "Each point is a change of tree, from a sample. It sets the hops that the rule "
            "expected to save against those that the new tree saved on the old one, over the same "
            "requests. On the line the two agree. The legend has the real sum over the expected."
        )
        shown = dict(found.at_most(_MOST_SCATTERED, list(savings.items())))
        draw = partial(_savings, found, shown, len(savings) - len(shown))
        yield Plot("savings", "Expected and real savings", caption, draw, found.labels_but(shown))
    best = found.best and next(row for row in found.rows if row["label"] == found.best.label)
    if best and "top" in (best.get("story") or {}):
        caption = (
            f"{best['label']} on {best['trace']}, at {price_of(best)}. The root is on the left."
        )
        draw = partial(_sideways, Sketch(**best["story"]["top"]))
        yield Plot("tree", "The top of the last tree", caption, draw)


def _timelines(found: Findings) -> Iterator[Plot]:
    """Yield a plot of cumulative savings, or else costs, over time for each trace and price.

    The very first is named "time". Each other trace has "time-TRACE" at its first price, and every
    further price is in the name, as in "time-TRACE-C64".
    """
    cases: dict[tuple[str, str], dict[str, Row]] = defaultdict(dict)
    for row in found.rows:
        if "times" in (row.get("story") or {}):
            cases[row["trace"], price_of(row)].setdefault(row["label"], row)  # The first seed.
    first_prices = dict(reversed(cases.keys()))
    taken: set[str] = set()
    for (trace, price), rows in cases.items():
        name = "time"
        if taken:
            name += "-" + re.sub(r"[^A-Za-z0-9]+", "-", trace).strip("-")[:LETTERS]
        if price != first_prices[trace]:
            run = next(iter(rows.values()))
            name += f"-C{run['cost']:.10g}" + (
                f"-P{run['link_cost']:g}" if run["link_cost"] else ""
            )
        if name.lower() in taken:
            name += f"-{len(taken)}"
        taken.add(name.lower())

        is_relative = all("saved" in row["story"] for row in rows.values())
        title = f"{'Running saving' if is_relative else 'Cost over time'} on {trace}"
        caption = f"At {price}{', with the first seed' if found.seeds > 1 else ''}."
        if found.online < len(found.ranking):
            caption += " Dashed lines read the future."
        if is_relative:
            caption += (
                f" Where a line climbs, that row is cheaper than {found.reference}. One that loses "
                "much leaves the figure."
            )
        heading = f"{shortened(trace, LETTERS - 12 - len(price))}, {price}"
        yield Plot(name, title, caption, partial(_timeline, found, rows, is_relative, heading))


def _timeline(found: Findings, rows: dict[str, Row], is_relative: bool, heading: str) -> Figure:
    """Draw each policy's and baseline's cumulative saving, or its cost if not `is_relative`."""
    figure, axes = new_axes(2.35)
    entries: dict[str, Any] = {}
    lines = []
    for i, each in enumerate(found.with_room(_MOST_LINES, _LEAST_POLICIES)):
        if each.label not in rows:
            continue
        story = rows[each.label]["story"]
        lines.append(story["saved" if is_relative else "totals"])
        style = look_of(found, each)
        style["markevery"] = (5 + i, 20)
        (entries[each.label],) = axes.plot(story["times"], lines[-1], **style)

    if is_relative:
        greatest = max(map(max, lines))
        total = story["totals"][-1] + story["saved"][-1]
        shown_loss = max(_LOSS_SHOWN_PER_SAVING * greatest, _LOSS_SHOWN_OF_TOTAL * total)
        lowest = max(min(map(min, lines)), -shown_loss)
        margin = 0.04 * (greatest - lowest) or 1
        axes.set_ylim(lowest - margin, greatest + margin)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel="scored requests", title=heading)
    axes.set_ylabel(f"saved on {found.reference}" if is_relative else "total so far")
    axes.grid()
    add_legend(figure, entries, without_room=len(rows) - len(entries))
    return figure


def _savings_by_policy(found: Findings) -> dict[str, list[Any]]:
    """Collect (expected, real) hops saved by sampled changes of tree, by policy, best first."""
    savings: dict[str, list[Any]] = {each.label: [] for each in found.ranking}
    for row in found.rows:
        savings[row["label"]] += (row.get("story") or {}).get("savings", [])
    return {label: points for label, points in savings.items() if points}


def _savings(found: Findings, savings: dict[str, list[Any]], without_room: int) -> Figure:
    figure, axes = new_axes(2.4)
    entries = {}
    for i, (label, points) in enumerate(savings.items()):
        expected, real = np.array(points).T
        came_true = f" ({real.sum() / expected.sum():.0%})" if expected.sum() > 0 else ""
        step = 1 + len(points) // 500  # More points would only darken the cloud.
        style = found.look(label)
        style |= {"ls": "", "ms": 3.2, "alpha": 0.55, "mew": 0, "zorder": 9 - i}
        (entries[label + came_true],) = axes.plot(expected[::step], real[::step], **style)
    axes.update_datalim([(0, 0), (10, 10)])  # A narrower range might hold no tick.
    for axis in (axes.xaxis, axes.yaxis):
        plain_log_scale(axis, linear_below=10)
    axes.autoscale_view()
    ends = axes.get_xlim()
    axes.plot(ends, ends, color=GREY, lw=0.8, ls="--")
    axes.set(xlabel="hops expected to be saved", ylabel="hops really saved", xlim=ends)
    axes.grid()
    add_legend(figure, entries, without_room)
    return figure


def _sideways(top: Sketch) -> Figure:
    """Draw the tree sideways, with a line for each key, so that long labels fit."""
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
