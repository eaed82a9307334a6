"""Split a text into lines, and its plain lines into cells, all at once.

A line is plain if it has no control character, and each of its quotes opens a cell, closes one,
or is doubled inside one. Then `cells_of` gives the same cells.
"""

import polars as pl

from adaptbst.reading.options import SPACES
from adaptbst.reading.text.cells import QUOTED

# In bytes. Many such blocks are split in parallel.
_BLOCK = 1 << 20

_STAND_IN = "\x01"

_CONTROL = r"[\x00\x1c-\x1f]"  # Python takes the last four for spaces, and polars does not.


def lines_in(text: bytes) -> pl.Series:
    """The lines of a text. It goes in blocks, since one value in polars holds at most 4 GB."""
    blocks = []
    start = 0
    stop = len(text) - text.endswith(b"\n")
    while text and start <= stop:
        end = found if (found := text.find(b"\n", start + _BLOCK)) >= 0 else stop
        blocks.append(text[start:end].decode())
        start = end + 1
    lines = pl.first().str.split("\n").explode(empty_as_null=False)
    return pl.Series(blocks, dtype=pl.String).to_frame().lazy().select(lines).collect().to_series()


def split(lines: pl.Series, separator: str, columns: int) -> pl.LazyFrame:
    """Each `line` with `is_plain`, its `width`, its `last` cell, and the cells "0", "1", ..."""
    mark = separator or "\n"
    if len(mark.encode()) > 1:  # The patterns below need a single byte. Quotes may hide the mark.
        is_unquoted = ~lines.str.contains(f'"|{_STAND_IN}')
        replaced = lines.str.replace_all(mark, _STAND_IN, literal=True)
        cells = split(replaced, _STAND_IN, columns)
        return cells.with_columns(line=lines, is_plain=pl.col("is_plain") & is_unquoted)
    if mark == SPACES:
        cell = rf'\s+(?:{QUOTED}|[^"\s]+)'
        end = r"\s*$"
    else:
        escaped = rf"\x{ord(mark):02x}"
        cell = rf'{escaped}(?: *{QUOTED} *|[^"{escaped}]*)'
        end = "$"

    def cell_at(index: int) -> pl.Expr:
        text = pl.col("cells").list.get(index, null_on_oob=True).str.strip_prefix(mark)
        inner = text.str.strip_chars().str.strip_prefix('"').str.strip_suffix('"')
        return inner.str.replace_all('""', '"', literal=True).str.strip_chars()

    marked = mark + pl.col("line")
    return (
        pl.LazyFrame({"line": lines})
        .with_columns(cells=marked.str.extract_all(cell))
        .select(
            "line",
            *(cell_at(i).alias(str(i)) for i in range(columns)),
            is_plain=marked.str.contains(f"^(?:{cell})*{end}") & ~marked.str.contains(_CONTROL),
            width=pl.col("cells").list.len().cast(pl.Int64),
            last=cell_at(-1),
        )
    )
