"""Split many lines into cells at once, with polars' CSV parser.

There are two ways to split a line. `cells.cells_of` defines the cells of any line, and is slow.
The parser here is quick, and is given only plain lines, on which the two agree. A line is plain if
it has no control character, and each of its quotes opens a cell, closes one, or is doubled inside
one.
"""

import io
from typing import Any

import polars as pl

from adaptbst.reading.options import SPACES
from adaptbst.reading.text.cells import QUOTED

UNUSED_BYTE = "\x1f"
"""The parser's separator where the real one is no single byte, or a whole line is one cell."""

# In bytes. Many such blocks are split in parallel.
_BLOCK = 1 << 20

_EMPTY_CELL = '""'

_CONTROL = r"[\x00\x1c-\x1f]"  # Python takes the last four for spaces, and polars does not.


def lines_in(text: bytes) -> pl.Series:
    """Split a text into lines. It works in blocks, since a value in polars holds at most 4 GB."""
    blocks = []
    start = 0
    stop = len(text) - text.endswith(b"\n")
    while text and start <= stop:
        end = found if (found := text.find(b"\n", start + _BLOCK)) >= 0 else stop
        blocks.append(text[start:end].decode())
        start = end + 1
    lines = pl.first().str.split("\n").explode(empty_as_null=False)
    return pl.Series(blocks, dtype=pl.String).to_frame().lazy().select(lines).collect().to_series()


def parse(data: bytes, mark: str, width: int, kind: Any = pl.String, **layout: Any) -> pl.DataFrame:
    """Parse lines that have `mark` between their cells into the columns "0", "1", ..."""
    schema = {str(i): kind for i in range(width)}
    return pl.read_csv(data, has_header=False, separator=mark, schema=schema, **layout)


def split(lines: pl.Series, separator: str, columns: int) -> pl.LazyFrame:
    """Split lines of text into cells in bulk, giving `columns` columns named "0", "1", ...

    A missing cell is null. The frame also has each `line`, its `width` in cells, whether it
    `ends_empty`, and whether it `is_plain`: not empty, and free of control characters and stray
    quotes. For a line that is not plain, the cells, `width` and `ends_empty` mean nothing.
    """
    mark = separator if len(separator.encode()) == 1 else UNUSED_BYTE
    line = pl.col("line")
    has_quotes = line.str.contains('"', literal=True)
    is_plain = ~line.str.contains(_CONTROL) & (line != "")

    # First bring each line into the parser's form, with a single byte between its cells.
    text = line
    if separator == SPACES:
        squeezed = line.str.strip_chars().str.replace_all(r"\s{2,}|[^\S ]", " ")
        text = pl.when(has_quotes).then(line).otherwise(squeezed)
    elif separator and separator != mark:
        text = line.str.replace_all(separator, mark, literal=True)
        is_plain &= ~has_quotes  # They may hide the separator.
    escaped = rf"\x{ord(mark):02x}"
    cell = rf'(?:{QUOTED}|[^"\s]+)' if separator == SPACES else rf'(?:{QUOTED}|[^"{escaped}]*)'
    is_plain &= pl.col("text").str.contains(f"^{cell}(?:{escaped}{cell})*$")
    unquoted = pl.col("text").str.replace_all('"[^"]*"', "")
    frame = (
        pl.LazyFrame({"line": lines})
        .with_columns(text=text)
        .with_columns(
            is_plain=is_plain,
            width=unquoted.str.count_matches(mark, literal=True).cast(pl.Int64) + 1,
            ends_empty=pl.col("text").str.contains(rf'{escaped}(?:"\s*"|\s*)$'),
        )
        .collect()
    )

    # The parser takes the number of columns from a first line, which is added for that.
    data = io.BytesIO()
    data.write(f"{mark.join([_EMPTY_CELL] * columns)}\n".encode())
    plain = frame.select(pl.when("is_plain").then("text").otherwise(pl.lit(_EMPTY_CELL)))
    plain.write_csv(data, include_header=False, quote_style="never")
    cells = parse(data.getvalue(), mark, columns, truncate_ragged_lines=True)[1:]

    def cell_at(i: int) -> pl.Expr:
        return pl.when(pl.col("width") > i).then(pl.col(str(i)).fill_null("").str.strip_chars())

    joined = frame.drop("text").hstack(cells).lazy()
    return joined.with_columns(cell_at(i) for i in range(columns))
