"""Read text whose lines are not all alike. Each line becomes a row, or is counted in a note.

Most lines are plainly rows, and polars splits those. The doubtful ones, which may be comments,
blank or badly quoted, are judged one by one.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, repeat, zip_longest

import numpy as np
import polars as pl
from numpy.typing import NDArray

from adaptbst.reading import limits
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import Table, counted, skipped
from adaptbst.reading.text import bulk
from adaptbst.reading.text.boilerplate import FRAME, is_frame
from adaptbst.reading.text.cells import Shape, cells_of, is_marked, leaves_quote_open

# Doubtful rows are gathered in batches, since as Python objects they take much memory.
_BATCH = 1 << 16

# One very wide line must not give every row so many cells.
_MOST_COLUMNS = 64

# A quote that is not closed within so many lines is taken for a letter.
_LONGEST_CELL_IN_LINES = 100

# About the memory that each byte of text takes while its cells are Python objects.
_MEMORY_PER_BYTE = 24

# A key such as #chess is followed by no colon, as the directive "#Version: 1.0" is.
_SURE_COMMENT = re.compile(r";|[#%](\s|$|[\w-]+: )")

Row = tuple[int, list[str], str | None]
"""A row: its place among the lines, its cells, and what is wrong with it, if anything."""


class LineReader:
    """Parses the rows of delimited text that may hold comments, blank lines or odd quotes.

    It reads the lines below the header. A `sample` of the first ones shows how wide they may be,
    and `comment_marks` has the characters that begin a comment.
    """

    def __init__(
        self,
        options: ReadOptions,
        shape: Shape,
        header: list[str] | None,
        sample: list[str],
        comment_marks: str,
        is_framed: bool,
    ) -> None:
        self.is_framed = is_framed
        self.mark = options.mark
        self.header = header
        self._shape = shape
        self.width = max(shape.width, len(header or []))
        self.comment_marks = comment_marks
        self._joins_lines = bool(self.mark) or (header is not None and options.format != "lines")
        rows = (line for line in sample if not is_marked(line, comment_marks))
        widest = max((len(cells_of(line, self.mark)) for line in rows), default=1)
        self._columns = max(self.width, min(widest, _MOST_COLUMNS))
        is_quoted = 2 * sum(line.count('"') > 1 for line in sample) > len(sample)
        self._quotes_must_close = is_quoted and options.format != "lines"

    def read(self, body: bytes, first_line: int) -> Table:
        """Make a table of the lines in `body`, the first of which has the number `first_line`."""
        lines = bulk.lines_in(body)
        others = Counter[str]()
        faults = dict[int, str]()
        split = self._split(lines)
        is_plain_row = ~split.drop_in_place("is_doubtful").to_numpy()
        rows = self._doubtful_rows(lines, is_plain_row, others)
        judged = split.clear()
        while batch := list(islice(rows, _BATCH)):
            faults |= {place: fault for place, _, fault in batch if fault}
            judged.vstack(_frame_of(batch, split.schema), in_place=True)
        frame = split.filter(is_plain_row).merge_sorted(judged, "place")
        strays = others.pop("stray", 0)
        notes = [note for kind, count in others.items() for note in skipped(count, kind)]
        if strays:
            notes.append(
                f"A quote is not closed in {counted(strays, 'line(s)')}. It was read as a letter."
            )
        places, widths = (frame.drop_in_place(name).to_numpy() for name in ("place", "width"))
        faults = dict(zip(places.searchsorted(list(faults)).tolist(), faults.values(), strict=True))
        columns = frame.get_columns()
        numbers = first_line + places
        return Table(columns, self.header, 0, numbers, "Line", widths, faults, notes=notes)

    def read_as_lists(self, body: bytes, first_line: int) -> Table:
        """Make a table whose one column has the list of each line's cells, however many."""
        limits.check_memory(_MEMORY_PER_BYTE * len(body))
        others = Counter[str]()
        rows = {}
        for number, line in enumerate(bulk.lines_in(body), first_line):
            cells = cells_of(line, self.mark)
            if kind := self._other_kind(line, cells):
                others[kind] += 1
            else:
                rows[number] = cells
        lists = pl.Series(list(rows.values()), dtype=pl.List(pl.String))
        notes = [note for kind, count in others.items() for note in skipped(count, kind)]
        return Table([lists], lines=np.array(list(rows), int), unit="Line", notes=notes)

    def _split(self, lines: pl.Series) -> pl.DataFrame:
        """Split all lines into cells at once, and flag those that need a closer look.

        The frame has each line's index, number of cells and cells. `is_doubtful` marks the lines
        that may be blank, comments, badly quoted or the like.
        """
        cells = pl.col(map(str, range(self._columns)))
        text = pl.col("line").str.strip_chars_start()
        is_doubtful = pl.any_horizontal(
            ~pl.col("is_plain"),
            pl.all_horizontal(cells.fill_null("").is_in(["", "*"])),
            pl.col("0").is_in((self.header or [])[:1]),
            (pl.col("width") > self.width) & pl.col("ends_empty"),
            *(text.str.starts_with(letter) for letter in self.comment_marks),
            pl.col("line").str.contains(FRAME) if self.is_framed else False,
        )
        split = bulk.split(lines, self.mark, self._columns).with_row_index("place")
        place = pl.col("place").cast(pl.Int64)
        return split.select(place, "width", cells, is_doubtful=is_doubtful).collect()

    def _doubtful_rows(
        self, lines: pl.Series, is_plain_row: NDArray[np.bool_], others: Counter[str]
    ) -> Iterator[Row]:
        """Parse each line that `is_plain_row` does not mark, and yield those that are rows.

        The rest, such as comments, are counted by kind in `others`. A quoted cell may run on into
        later lines, which are then struck from `is_plain_row`.
        """
        places = np.flatnonzero(~is_plain_row)
        end = 0
        for start, line in zip(places.tolist(), lines.gather(places), strict=True):
            if start < end:
                continue
            cells = cells_of(line, self.mark)
            fault = None
            if kind := self._other_kind(line, cells):
                others[kind] += 1
                continue
            if '"' in line and leaves_quote_open(line, self.mark):
                ahead = lines[start : start + _LONGEST_CELL_IN_LINES].to_list()
                if joined := self._joined(ahead):
                    cells = cells_of("\n".join(ahead[:joined]), self.mark)
                    end = start + joined
                    is_plain_row[start:end] = False
                    others["line break(s) inside quoted cells, which keep them"] += joined - 1
                elif self._quotes_must_close:
                    fault = "opens a quote that is not closed"
                else:
                    others["stray"] += 1
            fault = "holds NUL bytes" if "\0" in line else fault
            while len(cells) > self.width and not cells[-1]:
                cells.pop()
            yield start, [] if fault else cells, fault

    def _other_kind(self, line: str, cells: list[str]) -> str | None:
        """Name the kind of a line that is not a request, such as a comment, or else return None."""
        text = line.strip()
        numeric = self._shape.numeric[0]
        if not text or (not any(cells) and self.width > 1):
            return "blank line(s)"
        if self.is_framed and is_frame(line):
            return "line(s) of the table's frame, such as rules and a row count"
        if text[0] in self.comment_marks and is_marked(text, self.comment_marks):
            if numeric or len(cells) != self.width or _SURE_COMMENT.match(text):
                return "comment line(s); --comments no reads them"
        elif text == "*" and numeric:
            return "checkpoint line(s) (*)"
        elif cells == self.header and (numeric or self.width > 1):
            return "repeat(s) of the header"
        return None

    def _joined(self, lines: list[str]) -> int:
        """Count how many of `lines` form one row, where the first leaves a quoted cell open.

        Returns 0 if they form none. A quote never swallows a line that could be a row by itself.
        """
        for count in range(2, len(lines) + 1 if self._joins_lines else 0):
            alone = cells_of(lines[count - 1], self.mark)
            if self.width > 1 and len(alone) >= self.width and not alone[0].endswith('"'):
                break
            if not leaves_quote_open(text := "\n".join(lines[:count]), self.mark):
                return count if len(cells_of(text, self.mark)) == self.width else 0
        return 0


def _frame_of(rows: list[Row], schema: pl.Schema) -> pl.DataFrame:
    """Make a polars frame of parsed rows: each one's line index, number of cells, and cells.

    Missing cells are null.
    """
    places, cells, _ = zip(*rows, strict=True)
    filled = chain(zip_longest(*cells), repeat([None] * len(rows)))
    columns = chain([places, list(map(len, cells))], filled)
    return pl.DataFrame(list(islice(columns, len(schema))), schema, orient="col")
