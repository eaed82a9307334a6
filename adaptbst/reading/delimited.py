"""Read delimited text: with polars when every row is regular, and else line by line."""

import io
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.layout import COMMENT, SPACES, WHOLE_LINE, Layout, cells_of, find_layout
from adaptbst.reading.table import Table

_SAMPLE_LINES = 1000
_BATCH = 1 << 18
_UNUSED_BYTE = "\x1f"


def read_delimited(data: bytes, separator: str | None, wanted: set[str]) -> Table:
    """`data` is UTF-8 with newlines. A row of the wrong width becomes a row of nulls."""
    _check_lines(data)
    sample = list(islice(io.BytesIO(data), _SAMPLE_LINES))
    layout = find_layout([line.decode().rstrip("\n") for line in sample], separator, wanted)
    start = sum(map(len, sample[: layout.start]))
    rows = _count(data, "\n") + (not data.endswith(b"\n")) - layout.start
    limits.check_requests(rows)
    limits.check_memory(len(data) + rows * (16 * layout.width + 24))
    if not (table := _read_integers(data, start, layout, rows)):
        body = data[start:]
        table = _read_regular(body, layout, rows) or _read_line_by_line(body, layout)
    if layout.titles:
        more = f" and {len(layout.titles) - 1} more lines" if layout.titles[1:] else ""
        table.notes.append(f"Skipped the title {layout.titles[0][:60]!r}{more}.")
    return table


def _check_lines(data: bytes) -> None:
    start = 0
    while start + limits.LONGEST_LINE < len(data):
        start = data.rfind(b"\n", start, start + limits.LONGEST_LINE + 1) + 1
        if not start:
            raise limits.line_too_long()


def _count(data: bytes, character: str) -> int:
    array, step = np.frombuffer(data, np.uint8), 1 << 18
    parts = (array[i : i + step] == ord(character) for i in range(0, len(array), step))
    return sum(map(np.count_nonzero, parts))


def _read_regular(body: bytes, layout: Layout, rows: int) -> Table | None:
    separator = layout.separator or _UNUSED_BYTE
    irregular = [b"#", b"%", b"*", *([b"\t"] if separator == SPACES else [])]
    if any(mark in body for mark in irregular) or not body:
        return None
    if _count(body, separator) != rows * (layout.width - 1):
        return None
    if not (columns := _parse(body, 0, layout, pl.String, rows)):
        return None
    doubtful = columns if separator == SPACES else columns[:1]
    if any(column.has_nulls() for column in doubtful):
        return None
    if b'"' in body and any(column.str.contains('"', literal=True).any() for column in columns):
        return None
    if (b" " in body or b"\t" in body or b'"' in body) and separator != SPACES:
        columns = [column.str.strip_chars() for column in columns]
        if (columns[0] == "").any():
            return None
    if layout.header and (columns[0] == layout.header[0]).any():
        return None
    return Table(columns, layout.header, layout.start + 1, unit="Line")


def _parse(data: bytes, skip: int, layout: Layout, kind: Any, rows: int) -> list[pl.Series]:
    try:
        frame = pl.read_csv(
            data,
            has_header=False,
            skip_lines=skip,
            separator=layout.separator or _UNUSED_BYTE,
            schema={str(i): kind for i in range(layout.width)},
        )
    except pl.exceptions.PolarsError:
        return []
    return frame.get_columns() if len(frame) == rows else []


def _read_integers(data: bytes, start: int, layout: Layout, rows: int) -> Table | None:
    """Parsing integers at once is twice as quick as text, but would merge 7 and 007.

    Any other spelling than plain digits leaves bytes that the parsed cells do not account for.
    """
    first = data[start : start + 1024].partition(b"\n")[0]
    if not first.replace(layout.separator.encode(), b"").isdigit():
        return None
    columns = _parse(data, layout.start, layout, pl.Int64, rows)
    if not columns or any(column.has_nulls() for column in columns):
        return None
    marks = rows * layout.width - (not data.endswith(b"\n"))
    if start + sum(map(_count_digits, columns)) + marks != len(data):
        return None
    return Table(columns, layout.header, layout.start + 1, unit="Line")


def _count_digits(column: pl.Series) -> int:
    longest = len(str(column.max()).lstrip("-"))
    return len(column) + sum(int((column >= 10**k).sum()) for k in range(1, longest))


def _read_line_by_line(body: bytes, layout: Layout) -> Table:
    skipped: Counter[str] = Counter()
    rows = _rows(body, layout, skipped)
    columns = [pl.Series(dtype=pl.String) for _ in range(layout.width)]
    lines = [np.empty(0, np.int64)]
    while batch := list(islice(rows, _BATCH)):
        lines.append(np.array([number for number, _ in batch]))
        for i, column in enumerate(columns):
            column.append(pl.Series([cells[i] for _, cells in batch], dtype=pl.String))
    notes = [f"Skipped {count:,} {kind}." for kind, count in skipped.items()]
    return Table(columns, layout.header, lines=np.concatenate(lines), unit="Line", notes=notes)


def _rows(body: bytes, layout: Layout, skipped: Counter[str]) -> Iterator[tuple[int, list]]:
    numbered = enumerate(map(bytes.decode, io.BytesIO(body)), layout.start + 1)
    for number, line in numbered:
        text = line.strip()
        if not text:
            continue
        commented = COMMENT.match(text)
        if not commented and _leaves_quote_open(text, layout.separator):
            line = _with_continuation(line, numbered, number)
        cells = cells_of(line.rstrip("\n"), layout.separator)
        if commented and (layout.numeric or len(cells) != layout.width or text[1:2] in " \t"):
            skipped["comment lines"] += 1
        elif text == "*" and layout.numeric:
            skipped["checkpoint lines (*)"] += 1
        elif cells == layout.header and (layout.numeric or layout.width > 1):
            skipped["repeats of the header"] += 1
        elif len(cells) < layout.width or any(cells[layout.width :]):
            yield number, [None] * layout.width
        elif any(cells) or layout.width == 1:
            yield number, cells


def _leaves_quote_open(text: str, separator: str) -> bool:
    if separator == WHOLE_LINE:
        return text[0] == '"' and text.count('"') % 2 == 1
    return text.count('"') % 2 == 1 and (text[0] == '"' or f'{separator}"' in text)


def _with_continuation(line: str, numbered: Iterator[tuple[int, str]], number: int) -> str:
    """A quoted cell may hold line breaks."""
    for _, more in islice(numbered, 100):
        line += more
        if line.count('"') % 2 == 0:
            return line
    raise InputError(f"Line {number} opens a quote that is not closed. Close or remove it.")
