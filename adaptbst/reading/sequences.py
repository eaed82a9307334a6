"""Read every cell of a table as a request, row after row, as --columns all or 2- asks.

Such a table has a sequence in each row: either a cell in each column, or a list in its one column.
"""

import shlex
from dataclasses import replace

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.options import ReadOptions, cells_before_keys
from adaptbst.reading.ranking import stacked
from adaptbst.reading.table import Table, skipped
from adaptbst.utils.arrays import Ints

_NO_SINGLE_KEYS = "Its keys would be lists or records themselves. Save them as single values."


def cell_by_cell(table: Table, options: ReadOptions) -> Table:
    """Make a table with a row for each cell if the options ask for that, or else return `table`."""
    spec = options.columns or table.decided.get("columns")
    before = cells_before_keys(spec, table.header or [])
    if before is None or not len(table):
        return table
    if options.side:
        raise InputError(
            f"With --columns {spec} a row is many requests, and has no side columns. Write a "
            "request in each row, or leave out --side."
        )
    cells, counts = _cells_in_order(table, before)
    rows = np.repeat(np.arange(len(table)), counts)

    # Empty cells only pad a short row. A row that could not be read keeps one, to be refused by.
    is_kept = _is_filled(cells).to_numpy().copy()
    faulty = [row for row in table.faults if counts[row]]
    is_kept[rows.searchsorted(faulty)] = True
    rows = rows[is_kept]
    notes = [f"Each cell was read as a request (--columns {spec}).", *table.notes]
    notes += skipped(len(is_kept) - len(rows), "empty cell(s)")
    notes += skipped(int(np.count_nonzero(counts == 0)), "row(s) with no key")
    return replace(
        table,
        columns=[cells.filter(is_kept)],
        header=[str(spec)],
        lines=table.line_numbers()[rows],
        widths=None,
        faults={int(rows.searchsorted(row)): table.faults[row] for row in faulty},
        decided=table.decided | {"columns": spec},
        notes=notes,
        unknown_types={},
        announced=None,
    )


def _cells_in_order(table: Table, before: int) -> tuple[pl.Series, Ints]:
    """Give the cells of all rows, without the first `before` of each, and how many each row has."""
    is_one_list = [column.dtype for column in table.columns] == [pl.List]
    used = range(before if len(table.columns) > 1 else 0, len(table.columns))
    table.check_types(used)
    if is_one_list:
        return exploded(table.columns[0].list.slice(before))
    columns = table.columns[before:]
    if not columns:
        raise InputError(f"Its rows have no cell number {before + 1}. Give --columns all.")
    if lists := [i for i in used if table.columns[i].dtype == pl.List]:
        if len(columns) == 1:
            return exploded(columns[0])
        title = shlex.quote(table.title(lists[0]))
        raise InputError(
            f"Its column {title} holds lists, and stands beside others. To read those lists, give "
            f"--columns {title}."
        )
    if any(column.dtype.is_nested() for column in columns):
        raise InputError(_NO_SINGLE_KEYS)
    limits.check_request_memory(len(table) * len(columns))
    by_column = stacked(
        [each.fill_nan(None) if each.dtype.is_float() else each for each in columns]
    )
    order = np.arange(len(by_column)).reshape(len(columns), -1).T.ravel()
    return by_column.gather(order), np.full(len(table), len(columns))


def exploded(lists: pl.Series) -> tuple[pl.Series, Ints]:
    """Give the cells of all lists, and the length of each. A missing list is one empty cell."""
    counts = lists.list.len().fill_null(1).to_numpy().astype(np.int64)
    limits.check_request_memory(int(counts.sum()))
    cells = lists.explode(empty_as_null=False)
    if cells.dtype.is_nested():
        raise InputError(_NO_SINGLE_KEYS)
    return cells, counts


def _is_filled(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.String:
        return cells.fill_null("") != ""
    return (cells.fill_nan(None) if cells.dtype.is_float() else cells).is_not_null()
