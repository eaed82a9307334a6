"""Read a text in one call of polars, if every line is a row of the same width."""

from typing import Any

import numpy as np
import polars as pl

from adaptbst.reading.options import SPACES
from adaptbst.reading.text import bulk
from adaptbst.reading.text.lines import LineReader

_BLOCK = 1 << 18  # Small enough to stay in the processor's cache between passes.


class RegularText:
    """A fast parser for delimited text in which every line is a row with the same number of cells.

    The rows begin at the byte `offset` of `data`, after `start` lines.
    """

    def __init__(self, data: bytes, offset: int, start: int, reader: LineReader) -> None:
        self._data = data
        self._offset = offset
        self._start = start
        self._reader = reader
        self._mark = reader.mark or bulk.UNUSED_BYTE
        self.rows = self._count("\n") + (offset < len(data) and not data.endswith(b"\n"))

    def columns(self) -> list[pl.Series]:
        """Parse all columns at once. Returns [] if some line needs the slower `LineReader`."""
        if not self.rows or self._reader.is_framed or len(self._mark.encode()) > 1:
            return []
        return self._as_integers() or self._as_text()

    def _as_integers(self) -> list[pl.Series]:
        """Parse all columns as integers, or return [] unless each cell is one, spelled plainly.

        That is twice as quick as text, but would merge 7 and 007. So the digits of the parsed
        numbers must account for every byte of the text.
        """
        data = self._data
        first = data[self._offset : self._offset + 1024].partition(b"\n")[0]
        if not first.replace(self._mark.encode(), b"").isdigit():
            return []
        columns = self._parsed(pl.Int64)
        if any(column.has_nulls() for column in columns):
            return []
        marks = self.rows * self._reader.width - (not data.endswith(b"\n"))
        is_exact = self._offset + sum(map(_count_digits, columns)) + marks == len(data)
        return columns if is_exact else []

    def _as_text(self) -> list[pl.Series]:
        """Parse all columns as text, or return [] if a line is blank, a comment or irregular."""
        mark = self._mark
        header = self._reader.header
        openers = f"*{self._reader.comment_marks}"
        found = self._present(f'\0\t "{openers}{mark}')
        if "\0" in found or (mark == SPACES and "\t" in found):
            return []
        if (self._count(mark) if mark in found else 0) != self.rows * (self._reader.width - 1):
            return []
        columns = self._parsed(pl.String)
        must_be_filled = columns if mark == SPACES else columns[:1]
        if not columns or any(column.has_nulls() for column in must_be_filled):
            return []
        if '"' in found and any(each.str.contains('"', literal=True).any() for each in columns):
            return []
        if mark != SPACES and found & set(' \t"') - {mark}:
            columns = [column.str.strip_chars() for column in columns]
            if (columns[0] == "").any():
                return []

        # A comment, a checkpoint or a repeat of the header would be no row.
        suspects = [pl.first().str.starts_with(letter) for letter in found & set(openers)]
        suspects += [pl.first() == header[0]] if header else []
        has_others = pl.any_horizontal(False, *suspects).any()
        return [] if columns[0].to_frame().lazy().select(has_others).collect().item() else columns

    def _parsed(self, kind: Any) -> list[pl.Series]:
        """Parse all columns as the type `kind`. Returns [] on an error or a wrong row count."""
        width = self._reader.width
        try:
            frame = bulk.parse(self._data, self._mark, width, kind, skip_lines=self._start)
        except (pl.exceptions.PolarsError, OSError):  # It takes a text that opens with x^ for zlib.
            return []
        return frame.get_columns() if len(frame) == self.rows else []

    def _count(self, character: str) -> int:
        """Count how often a character occurs in the rows."""
        array = np.frombuffer(self._data, np.uint8)[self._offset :]
        parts = (array[i : i + _BLOCK] == ord(character) for i in range(0, len(array), _BLOCK))
        return int(sum(map(np.count_nonzero, parts)))

    def _present(self, characters: str) -> set[str]:
        """Find which of these characters occur in the rows."""
        absent = set(characters)
        for i in range(self._offset, len(self._data), _BLOCK):
            absent = {each for each in absent if self._data.find(each.encode(), i, i + _BLOCK) < 0}
        return set(characters) - absent


def _count_digits(column: pl.Series) -> int:
    """Count the digits that a column's numbers have in their shortest spelling."""
    longest = len(str(column.max()).lstrip("-"))
    return len(column) + sum(int((column >= 10**k).sum()) for k in range(1, longest))
