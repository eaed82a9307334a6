"""The look that all figures share."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from adaptbst.utils.sketch import shortened
from experiments.report.looks import MARKERS, bright_colour

BLUE = "#2166ac"
GREY = "#777777"
GREEN = "#1b7837"
LETTERS = 52
"""About how many letters fit across a figure."""
# In inches.
_WIDTH = 3.3
_PAGE_WIDTH = 6.9
_PAGE_HEIGHT = 9.0
_PANELS_HEIGHT = 6.5  # It leaves room for a legend.
_LEGEND_ROW = 0.145
_STYLE = {
    "text.parse_math": False,  # A key such as $x_1$ stays text.
    "svg.fonttype": "none",
    "svg.hashsalt": "adaptbst",
    "pdf.fonttype": 42,
    "font.size": 7.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 7.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.labelspacing": 0.3,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.5,
    "figure.constrained_layout.use": True,
}


class Plot(NamedTuple):
    """A figure that is drawn only when it is asked for."""

    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    left_out: tuple[str, ...] = ()
    """The labels of the ranking that it does not draw."""
    is_in_report: bool = True
    """If not, it has little to tell about these results, and only `plot` draws it."""

    def with_title(self, title: str) -> "Plot":
        """Return this plot with `title` above it, or unchanged if `title` is empty."""

        def draw() -> Figure:
            figure = self.draw()
            figure.suptitle(shortened(title, LETTERS), size="medium")
            figure.set_figheight(min(figure.get_figheight() + _LEGEND_ROW, _PAGE_HEIGHT))
            return figure

        return self._replace(draw=draw) if title else self

    def figure(self) -> Figure:
        with _styled():
            (figure := self.draw()).draw_without_rendering()
        return figure

    def rendered(self, form: str) -> bytes:
        """The figure as "svg", "pdf" or "png", with the same bytes on every run."""
        with _styled():
            return _saved(self.draw(), form)


class _NotebookFigure(Figure):
    """A figure that shows in a notebook as it does in a report."""

    def _repr_svg_(self) -> str:
        with _styled():
            return _saved(self, "svg").decode()


def new_figure(height: float) -> Figure:
    """A figure for one column of a paper, which is never taller than a page."""
    return _NotebookFigure((_WIDTH, min(height, _PAGE_HEIGHT)))


def new_panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes. It spans the page if one column cannot hold them."""
    columns = min(math.ceil(count * height / _PANELS_HEIGHT), math.isqrt(count))
    rows = math.ceil(count / columns)
    figure = new_figure(min(0.3 + rows * height, _PANELS_HEIGHT))
    figure.set_figwidth(_WIDTH if columns == 1 else _PAGE_WIDTH)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def new_axes(height: float = 2.1) -> tuple[Figure, Axes]:
    figure = new_figure(height)
    return figure, figure.subplots()


def add_legend(figure: Figure, entries: dict[str, Any], without_room: int = 0) -> None:
    """Add a legend below the axes, in as many columns as fit. The figure grows to make room.

    A last entry counts what is left out: the `without_room` series that the caller did not draw,
    and any entries that would not fit a page.
    """
    if not entries:
        return
    names = [shortened(name, LETTERS - 4) for name in entries]
    handles = list(entries.values())
    rows = int((_PAGE_HEIGHT - figure.get_figheight()) / _LEGEND_ROW)
    across = max(1, min(3, LETTERS // (max(map(len, names)) + 5)))
    if len(names) > rows * across:
        figure.set_figwidth(_PAGE_WIDTH)
    columns = across * round(figure.get_figwidth() / _WIDTH)
    kept = max(0, rows * columns - 1)
    if left_out := without_room + max(0, len(names) - kept):
        names = [*names[:kept], f"({left_out} more are left out)"]
        handles = [*handles[:kept], Line2D([], [], ls="")]
    height = figure.get_figheight() + _LEGEND_ROW * math.ceil(len(names) / columns)
    figure.set_figheight(min(height, _PAGE_HEIGHT))
    figure.legend(handles, names, loc="outside lower center", ncols=columns)


def line_with_spread(axes: Axes, points: Any, **style: Any) -> Any:
    """Draw `score` against `x` from the frame `points`, with a band from `low` to `high`."""
    (line,) = axes.plot(points["x"], points["score"], **style)
    if (points["low"] < points["high"]).any():
        band = points["x"], points["low"], points["high"]
        axes.fill_between(*band, color=line.get_color(), alpha=0.2, lw=0)
    return line


def look(index: int) -> dict[str, Any]:
    """Return the colour and marker for the predictor with this index in a figure of losses."""
    return {"color": bright_colour(index), "marker": MARKERS[index % len(MARKERS)]}


def plain_log_scale(axis: Axis, values: Sequence[float] = (), linear_below: float = 0) -> None:
    """Make an axis logarithmic, with plain numbers as labels, and ticks at `values` if given."""
    scale: dict[str, Any] = {"value": "symlog", "linthresh": linear_below, "linscale": 0.5}
    getattr(axis.axes, f"set_{axis.axis_name}scale")(**scale if linear_below else {"value": "log"})  # type: ignore[attr-defined]
    if len(values):
        axis.set_ticks(values[:: 1 + len(values) // 8])
        axis.set_ticks([], minor=True)
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}" if x >= 1000 else f"{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def doubling_scale(axis: Axis, values: Sequence[float]) -> None:
    """Make an axis logarithmic, with ticks at powers of 2, if `values` span over a factor of 3."""
    if 0 < 3 * min(values) < max(values):
        low, high = np.log2([min(values), max(values)])
        plain_log_scale(axis, list(2 ** np.arange(np.floor(low), np.ceil(high) + 1)))


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _saved(figure: Figure, form: str) -> bytes:
    """Render a figure to bytes without a date or software stamp, so that they are reproducible."""
    file = io.BytesIO()
    stamps = {"svg": "Date", "pdf": "CreationDate", "png": "Software"}
    figure.savefig(file, format=form, dpi=300, metadata={stamps[form]: None})
    return file.getvalue()
