"""Find the columns of a table that may say when each request came."""

from typing import NamedTuple

import polars as pl

from adaptbst.reading import names
from adaptbst.reading.columns import find_column
from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.reading.text.cells import DATE, NEARLY_ALL
from adaptbst.reading.times import period_of

# Seconds since 1970, from 1995 to 2033, or those with 3, 6 or 9 more digits.
_UNIX_TIME = r"^(?:[89]\d{8}|1\d{9})(?:\d{3}){0,3}(?:\.\d+)?$"

# So many cells tell whether a column holds times.
_CELLS_TRIED = 200

# Plain numbers without a title are taken for times only if they go one way this many times as
# often as the other. The offsets of a scan, or the positions within sessions, turn more often.
_STEPS_FOR_EACH_TURN = 100
_FEWEST_STEPS = 19


class Clock(NamedTuple):
    """A column that may hold the times of the rows."""

    title: str
    """What --sort-by takes for it."""
    cells: pl.Series
    is_named: bool
    """Whether its title is a usual one for the time of a request, or it has no title."""
    is_absolute: bool
    """Whether it holds dates or Unix times, and not just numbers."""


def clocks_of(table: Table, key_columns: list[int]) -> list[Clock]:
    """Find the columns of a table that may hold the time of each request.

    Those with a usual title, such as "timestamp", come first. Failing that, it takes columns of
    dates or Unix times, and then, in a table with no header, of numbers that rise or fall steadily.
    """
    titles = table.plain_titles()
    others = [
        i
        for i, column in enumerate(table.columns)
        if i not in key_columns and not column.dtype.is_nested() and column.count()
    ]
    if named := [i for i in others if names.TIME.fullmatch(titles[i])]:
        return _named_clocks(table, named)
    absolute = [i for i in others if _may_tell_the_time(table, i, key_columns)]
    steady = [] if table.header or absolute else [i for i in others if _is_steady(table.columns[i])]
    return [
        Clock(table.title(i), table.columns[i], not table.header, i in absolute)
        for i in absolute + steady
    ]


def possible_clocks(sample: Table) -> list[int]:
    """List the columns that `clocks_of` may choose from, in a titled table that begins so."""
    return [
        i
        for i, (title, cells) in enumerate(zip(sample.plain_titles(), sample.columns, strict=True))
        if names.TIME.fullmatch(title) or _holds_dates(cells) or _mostly_match(cells, _UNIX_TIME)
    ]


def time_cells(table: Table, spec: str) -> tuple[list[int], pl.Series]:
    """Return the indices and the cells of the columns that `spec`, the value of --sort-by, names.

    For a `spec` such as date+time, the cells of the two columns are joined into one text.
    """
    listed = [spec] if spec in (table.header or []) else spec.split("+")
    columns = [find_column(table, name, "--sort-by") for name in listed]
    if len(columns) == 1:
        return columns, table.columns[columns[0]]
    texts = [pl.lit(table.columns[i].cast(pl.String)) for i in columns]
    return columns, pl.select(pl.concat_str(texts, separator=" ")).to_series()


def _named_clocks(table: Table, columns: list[int]) -> list[Clock]:
    """Describe as a `Clock` each of these `columns`, whose titles say that they hold times.

    A column of dates and one of times of day are joined into a single one.
    """
    dates = [
        i for i in columns if table.plain_titles()[i] == "date" and _holds_dates(table.columns[i])
    ]
    of_day = [i for i in columns if period_of(table.columns[i].head(_CELLS_TRIED))]
    if dates and of_day:
        spec = f"{table.title(dates[0])}+{table.title(of_day[0])}"
        return [Clock(spec, time_cells(table, spec)[1], is_named=True, is_absolute=True)]
    found = []
    for i in columns:
        cells = table.columns[i]
        is_absolute = _holds_dates(cells) or _mostly_match(cells, _UNIX_TIME)
        found.append(Clock(table.title(i), cells, True, is_absolute))

    # A whole day is the coarsest of them, so it counts only where there is no other.
    return [clock for i, clock in zip(columns, found, strict=True) if i not in dates] or found


def _may_tell_the_time(table: Table, column: int, key_columns: list[int]) -> bool:
    """Whether a column seems to hold the dates or Unix times of the requests, judging by its cells.

    Ten-digit numbers may be ids or sizes, so any title must hint at time, or they must rise or fall
    steadily. A date that belongs to the key, such as a film's release, does not count.
    """
    cells = table.columns[column]
    title = table.plain_titles()[column]
    if not _holds_dates(cells):
        if not _mostly_match(cells, _UNIX_TIME) or title in names.ALL | names.BLOCKS:
            return False
        if title and not names.HINT_OF_TIME.search(title) and not _is_steady(cells):
            return False
    return not _describes_the_key(cells, [table.columns[i] for i in key_columns])


def _describes_the_key(cells: pl.Series, keys: list[pl.Series]) -> bool:
    """Whether each key always has the same value in `cells`, as a film has its release date."""
    if any(key.dtype.is_nested() for key in keys):
        return False
    rows = pl.DataFrame({str(i): each.head(SAMPLE_ROWS) for i, each in enumerate([cells, *keys])})
    distinct_keys = rows.drop("0").n_unique()
    return rows.n_unique() == distinct_keys < NEARLY_ALL * len(rows)


def _holds_dates(column: pl.Series) -> bool:
    return column.dtype in (pl.Date, pl.Datetime) or _mostly_match(column, f"^(?:{DATE})")


def _mostly_match(column: pl.Series, pattern: str) -> bool:
    """Whether nearly all of a column's first cells match the pattern."""
    if column.dtype not in (pl.String, pl.Categorical) and not column.dtype.is_numeric():
        return False
    cells = column.head(_CELLS_TRIED).drop_nulls().cast(pl.String)
    cells = cells.filter(cells != "")
    return bool(cells.str.contains(pattern).sum() > NEARLY_ALL * len(cells))


def _is_steady(column: pl.Series) -> bool:
    """Whether a column holds numbers that seldom repeat, and nearly always move the same way."""
    if column.dtype != pl.String and not column.dtype.is_numeric():
        return False
    numbers = column.head(SAMPLE_ROWS).cast(pl.Float64, strict=False).drop_nulls()
    steps = numbers.diff()
    fewer, more = sorted([int((steps < 0).sum()), int((steps > 0).sum())])
    is_one_way = more >= max(_FEWEST_STEPS, _STEPS_FOR_EACH_TURN * fewer)
    return is_one_way and 2 * numbers.n_unique() > more
