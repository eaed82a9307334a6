"""Lay out tables and paragraphs as plain text that fits a standard terminal."""

import io
import sys
import textwrap
from collections.abc import Mapping, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from experiments.report.names import lines_of

WIDTH = 80
_BETWEEN_COLUMNS = 2


def table_text(
    rows: Sequence[Sequence[str]], text_columns: int = 1, headings: Mapping[int, str] | None = None
) -> str:
    """Lay out rows in aligned columns. `headings` maps a row's index to a line to put above it.

    The first `text_columns` are aligned left. A name that would make the table too wide gets a line
    of its own, so that no name and no figure is ever cut.
    """
    _, *others = zip(*rows, strict=True)
    room = WIDTH - sum(_BETWEEN_COLUMNS + max(map(cell_len, cells)) for cells in others)
    too_long = {name for name, *_ in rows if cell_len(name) > room > 0}
    aligned = _aligned(
        [["" if name in too_long else name, *cells] for name, *cells in rows], text_columns
    )
    lines = []
    for number, (row, line) in enumerate(zip(rows, aligned, strict=True)):
        if headings and number in headings:
            lines += ["", headings[number]]
        if row[0] in too_long:
            lines.append("\n  ".join(lines_of(row[0], WIDTH - 2)))
        lines.append(line.rstrip())
    return "\n".join(lines)


def _aligned(rows: Sequence[Sequence[str]], text_columns: int) -> list[str]:
    """Align the cells in columns, and return a line for each row. No text is read as markup."""
    columns = (
        Column(justify="left" if place < text_columns else "right") for place in range(len(rows[0]))
    )
    table = Table.grid(*columns, padding=(0, _BETWEEN_COLUMNS))
    for row in rows:
        table.add_row(*(Text(" ".join(cell.splitlines())) for cell in row))
    text = io.StringIO()
    Console(file=text, width=sys.maxsize, color_system=None, force_jupyter=False).print(table)
    return text.getvalue().splitlines()


def paragraph(text: str, indent: str = "", hanging: str = "") -> str:
    """Wrap text to 80 columns. Lines start with `indent`, or after the first with any `hanging`."""
    indents = {"initial_indent": indent, "subsequent_indent": hanging or indent}
    return textwrap.fill(text, WIDTH, break_on_hyphens=False, break_long_words=False, **indents)  # type: ignore[arg-type]
