"""Take the requests out of each table, and join them into one trace."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.clocks import Clock, clocks_of
from adaptbst.reading.columns import choose_columns, repeats_column, set_names, spec_of
from adaptbst.reading.labels import base_of, side_values
from adaptbst.reading.objects import table_of
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.ranking import kept_apart, rank, stacked
from adaptbst.reading.rows import Cells, cells_of
from adaptbst.reading.sequences import cell_by_cell
from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.reading.time_order import sorting_for
from adaptbst.side import joined_side, side_at
from adaptbst.trace import Trace


class Part(NamedTuple):
    """The requests read from one file or Python object, before several are joined into a trace."""

    cells: Cells
    options: ReadOptions
    """The options that it was read with, whether given or decided."""
    notes: list[str]
    clocks: list[Clock]
    """Its columns that may hold times. They are not looked for if --sort-by is given."""
    set_names: list[str]
    """The titles of a pair's two ends, if they number different sets such as users and items."""


def read_object(source: Any, options: ReadOptions) -> Trace:
    """Read the trace in a list, an array or a frame."""
    table = cell_by_cell(table_of(source, options.columns), options)

    def read(options: ReadOptions) -> Part:
        limit = None if options.sort_column else options.limit
        return part_of(replace(table, notes=list(table.notes)), options, limit, from_file=False)

    part = read(options)
    notes: list[str] = []
    if sorting := sorting_for([part.clocks], options.time_format, notes):
        part = read(replace(options, sort_by=sorting.columns[0], time_format=sorting.time_format))
        notes.append(sorting.note)
    return trace_of([part], part.notes + notes, "trace", is_titled=bool(table.header))


def part_of(table: Table, options: ReadOptions, limit: int | None, *, from_file: bool) -> Part:
    """Find the key columns of a table, and extract the cells of its first `limit` requests."""
    if not len(table):
        raise InputError("It holds no requests. Give a trace with at least one.")
    limits.check_requests(len(table))
    spec = options.columns or table.decided.get("columns")
    ends = choose_columns(table, spec, options.side, from_file)
    key_columns = [column for end in ends for column in end]
    options = replace(options, repeat_by=options.repeat_by or repeats_column(table, ends, options))
    cells = cells_of(table, ends, options, limit)
    usual_key = table.decided.get("columns") == table.title(ends[0][-1])
    base = options.base or (table.decided.get("base") if usual_key else None)
    if options.page_size and not base and not table.columns[ends[0][-1]].dtype.is_nested():
        base = base_of(stacked([table.columns[end[-1]].head(SAMPLE_ROWS) for end in ends]))
        if base == 16:
            table.notes.append("Some addresses hold the letters a to f, so all were read as hex.")
    decided: dict[str, Any] = table.decided | {"columns": spec_of(table, ends), "base": base}
    clocks = [] if options.sort_by else clocks_of(table, key_columns)
    return Part(cells, replace(options, **decided), table.notes, clocks, set_names(table, ends))


def trace_of(parts: list[Part], notes: list[str], name: str, *, is_titled: bool) -> Trace:
    """Join the requests that were read from several files into one trace, and number its keys.

    They are sorted by time if they were read with --sort-by. With `is_titled`, the trace records
    which columns its keys came from.
    """
    options = replace(parts[0].options, base=max(part.options.base or 0 for part in parts) or None)
    if len({tuple(map(len, part.cells.ends)) for part in parts}) > 1:
        raise InputError("The files' keys are not made of the same columns. Give --columns.")
    ends = [
        [stacked(each) for each in zip(*end, strict=True)]
        for end in zip(*(part.cells.ends for part in parts), strict=True)
    ]
    cells = Cells(ends, None)
    side = joined_side(
        [{k: side_values(v, k) for k, v in part.cells.side.items()} for part in parts]
    )
    if not len(cells):
        raise InputError("None of its rows is a whole request. Check --columns.")
    if times := [part.cells.times for part in parts if part.cells.times is not None]:
        frames = [each.to_frame("time") for each in times]
        joined = pl.concat(frames, how="vertical_relaxed")["time"]
        order = np.argsort(joined.rank("ordinal").to_numpy())[: options.limit]
        cells = cells.taken(order)
        side = side_at(side, order)
    keys, requests = rank(kept_apart(cells.ends, parts[0].set_names, notes), options, notes)
    noun = "column" if sum(map(len, ends)) == 1 else "columns"
    origin = f"{noun} {options.columns}" if is_titled else ""
    reads_future = options.key_order == "first-seen"
    return Trace(keys, requests, name, origin, tuple(notes), reads_future, options, side)
