"""Read irregular text line by line. Each line becomes a row, or is counted in a note."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import polars as pl

from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import Table, skipped
from adaptbst.reading.text.cells import cells_of, is_marked, leaves_quote_open
from adaptbst.reading.text.deciding import Shape

_BATCH = 1 << 18
_MOST_COLUMNS, _LONGEST_CELL_IN_LINES = 64, 100
Row = tuple[int, list[str], str | None]
"""Its line, its cells, and what is wrong with it."""


class LineReader:
    def __init__(
        self, options: ReadOptions, shape: Shape, header: list[str] | None, sample: list[str]
    ) -> None:
        self.mark, self.header, self._shape = options.mark, header, shape
        self.width = max(shape.width, len(header or []))
        self._has_comments = options.comments == "yes"
        self._joins_lines = bool(self.mark) or (header is not None and options.format != "lines")
        widest = max(
            (len(cells_of(line, self.mark)) for line in sample if not is_marked(line)), default=1
        )
        self._columns = max(self.width, min(widest, _MOST_COLUMNS))
        is_quoted = 2 * sum(line.count('"') > 1 for line in sample) > len(sample)
        self._quotes_must_close = is_quoted and options.format != "lines"

    def read(self, body: bytes, first_line: int) -> Table:
        others: Counter[str] = Counter()
        rows = self._rows(
            body.decode().removesuffix("\n").split("\n") if body else [], first_line, others
        )
        columns = [pl.Series(dtype=pl.String) for _ in range(self._columns)]
        lines, widths, faults = [np.empty(0, int)], [np.empty(0, int)], dict[int, str]()
        while batch := list(islice(rows, _BATCH)):
            faults |= {i: row[2] for i, row in enumerate(batch, len(columns[0])) if row[2]}
            lines.append(np.array([row[0] for row in batch]))
            widths.append(np.array([len(row[1]) for row in batch]))
            cells = pl.Series([row[1] for row in batch], dtype=pl.List(pl.String))
            for i, column in enumerate(columns):
                column.append(cells.list.get(i, null_on_oob=True))
        strays = others.pop("stray", 0)
        notes = [note for kind, count in others.items() for note in skipped(count, kind)]
        notes += [
            f"{strays:,} lines open a quote that is not closed. It was read as a letter."
        ] * bool(strays)
        places, counts = np.concatenate(lines), np.concatenate(widths)
        return Table(columns, self.header, 0, places, "Line", counts, faults, notes=notes)

    def _rows(self, lines: list[str], first_line: int, others: Counter[str]) -> Iterator[Row]:
        end = 0
        while end < len(lines):
            start, line, end = end, lines[end], end + 1
            cells, fault = cells_of(line, self.mark), None
            if kind := self._other_kind(line, cells):
                others[kind] += 1
                continue
            if '"' in line and leaves_quote_open(line, self.mark):
                if joined := self._joined(lines[start : start + _LONGEST_CELL_IN_LINES]):
                    end = start + joined
                    cells = cells_of("\n".join(lines[start:end]), self.mark)
                    others["line break(s) inside quoted cells, which keep them"] += joined - 1
                elif self._quotes_must_close:
                    fault = "opens a quote that is not closed"
                else:
                    others["stray"] += 1
            fault = "holds NUL bytes" if "\0" in line else fault
            while len(cells) > self.width and not cells[-1]:
                cells.pop()
            yield first_line + start, [] if fault else cells, fault

    def _other_kind(self, line: str, cells: list[str]) -> str | None:
        """What the line is, if it is no request."""
        text, numeric = line.strip(), self._shape.numeric[0]
        if not text or (not any(cells) and self.width > 1):
            return "blank line(s)"
        if self._has_comments and text[0] in "#%" and is_marked(text):
            if numeric or len(cells) != self.width or text[1:2] in " \t":
                return "comment line(s); --comments no reads them"
        elif text == "*" and numeric:
            return "checkpoint line(s) (*)"
        elif cells == self.header and (numeric or self.width > 1):
            return "repeat(s) of the header"
        return None

    def _joined(self, lines: list[str]) -> int:
        """How many lines make one row, where a quoted cell holds line breaks. Else 0.

        A quote never swallows a line that could be a row by itself.
        """
        for count in range(2, len(lines) + 1 if self._joins_lines else 0):
            alone = cells_of(lines[count - 1], self.mark)
            if self.width > 1 and len(alone) >= self.width and not alone[0].endswith('"'):
                break
            if not leaves_quote_open(text := "\n".join(lines[:count]), self.mark):
                return count if len(cells_of(text, self.mark)) == self.width else 0
        return 0
