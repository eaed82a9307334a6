"""The loss of predictors while they trained."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from adaptbst.utils.arrays import Floats
from adaptbst.utils.sketch import shortened
from experiments.report.figures.canvas import LETTERS, Plot, look, new_figure
from experiments.report.findings import Findings
from training.examples.bits import CURVE_HORIZON

# Each has a row of its own, and more would not fit a page.
_MOST_CURVES = 4
_ROW_HEIGHT = 1.3

_REFERENCES = {"plain counts": "--", "starting weights": "-."}

# A reference is drawn only if it lies within so many of the curve's spans. Further off, it would
# flatten the curve.
_SPANS_TO_REFERENCE = 2


class Training(NamedTuple):
    curve: Any
    """The training and the validation loss of each epoch."""
    references: list[float] | None
    """If it is in bits: the validation loss of plain counts, and that of the starting weights."""


def plots(found: Findings) -> Iterator[Plot]:
    """The curves on the first trace, since losses on different ones cannot be compared."""
    trainings: dict[str, Training] = {}
    for row in found.rows:
        story = (row["trace"] == found.traces[0] and row.get("story")) or {}
        for name, curve in story.get("curves", {}).items():
            member = f" ({name.removesuffix('.curve')})" if "." in name else ""
            training = Training(curve, story.get("references", {}).get(name))
            trainings.setdefault(row["q"] + member, training)
    if trainings:
        yield curves_plot(trainings, f" on {found.traces[0]}")


def curves_plot(trainings: Mapping[str, Training], where: str = "") -> Plot:
    caption = (
        f"Up to {_MOST_CURVES} trainings{where}, with their first seed. Bits are the log loss on "
        f"windows of {CURVE_HORIZON} requests. A boosting round is an epoch."
    )
    shown = dict(list(trainings.items())[:_MOST_CURVES])
    return Plot("curves", "Loss while training", caption, partial(_curves, shown))


def _curves(trainings: Mapping[str, Training]) -> Figure:
    """Draw each training on axes of its own, since they differ by more than each one changes."""
    figure = new_figure(0.3 + _ROW_HEIGHT * len(trainings))
    rows = figure.subfigures(len(trainings), 1, squeeze=False)[:, 0]
    for i, (name, (curve, references)) in enumerate(trainings.items()):
        losses = np.array(curve, float).reshape(-1, 2).T
        epochs = np.arange(1, losses.shape[1] + 1)
        both = rows[i].subplots(1, 2)
        for axes, part, values in zip(both, ("training", "validation"), losses, strict=True):
            axes.plot(epochs, values, markevery=1 + len(epochs) // 16, **look(i))
            axes.set_xlabel(f"epoch: {part}")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, nbins=5))
            axes.ticklabel_format(axis="y", useOffset=False)
            axes.grid()
        both[0].set_ylabel("log loss (bits)" if references else "loss")
        title = shortened(name, LETTERS)
        if references:
            title += "\n" + _mark_references(both[1], losses[1], references)
        rows[i].suptitle(title, size="medium")
    return figure


def _mark_references(axes: Axes, validation: Floats, references: list[float]) -> str:
    """Draw the reference losses that lie near the curve, and return all of them as text."""
    known = validation[np.isfinite(validation)]
    words = []
    for (name, style), value in zip(_REFERENCES.items(), references, strict=True):
        is_near = len(known) < 2 or abs(value - known).min() <= _SPANS_TO_REFERENCE * np.ptp(known)
        if is_near:
            axes.axhline(value, ls=style, color="black", lw=0.8)
        words.append(f"{name} {value:.2f}" + (f" ({style})" if is_near else ""))
    return ", ".join(words)
