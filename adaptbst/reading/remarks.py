"""What a table holds that the reading ignores, and that its user should hear of."""

import shlex
from collections.abc import Iterator

import polars as pl

from adaptbst.read_options import ReadOptions
from adaptbst.reading import names
from adaptbst.reading.table import SAMPLE_ROWS, Table

# A column with no title is taken for times if it goes forward this many times as often as back.
_FORWARD_PER_BACK = 20


def on_table(table: Table, used: list[int], options: ReadOptions, end: int) -> Iterator[str]:
    """About the rows before `end`."""
    titles = [names.plain(title) for title in table.header or []]
    others = [
        i
        for i, column in enumerate(table.columns)
        if i not in used and not column.dtype.is_nested()
    ]
    if not options.sort_by:
        timed = [i for i in others if not titles or "".join(titles[i : i + 1]) in names.TIMES]
        yield from [note for i in timed for note in _steps_back(table, i, end)][:1]
    for i in others:
        is_count = "".join(titles[i : i + 1]) in names.COUNTS and not options.repeat_by
        if is_count and (table.columns[i].cast(pl.Float64, strict=False) > 1).any():
            yield (
                f"Each row was read as one request. If {table.title(i)} says how many it stands "
                f"for, give --repeat-by {shlex.quote(table.title(i))}."
            )
    if table.unit == "Line" and not set(titles) & names.ALL:
        yield from _on_guesses(table, used, options)


def _steps_back(table: Table, column: int, end: int) -> Iterator[str]:
    """A note, if this column of times is not in order."""
    times = table.columns[column][:end]
    if times.dtype == pl.String and not times.head(1).str.contains(r"^\d{4}-\d\d-\d\d").any():
        times = times.cast(pl.Float64, strict=False)
    back = (times[1:] < times[:-1]).sum()
    forward = (times[:-1] < times[1:]).sum()
    if back and (table.header or forward > _FORWARD_PER_BACK * back):
        yield (
            f"Time (column {table.title(column)}) steps back {back:,} times. Rows were kept in "
            f"file order; --sort-by {shlex.quote(table.title(column))} sorts them."
        )


def _on_guesses(table: Table, used: list[int], options: ReadOptions) -> Iterator[str]:
    """Where no column has a usual name, say what else the text might have meant."""
    is_guessed = options.header is None and table.decided.get("header") != "no"
    if table.header and is_guessed and (options.columns or "1").isdecimal():
        line = " ".join(table.header)[:60]
        yield f"Its line {line!r} was taken for a header; --header no reads it."
    if table.header or options.separator is not None or options.format == "lines":
        return
    keys = table.columns[used[0]].head(SAMPLE_ROWS).drop_nulls()
    if keys.dtype == pl.String and 2 * keys.str.contains(r"\s").sum() > len(keys):
        yield f"Keys hold spaces, as in {keys[0][:40]!r}. --separator space splits lines there."
    first = [str(column[0]) for column in table.columns]
    if options.skip is None and len(table) > 8 and str(len(table) - 1) in first:
        yield "Its first line was read as a request. If it counts the others, give --skip 1."
