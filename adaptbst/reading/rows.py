"""Decide which rows of a table are requests, and in what order."""

import numpy as np
import polars as pl

from adaptbst.arrays import Ints
from adaptbst.errors import InputError
from adaptbst.reading import names
from adaptbst.reading.columns import find_column
from adaptbst.reading.labels import distinct
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import Table


def select_rows(
    table: Table, used: list[int], options: ReadOptions, complete: bool
) -> Ints | slice:
    first = int(_opens_with_sizes(table, complete))
    if first:
        table.notes.append("Its first line gives the numbers of nodes and requests: skipped.")
    by = [find_column(table, options.sort_by, "--sort-by")] if options.sort_by else []
    end = first + options.limit if options.limit and not by else None
    rows: Ints | slice = slice(first, end)
    bad = _bad_rows([table.columns[i] for i in used + by])
    if len(bad) and not options.skip_bad_rows and (end is None or bad[0] < end):
        raise InputError(
            f"{table.place(bad[0])} has an empty {'key or --sort-by' if by else 'key'} cell, or is "
            f"shorter or longer than the other rows. Mend it, or give --skip-bad-rows."
        )
    if len(bad) or by:
        rows = np.setdiff1d(np.arange(first, len(table)), bad, assume_unique=True)
        if by and len(rows):
            rows = rows[np.argsort(_sort_ranks(table.columns[by[0]].gather(rows)), kind="stable")]
        rows = rows[: options.limit]
        whole = by or len(rows) != options.limit
        if skipped := len(bad) if whole else int(np.searchsorted(bad, rows[-1])):
            table.notes.append(f"Skipped {skipped:,} bad rows; the first is {table.place(bad[0])}.")
    if not by:
        _note_time_steps(table, used, rows)
    return rows


def _bad_rows(columns: list[pl.Series]) -> Ints:
    bad = pl.repeat(False, len(columns[0]), eager=True)
    for column in columns:
        if column.dtype.is_nested():
            raise InputError(f"Column {column.name!r} holds lists. Name others with --columns.")
        if column.dtype == pl.String:
            bad |= column == ""
        elif column.dtype.is_float():
            bad |= ~column.is_finite()
        if column.has_nulls():
            bad |= column.is_null()
    return bad.arg_true().to_numpy()


def _sort_ranks(column: pl.Series) -> Ints:
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column.rank("dense").to_numpy()
    return distinct(column, [])[1]


def _opens_with_sizes(table: Table, complete: bool) -> bool:
    """Some simulators begin a list of pairs with the line `nodes requests`."""
    if table.header or len(table.columns) != 2 or len(table) < 9 or table.unit != "Line":
        return False
    sample = [column.head(10_000).cast(pl.Int64, strict=False) for column in table.columns]
    nodes, requests = sample[0][0], sample[1][0]
    if nodes is None or requests is None:
        return False
    counted = requests == len(table) - 1 or (not complete and requests > max(len(table), nodes))
    return counted and all((column[1:] <= nodes).all() for column in sample)


def _note_time_steps(table: Table, used: list[int], rows: Ints | slice) -> None:
    for i, column in enumerate(table.columns):
        named = bool(table.header) and names.plain(table.title(i)) in names.TIMES
        if i in used or (table.header and not named) or column.dtype.is_nested():
            continue
        times = column[rows]
        if times.dtype == pl.String and not times.head(1).str.contains(r"^\d{4}-\d\d-\d\d").any():
            times = times.cast(pl.Float64, strict=False)
        back, forward = (
            (a < b).sum() for a, b in ((times[1:], times[:-1]), (times[:-1], times[1:]))
        )
        if back and (named or forward > 20 * back):
            table.notes.append(
                f"Time (column {table.title(i)}) steps back {back:,} times. Rows were kept in "
                f"file order; --sort-by {table.title(i)} sorts them."
            )
            return
