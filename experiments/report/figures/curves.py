"""The loss of predictors while they trained."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from experiments.report.figures.canvas import Plot, add_legend, look, new_axes
from experiments.report.findings import Findings
from training.examples.bits import CURVE_HORIZON

# Each has up to four lines, and more could not be told apart.
_MOST_CURVES = 4

_STYLES = {"validation": "-", "training": ":", "plain counts": "--", "starting weights": "-."}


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
    figure, axes = new_axes()
    entries: dict[str, Any] = {}
    for i, (name, (curve, references)) in enumerate(trainings.items()):
        training, validation = np.array(curve, float).reshape(-1, 2).T
        epochs = np.arange(1, len(training) + 1)
        colour = look(i)["color"]
        axes.plot(epochs, training, _STYLES["training"], color=colour)
        (entries[name],) = axes.plot(epochs, validation, markevery=1 + len(epochs) // 16, **look(i))
        if references:
            counts, starting = references
            axes.axhline(counts, ls=_STYLES["plain counts"], color="black", lw=0.8)
            axes.axhline(starting, ls=_STYLES["starting weights"], color=colour, lw=0.8)

    in_bits = [bool(each.references) for each in trainings.values()]
    styles = list(_STYLES.items())[: None if any(in_bits) else 2]
    entries |= {name: Line2D([], [], c="black", ls=style) for name, style in styles}
    axes.set(xlabel="epoch", ylabel="log loss (bits)" if all(in_bits) else "loss")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid()
    add_legend(figure, entries)
    return figure
