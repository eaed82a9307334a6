"""Read delimited text as decided: in one step when every row is regular, and else by its lines."""

import io
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from adaptbst import limits
from adaptbst.errors import InputError
from adaptbst.read_options import SPACES, ReadOptions
from adaptbst.reading.table import Table, skipped
from adaptbst.reading.text.cells import cells_of, is_marked
from adaptbst.reading.text.deciding import SAMPLE_LINES, Shape, decided, header_among, is_filled
from adaptbst.reading.text.lines import LineReader

# The separator for polars where each whole line is one cell.
_UNUSED_BYTE = "\x1f"
_BLOCK = 1 << 18  # Small enough to stay in the processor's cache between passes.


def read_delimited(data: bytes, options: ReadOptions) -> Table:
    """`data` is UTF-8 with newlines."""
    limits.check_lines(data)
    sample = list(islice(io.BytesIO(data), (options.skip or 0) + SAMPLE_LINES))
    lines = [line.decode().rstrip("\n") for line in sample]
    if not lines[options.skip or 0 :]:
        return Table([])
    options = decided(lines, options)
    mark = options.mark
    skip = options.skip or 0
    is_comment = [options.comments == "yes" and is_marked(line) for line in lines]
    body = [i for i in range(skip, len(lines)) if is_filled(lines[i]) and not is_comment[i]]
    start = body[0] if body else len(lines)

    notes = []
    if skip:
        more = f" and {skip - 1:,} more lines" if skip > 1 else ""
        notes.append(f"Skipped {lines[0][:60]!r}{more} (--skip).")
    comments = sum(is_comment[skip:start])
    notes += skipped(comments, "comment line(s) at the top; --comments no reads them")
    notes += skipped(start - skip - comments, "blank line(s) at the top") if body else []
    shape = Shape.of([cells_of(lines[i], mark) for i in body[options.header == "yes" :]])
    header = None
    if options.header == "yes" and body:
        header = cells_of(lines[start], mark)
        start = start + 1
    elif options.header == "comment" and not (
        header := header_among(lines[skip:start], mark, shape.width, frozenset())
    ):
        raise InputError("No comment above its first row names each column. Give --header no.")
    table = _read_rows(
        data,
        sum(map(len, sample[:start])),
        start,
        LineReader(options, shape, header, lines[start:]),
    )
    table.notes += notes
    table.decided = {
        name: getattr(options, name) for name in ("separator", "skip", "header", "comments")
    }
    return table


def _read_rows(data: bytes, offset: int, start: int, reader: LineReader) -> Table:
    """Try the quickest way first. The rows begin at the byte `offset`, after `start` lines."""
    rows = _count(data, "\n") + (not data.endswith(b"\n")) - start
    limits.check_requests(rows)
    limits.check_memory(len(data) + limits.table_bytes(rows, reader.width))
    columns = _integers(data, offset, start, rows, reader) or _regular(
        data, offset, start, rows, reader
    )
    if not columns:
        return reader.read(data[offset:], start + 1)
    return Table(columns, reader.header, start + 1, unit="Line")


def _count(data: bytes, character: str, offset: int = 0) -> int:
    """How often a character occurs from `offset` on."""
    array = np.frombuffer(data, np.uint8)[offset:]
    parts = (array[i : i + _BLOCK] == ord(character) for i in range(0, len(array), _BLOCK))
    return sum(map(np.count_nonzero, parts))


def _present(data: bytes, characters: str, offset: int) -> set[str]:
    """Those of `characters` that occur from `offset` on."""
    absent = set(characters)
    for i in range(offset, len(data), _BLOCK):
        absent = {each for each in absent if data.find(each.encode(), i, i + _BLOCK) < 0}
    return set(characters) - absent


def _parsed(data: bytes, start: int, rows: int, reader: LineReader, kind: Any) -> list[pl.Series]:
    """The columns as polars reads them, or nothing if it fails or finds other rows."""
    schema = {str(i): kind for i in range(reader.width)}
    mark = reader.mark or _UNUSED_BYTE
    try:
        frame = pl.read_csv(data, has_header=False, skip_lines=start, separator=mark, schema=schema)
    except (pl.exceptions.PolarsError, OSError):  # It takes a text that opens with x^ for zlib.
        return []
    return frame.get_columns() if len(frame) == rows else []


def _integers(
    data: bytes, offset: int, start: int, rows: int, reader: LineReader
) -> list[pl.Series]:
    """Parsing integers at once is twice as quick as text, but would merge 7 and 007.

    Any other spelling than plain digits leaves bytes that the parsed cells do not account for.
    """
    first = data[offset : offset + 1024].partition(b"\n")[0]
    if not first.replace(reader.mark.encode(), b"").isdigit():
        return []
    columns = _parsed(data, start, rows, reader, pl.Int64)
    if any(column.has_nulls() for column in columns):
        return []
    marks = rows * reader.width - (not data.endswith(b"\n"))
    return columns if offset + sum(map(_count_digits, columns)) + marks == len(data) else []


def _count_digits(column: pl.Series) -> int:
    """The digits of all its numbers in their shortest spelling."""
    longest = len(str(column.max()).lstrip("-"))
    return len(column) + sum(int((column >= 10**k).sum()) for k in range(1, longest))


def _regular(
    data: bytes, offset: int, start: int, rows: int, reader: LineReader
) -> list[pl.Series]:
    """Nothing, unless `reader` would give the very same cells."""
    mark = reader.mark or _UNUSED_BYTE
    found = _present(data, f'\0\t "#%*{mark}', offset)
    if offset == len(data) or "\0" in found or (mark == SPACES and "\t" in found):
        return []
    if (_count(data, mark, offset) if mark in found else 0) != rows * (reader.width - 1):
        return []
    columns = _parsed(data, start, rows, reader, pl.String)
    if not columns or any(
        each.has_nulls() for each in (columns if mark == SPACES else columns[:1])
    ):
        return []
    if '"' in found and any(column.str.contains('"', literal=True).any() for column in columns):
        return []
    if mark != SPACES and found & set(' \t"') - {mark}:
        columns = [column.str.strip_chars() for column in columns]
        if (columns[0] == "").any():
            return []

    # A comment, a checkpoint or a repeat of the header would be no row.
    suspects = [pl.first().str.starts_with(letter) for letter in found & set("#%*")]
    suspects += [pl.first() == reader.header[0]] if reader.header else []
    has_others = pl.any_horizontal(False, *suspects).any()
    return [] if columns[0].to_frame().lazy().select(has_others).collect().item() else columns
