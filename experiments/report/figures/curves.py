"""The loss of predictors while they trained."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from adaptbst.utils.arrays import Floats
from adaptbst.utils.sketch import shortened
from experiments.report.figures.canvas import GREY, LETTERS, Plot, add_legend, look, new_figure
from experiments.report.findings import Findings
from training.examples.bits import CURVE_HORIZON

# Each has a row of its own, and more would not fit a page.
_MOST_CURVES = 4
_ROW_HEIGHT = 1.35

_LOSSES: dict[str, dict[str, Any]] = {
    "training": {"lw": 0.8, "alpha": 0.55},
    "validation": {"lw": 1.4, "marker": "o", "ms": 2.5},
}
_REFERENCES = {"plain counts": "--", "starting weights": ":"}

# A reference is drawn only if it lies within so many of the curve's spans. Further off, it would
# flatten the curve.
_SPANS_TO_REFERENCE = 2


class Training(NamedTuple):
    curve: Any
    """The training and the validation loss of each epoch."""
    references: list[float] | None
    """If it is in bits: the validation loss of plain counts, and that of the starting weights."""
    colour: str | None = None
    """That of its q in the other figures of a report."""


def plots(found: Findings) -> Iterator[Plot]:
    """Yield a plot of training losses, on the first trace only, since traces are not comparable."""
    trainings: dict[str, Training] = {}
    for row in found.rows:
        story = (row["trace"] == found.traces[0] and row.get("story")) or {}
        for name, curve in story.get("curves", {}).items():
            member = f" ({name.removesuffix('.curve')})" if "." in name else ""
            references = story.get("references", {}).get(name)
            training = Training(curve, references, found.looks.colour_of(row, "q"))
            trainings.setdefault(row["q"] + member, training)
    if trainings:
        yield curves_plot(trainings, f" on {found.traces[0]}")


def curves_plot(trainings: Mapping[str, Training], where: str = "") -> Plot:
    caption = (
        f"Up to {_MOST_CURVES} trainings{where}, with their first seed. Bits are the log loss over "
        f"all its horizons for a language model, and on windows of {CURVE_HORIZON} requests for "
        "any other, so compare them only within a panel. A boosting round is an epoch."
    )
    shown = dict(list(trainings.items())[:_MOST_CURVES])
    return Plot("curves", "Loss while training", caption, partial(_curves, shown))


def _curves(trainings: Mapping[str, Training]) -> Figure:
    """Draw each training's loss curves on separate axes, since their levels differ widely."""
    figure = new_figure(0.3 + _ROW_HEIGHT * len(trainings))
    panels = figure.subplots(len(trainings), squeeze=False)[:, 0]
    entries = {part: Line2D([], [], color=GREY, **style) for part, style in _LOSSES.items()}
    for i, (name, (curve, references, colour)) in enumerate(trainings.items()):
        axes = panels[i]
        losses = np.array(curve, float).reshape(-1, 2).T
        epochs = np.arange(1, losses.shape[1] + 1)
        for values, style in zip(losses, _LOSSES.values(), strict=True):
            if len(epochs) == 1:  # A line of one point would not show.
                style = {"marker": "o", "ms": 2.5} | style
            every = 1 + len(epochs) // 16
            axes.plot(epochs, values, color=colour or look(i)["color"], markevery=every, **style)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, nbins=8))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.set_ylabel("log loss (bits)" if references else "loss")
        axes.grid()
        title = shortened(name, LETTERS - 8)
        if references:
            named = dict(zip(_REFERENCES, references, strict=True))
            title += "\n" + ", ".join(f"{what} {loss:.2f}" for what, loss in named.items())
            entries |= _draw_references(axes, losses, named)
        axes.set_title(title)
    panels[-1].set_xlabel("epoch")
    add_legend(figure, entries)
    return figure


def _draw_references(axes: Axes, losses: Floats, references: dict[str, float]) -> dict[str, Line2D]:
    """Draw a level line for each reference loss near the curves, and return the lines by name."""
    known = losses[np.isfinite(losses)]
    return {
        name: axes.axhline(loss, ls=_REFERENCES[name], color="black", lw=0.8)
        for name, loss in references.items()
        if len(known) < 2 or abs(loss - known).min() <= _SPANS_TO_REFERENCE * np.ptp(known)
    }
