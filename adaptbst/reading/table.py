"""The columns of a trace, before any of them is taken for the key."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import names
from adaptbst.utils.arrays import Ints

SAMPLE_ROWS = 1 << 16
"""Whatever is guessed from rows is guessed from so many, with or without --limit."""

# A preview fits in a message.
_SHOWN_ROWS = 3
_SHOWN_COLUMNS = 12
_SHOWN_LETTERS = 24
_MOST_TITLES = 64

# A title is shown whole, since its user may have to type it. A longer one is no title.
_LONGEST_TITLE = 120


@dataclass
class Table:
    """The cells of a file or an object by column, and the line that each row came from."""

    columns: list[pl.Series]
    header: list[str] | None = None
    first_line: int = 1
    lines: Ints | None = None
    """The line of each row, where they are not consecutive from `first_line`."""
    unit: str = "Row"
    widths: Ints | None = None
    """How many cells each row has, where they differ."""
    faults: dict[int, str] = field(default_factory=dict)
    """For each row that could not be read, and so has only nulls: what is wrong with it."""
    decided: dict[str, Any] = field(default_factory=dict)
    """The reading options that its reader settled on, or suggests."""
    notes: list[str] = field(default_factory=list)
    unknown_types: dict[int, str] = field(default_factory=dict)
    """For each column that is empty because it held objects of no known type: that type."""
    announced: int | None = None
    """How many rows the file says that it has, if it says so."""
    has_two_sets: bool = False
    """Whether the file says that its first two columns number different sets."""

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def place(self, row: int) -> str:
        """Describe where a row stands in the file, for a message, as in "Line 12"."""
        return f"{self.unit} {self.first_line + row if self.lines is None else self.lines[row]}"

    def line_numbers(self) -> Ints:
        """The number of the line that each row came from."""
        return self.first_line + np.arange(len(self)) if self.lines is None else self.lines

    def drop_first(self) -> int:
        """Remove the first row, and give the number of its line."""
        line = self.first_line if self.lines is None else int(self.lines[0])
        self.columns = [column[1:] for column in self.columns]
        self.first_line = line + 1
        self.lines, self.widths = (None if a is None else a[1:] for a in (self.lines, self.widths))
        self.faults = {row - 1: fault for row, fault in self.faults.items()}
        return line

    def title(self, column: int) -> str:
        """What to write in --columns for this column: its title if usable, else its number."""
        name = "".join((self.header or [])[column : column + 1])
        is_usable = name and not name.isdigit() and not {",", "+"} & set(name)
        return name if is_usable and (self.header or []).count(name) == 1 else str(column + 1)

    def plain_titles(self) -> list[str]:
        """Return each column's title in lower case without punctuation, or "" if it has none."""
        titles = [names.plain(title) for title in self.header or []]
        return (titles + [""] * len(self.columns))[: len(self.columns)]

    def check_types(self, needed: Container[int]) -> None:
        """Refuse the table if one of the `needed` columns held objects of no known type."""
        for column, kind in self.unknown_types.items():
            if column in needed:
                raise InputError(
                    f"Its column {self.title(column)} holds objects of the type {kind}, which are "
                    "no keys. Make numbers or texts of them."
                )

    def preview(self) -> str:
        """Show the first rows for a message, under the numbers and the titles of their columns."""
        numbers = [str(i + 1) for i in range(len(self.columns))]
        cells = zip(*(column.head(_SHOWN_ROWS).to_list() for column in self.columns), strict=True)
        rows = [numbers, *filter(None, [self.header]), *(list(map(_shown, row)) for row in cells)]
        rows = [[*row, *[""] * _SHOWN_COLUMNS][:_SHOWN_COLUMNS] for row in rows]
        rows = [[repr(cell[:_LONGEST_TITLE])[1:-1] for cell in row] for row in rows]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if further := (self.header or [])[_SHOWN_COLUMNS:_MOST_TITLES]:
            lines.append(f"Its further columns are {repr(', '.join(further))[1:-1]}.")
        return "\n".join(lines)


def counted(count: int, kind: str) -> str:
    """Put a count before words such as "blank line(s)", as in "1 blank line" or "3 blank lines"."""
    return f"{count:,} {kind.replace('(s)', '' if count == 1 else 's')}"


def skipped(count: int, kind: str) -> list[str]:
    """Return a list with a note such as "Skipped 3 blank lines.", or no note if `count` is 0."""
    return [f"Skipped {counted(count, kind)}."] if count else []


def _shown(cell: object) -> str:
    return "" if cell is None else str(cell)[:_SHOWN_LETTERS]
