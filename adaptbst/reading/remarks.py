"""What a table holds that the reading ignores, and that its user should hear of."""

import shlex
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import names
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.reading.text.cells import DATE, NEARLY_ALL
from adaptbst.reading.times import sort_keys

# A column with no title is taken for times if it goes forward this many times as often as back.
_FORWARD_PER_BACK = 20

# Seconds since 1970, from 1995 to 2033, or those with 3, 6 or 9 more digits.
_UNIX_TIME = r"^(?:[89]\d{8}|1\d{9})(?:\d{3}){0,3}(?:\.\d+)?$"

# So many cells tell whether a column holds times.
_CELLS_TRIED = 200


class _Steps(NamedTuple):
    forward: int
    back: int


def on_table(table: Table, used: list[int], options: ReadOptions, end: int) -> Iterator[str]:
    """The notes on the rows before `end`."""
    titles = [names.plain(title) for title in table.header or []]
    others = [
        i
        for i, column in enumerate(table.columns)
        if i not in used and not column.dtype.is_nested()
    ]
    if not options.sort_by:
        yield from _on_order(table, others, titles, end)
    for i in others:
        is_count = "".join(titles[i : i + 1]) in names.COUNTS and not options.repeat_by
        if is_count and (table.columns[i].cast(pl.Float64, strict=False) > 1).any():
            yield (
                f"Each row was read as one request. If {table.title(i)} says how many it stands "
                f"for, give --repeat-by {shlex.quote(table.title(i))}."
            )
    if table.unit == "Line" and not set(titles) & names.ALL:
        yield from _on_guesses(table, used, options)


def _on_order(table: Table, columns: list[int], titles: list[str], end: int) -> Iterator[str]:
    """A note, if the rows are not in the order of their times.

    The times are in the columns with a title that says so, or else in those whose cells do.
    """
    named = [i for i in columns if names.is_of_times("".join(titles[i : i + 1]))]
    timed = named or [i for i in columns if _holds_times(table.columns[i])]
    steps = {i: _steps(table.columns[i][:end]) for i in timed}
    if not named and any(each.forward and not each.back for each in steps.values()):
        return  # Other times, such as when a job ended, need not be in order.
    if not titles and not timed:
        untitled = {i: _steps(table.columns[i][:end]) for i in columns}
        steps = {i: s for i, s in untitled.items() if s.forward > _FORWARD_PER_BACK * s.back}
    for i, each in steps.items():
        if each.back:
            yield (
                f"Time (column {table.title(i)}) steps back {each.back:,} times. Rows were kept in "
                f"file order; --sort-by {shlex.quote(table.title(i))} sorts them."
            )
            return


def _holds_times(column: pl.Series) -> bool:
    """Whether its first cells are dates, or Unix times in seconds or a fraction of them."""
    if column.dtype.is_temporal():
        return column.dtype != pl.Duration
    if column.dtype != pl.String and not column.dtype.is_numeric():
        return False
    cells = column.head(_CELLS_TRIED).drop_nulls().cast(pl.String)
    cells = cells.filter(cells != "")
    is_time = cells.str.contains(f"^(?:{DATE})") | cells.str.contains(_UNIX_TIME)
    return is_time.sum() > NEARLY_ALL * len(cells)


def _steps(times: pl.Series) -> _Steps:
    """How often a column of times goes forward and back."""
    if times.dtype == pl.String:
        first = times.head(1)
        if not first.str.contains(f"^(?:{DATE})").any():
            times = times.cast(pl.Float64, strict=False)
        elif not first.str.contains(r"^\d{4}-\d\d-\d\d").any():  # Those sort as text.
            times = _parsed(times.head(SAMPLE_ROWS))
    return _Steps(int((times[:-1] < times[1:]).sum()), int((times[1:] < times[:-1]).sum()))


def _parsed(dates: pl.Series) -> pl.Series:
    """The dates as numbers, or none if they can be read in several ways, or in none."""
    try:
        return sort_keys(dates, None, [])
    except InputError:
        return dates.clear()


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
