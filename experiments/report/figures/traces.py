"""Figures of a trace itself."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from adaptbst.analysis.statistics import middle_of, reuse_distances
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, U, V
from experiments.report.figures.canvas import BLUE, GREY, Plot, new_axes, plain_log_scale

# The cells along each side of a heat map, and the points on a line. Finer would not show in print.
_CELLS = 160
_POINTS = 400


def plots(trace: Trace, facts: dict[str, Any]) -> Iterator[Plot]:
    items = trace.space.vocabulary().encode(trace.requests)
    what = "pair" if trace.space.is_pairs else "key"
    caption = (
        f"The flatter the line, the less a static tree can gain by lifting each common {what}."
    )
    yield Plot("popularity", "Popularity", caption, partial(_popularity, items, what))
    caption = f"How many distinct others come between two requests for one {what}."
    yield Plot("reuse", "Reuse distances", caption, partial(_reuse, middle_of(items)))
    ends = trace.requests.reshape(trace.m, -1)
    places = np.repeat(np.arange(trace.m), ends.shape[1]), ends.ravel(), trace.m, trace.n
    caption = "Streaks are hot ranges of keys, and slopes are scans."
    yield Plot(
        "keys", "Keys over time", caption, partial(_density, *places, "request", "rank of the key")
    )
    if ends.shape[1] == 2:
        draw = partial(_density, ends[:, V], ends[:, U], trace.n, trace.n, "destination", "source")
        yield Plot(
            "matrix",
            "The demand matrix",
            "Keys are shown by rank. Nearby keys may share a cell.",
            draw,
        )
    caption = (
        "After Avin, Ghobadi, Griner and Schmid (2020). Further left, the order of the requests "
        "tells more. Further down, their frequencies do."
    )
    yield Plot("complexity", "The complexity map", caption, partial(_map, facts["complexity"]))


def _popularity(items: Ints, what: str) -> Figure:
    counts = np.sort(np.bincount(items))[::-1]
    ranks = np.unique(np.geomspace(1, np.count_nonzero(counts), _POINTS).round().astype(int))
    figure, axes = new_axes()
    axes.plot(ranks, counts[ranks - 1], ".-", ms=2, color=BLUE)
    for axis in axes.xaxis, axes.yaxis:
        plain_log_scale(axis)
    axes.set(xlabel=f"{what}s, the commonest first", ylabel="requests")
    axes.set(xlim=(0.8, max(10, 1.3 * ranks[-1])), ylim=(0.8, max(10, 1.5 * counts[0])))
    axes.grid()
    return figure


def _reuse(items: Ints) -> Figure:
    upto = np.cumsum(np.bincount(reuse_distances(items), minlength=2)) / len(items)
    distances = np.unique(np.geomspace(1, len(upto), _POINTS).round().astype(int) - 1)
    figure, axes = new_axes()
    axes.step(distances, upto[distances], where="post", color=BLUE)
    plain_log_scale(axes.xaxis, linear_below=1)
    axes.set(xlabel="reuse distance", ylabel="requests within it", ylim=(0, 1.02), xlim=(0, None))
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.grid()
    return figure


def _density(xs: Ints, ys: Ints, width: int, height: int, *labels: str) -> Figure:
    """A heat map of the points (xs, ys), which lie below `width` and `height`."""
    columns = min(width, _CELLS)
    rows = min(height, _CELLS)
    cells = ys.astype(np.int64) * rows // height * columns + xs.astype(np.int64) * columns // width
    counts = np.bincount(cells, minlength=rows * columns).reshape(rows, columns)
    figure, axes = new_axes(2.4)
    style: dict[str, Any] = {"cmap": "viridis_r", "aspect": "auto", "interpolation": "nearest"}
    norm = LogNorm(1, max(10, counts.max()))
    image = axes.imshow(counts, norm=norm, origin="lower", extent=(0, width, 0, height), **style)
    plain_log_scale(figure.colorbar(image, label="requests").ax.yaxis)
    axes.ticklabel_format(style="plain")
    axes.locator_params(nbins=4)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    return figure


def _map(complexity: dict[str, float]) -> Figure:
    figure, axes = new_axes(2.6)
    x = min(complexity["temporal"], 1)
    y = min(complexity["non_temporal"], 1)
    axes.plot(x, y, "o", ms=7, color=BLUE, clip_on=False)
    corners = {"uniform": (1, 1), "bursty": (0, 1), "skewed": (1, 0), "bursty and skewed": (0, 0)}
    for name, (right, top) in corners.items():
        place: dict[str, Any] = {"ha": ("left", "right")[right], "va": ("bottom", "top")[top]}
        axes.text(0.04 + 0.92 * right, 0.03 + 0.94 * top, name, color=GREY, **place)
    axes.set(
        xlim=(0, 1), ylim=(0, 1), xlabel="temporal complexity", ylabel="non-temporal complexity"
    )
    axes.grid()
    return figure
