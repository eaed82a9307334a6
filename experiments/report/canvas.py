"""The look that all figures share."""

import io
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREY, GREEN = "#2166ac", "#e08214", "#777777", "#1b7837"
_STYLE = {
    "text.parse_math": False,  # A key such as $x_1$ stays text.
    "svg.fonttype": "none",
    "svg.hashsalt": "adaptbst",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def rendered(draw: Callable[[], Figure], form: str) -> bytes:
    """The figure as "svg" or "pdf", the same bytes on every run."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        file = io.BytesIO()
        draw().savefig(
            file, format=form, metadata={"Date" if form == "svg" else "CreationDate": None}
        )
    return file.getvalue()


def new_axes(height: float) -> tuple[Figure, Axes]:
    figure = Figure((8.5, height))
    return figure, figure.subplots()


def shortened(text: str, most: int = 52) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def plain_log_scale(axes: Axes) -> None:
    """A logarithmic x axis whose labels need no math text."""
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
