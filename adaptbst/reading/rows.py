"""Decide which rows of a table are requests."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import kinds, limits, remarks
from adaptbst.reading.clocks import time_cells
from adaptbst.reading.columns import Ends, find_column, side_columns
from adaptbst.reading.options import IF_EVERY_CELL, ReadOptions
from adaptbst.reading.sequences import exploded
from adaptbst.reading.table import Table, counted, skipped
from adaptbst.reading.times import sort_keys
from adaptbst.reading.widths import odd_rows, usual_width
from adaptbst.utils.arrays import Ints

# A larger count of repeats is far over the limit anyway, and their sum must not overflow.
_MOST_REPEATS = 2**40

_STRANGER = "has the key"
_SUM = "looks like a sum of the other rows"
_NO_TIME = "has no time to sort by"
_NO_COUNT = "has no whole number of repeats"

# A spreadsheet ends with at most a few such rows.
_SUMMARY = r"(?i)^((grand |sub)?totals?|sum|average|mean):?$"
_MOST_SUMMARIES = 4


@dataclass
class Cells:
    """The columns that a trace is made from: its keys, times to sort by, and extra columns."""

    ends: list[list[pl.Series]]
    """For each end of a request, the columns that its key is made of."""
    times: pl.Series | None
    side: dict[str, pl.Series] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ends[0][0])

    def taken(self, rows: Ints | slice) -> "Cells":
        """Return a copy that has only the given `rows` of every column."""
        ends = [[column[rows] for column in end] for end in self.ends]
        side = {name: column[rows] for name, column in self.side.items()}
        return Cells(ends, None if self.times is None else self.times[rows], side)


def cells_of(table: Table, ends: Ends, options: ReadOptions, limit: int | None) -> Cells:
    """Take the cells of the first `limit` requests out of a table.

    A bad row among them is refused, or with --skip-bad-rows skipped and counted in a note.
    """
    time_columns, time = (
        time_cells(table, options.sort_column) if options.sort_column else ([], None)
    )
    count = find_column(table, name, "--repeat-by") if (name := options.repeat_column) else None
    side = side_columns(table, options.side)
    used = [column for end in ends for column in end]
    needed = [each for each in (*used, *time_columns, count, *side.values()) if each is not None]
    table.check_types(needed)
    times = None if time is None else sort_keys(time, options.time_format, table.notes)
    keys = [[table.columns[column] for column in end] for end in ends]
    cells = Cells(keys, times, {name: table.columns[column] for name, column in side.items()})

    # Collect the bad rows, under the words that say what is wrong with them.
    sound, misshapen = odd_rows(table, max(needed))
    faults = {} if options.mixed_keys else _strangers(table, used)
    faults[_SUM] = _summaries(table, options)
    faults["has no key"] = _lacking([table.columns[column] for column in used])
    if times is not None:
        faults[_NO_TIME] = _lacking([times])
    repeats = _repeats(table, count)
    if repeats is not None:
        faults[_NO_COUNT] = np.flatnonzero(repeats < 0)
    faults["is shorter or longer than the other rows, so its key may be cut or shifted"] = misshapen
    bad = np.unique(np.concatenate(list(faults.values())))
    if has_lists := keys[0][0].dtype == pl.List:  # An empty list must not count towards a limit.
        is_empty = (keys[0][0].list.len() == 0).fill_null(False).to_numpy()
        repeats = np.where(is_empty, 0, 1 if repeats is None else repeats)
    rows, end = _first_requests(len(table), bad, repeats, limit)

    # Refuse the first of them, or say that they were skipped.
    bad = bad[bad < end]
    if len(bad):
        reason = table.faults.get(bad[0]) or next(
            k for k in reversed(faults) if bad[0] in faults[k]
        )
        if not options.skip_bad_rows:
            cure = "Mend it, or give --skip-bad-rows."
            if reason.startswith((_STRANGER, _SUM)):
                cure += " If it is a key like the others, give --mixed-keys."
            elif reason == _NO_TIME:
                cure += " To keep the rows in file order, give --sort-by none."
            elif reason == _NO_COUNT:
                cure += " To read each row once, give --repeat-by none."
            elif not options.columns and _may_be_a_sequence(table, bad[0]):
                cure = f"{IF_EVERY_CELL} Otherwise {cure.lower()}"
            raise InputError(f"{table.place(bad[0])} {reason}. {cure}")
        table.notes[:0] = skipped(len(bad), f"bad row(s); the first is {table.place(bad[0])}")
    if odd := np.count_nonzero(np.setdiff1d(sound, bad) < end):
        table.notes.append(
            f"Read {counted(int(odd), 'row(s)')} whose length differs only after the key."
        )
    table.notes += remarks.on_guesses(table, used, options)
    if has_lists:
        table.notes += skipped(int(is_empty[:end].sum()), "row(s) with no key")
        return _unnested(cells.taken(rows), limit, table.notes)
    return cells.taken(rows)


def _may_be_a_sequence(table: Table, row: int) -> bool:
    """Whether a bad row may only be a longer or shorter sequence than the others."""
    if table.header or table.widths is None or row in table.faults:
        return False
    return bool(table.widths[row] != usual_width(table))


def _strangers(table: Table, used: list[int]) -> dict[str, Ints]:
    """Find the rows whose key is unlike the rest of its column, such as a word among numbers.

    Returns their indices, under the text that describes the fault in an error message.
    """
    faults = {}
    for column in used:
        if found := kinds.strangers(table.columns[column]):
            kind, rows = found
            first = table.columns[column][rows[0]][:40]
            reason = f"{_STRANGER} {first!r} in column {table.title(column)}, among {kind.name}"
            if re.fullmatch(kinds.ROUNDED, first):
                reason = f"{_STRANGER} {first!r}, a long id that was rounded and may stand for many"
            faults[reason] = rows.to_numpy().astype(int)
    return faults


def _summaries(table: Table, options: ReadOptions) -> Ints:
    """Find the closing rows of a spreadsheet, which open with a word such as Total."""
    first = table.columns[0]
    if len(table.columns) < 2 or first.dtype != pl.String or options.mixed_keys:
        return np.empty(0, int)
    start = max(len(first) - _MOST_SUMMARIES, 1)
    rows = start + first[start:].str.contains(_SUMMARY).arg_true().to_numpy().astype(int)
    return np.array([row for row in rows if (first == first[int(row)]).sum() == 1], int)


def _lacking(columns: list[pl.Series]) -> Ints:
    """The rows in which one of these columns has no value."""
    bad = pl.repeat(False, len(columns[0]), eager=True)
    for column in columns:
        if column.dtype.is_nested() and (len(columns) > 1 or column.dtype != pl.List):
            raise InputError("A key column holds nested values. Name others with --columns.")
        if column.dtype == pl.List:
            bad |= (column.list.drop_nulls().list.len() < column.list.len()).fill_null(True)
        elif column.dtype == pl.String:
            bad |= column == ""
        elif column.dtype.is_float():
            bad |= ~column.is_finite()
        if column.has_nulls():
            bad |= column.is_null()
    return bad.arg_true().to_numpy().astype(int)


def _repeats(table: Table, count: int | None) -> Ints | None:
    """Read from the column number `count` how many requests each row stands for.

    A bad cell gives -1. If `count` is None, so is the result.
    """
    if count is None:
        return None
    numbers = table.columns[count].cast(pl.Float64, strict=False).fill_nan(-1).fill_null(-1)
    return np.where(numbers % 1 == 0, numbers.clip(-1, _MOST_REPEATS), -1).astype(np.int64)


def _first_requests(
    size: int, bad: Ints, repeats: Ints | None, limit: int | None
) -> tuple[Ints | slice, int]:
    """Give the row of each of the first `limit` requests, and how many rows were looked at.

    The `bad` rows are left out, and each other row comes as often as `repeats` says.
    """
    if repeats is None and not len(bad):
        return slice(limit), min(size, limit or size)
    repeats = np.ones(size, np.int64) if repeats is None else repeats.copy()
    repeats[bad] = 0
    upto = np.minimum(np.cumsum(repeats), limit or np.iinfo(np.int64).max)
    limits.check_request_memory(int(upto[-1]))
    rows = np.repeat(np.arange(size), np.diff(upto, prepend=0))
    return rows, int(rows[-1]) + 1 if len(rows) == limit else size


def _unnested(cells: Cells, limit: int | None, notes: list[str]) -> Cells:
    """Turn each cell that lists several keys into a request for each of them, in order."""
    ((lists,),) = cells.ends
    keys, counts = exploded(lists)
    keys = keys[:limit]
    notes.append("Each row lists several keys, which were read as requests in that order.")
    rows = np.repeat(np.arange(len(lists)), counts)[: len(keys)]
    return replace(replace(cells, ends=[]).taken(rows), ends=[[keys]])
