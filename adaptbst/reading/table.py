"""The columns of a trace, before any of them is taken for the key."""

from dataclasses import dataclass, field

import polars as pl

from adaptbst.arrays import Ints


@dataclass
class Table:
    columns: list[pl.Series]
    header: list[str] | None = None
    first_line: int = 1
    lines: Ints | None = None
    """The line of each row, where they are not consecutive from `first_line`."""
    unit: str = "Row"
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def place(self, row: int) -> str:
        return f"{self.unit} {self.first_line + row if self.lines is None else self.lines[row]}"

    def title(self, column: int) -> str:
        return (self.header and self.header[column]) or str(column + 1)

    def preview(self) -> str:
        """The first rows, under the numbers that --columns takes."""
        rows = [[str(i + 1) for i in range(len(self.columns))], *filter(None, [self.header])]
        rows += [[str(column[i]) for column in self.columns] for i in range(min(3, len(self)))]
        rows = [[repr(cell[:24])[1:-1] for cell in row[:12]] for row in rows]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
