"""From a table to the cells of its keys, and from those to a trace of ranks."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.columns import choose_columns, spec_of
from adaptbst.reading.labels import base_of, side_values
from adaptbst.reading.objects import table_of
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.ranking import rank, stacked
from adaptbst.reading.rows import Cells, cells_of
from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.side import joined_side, side_at
from adaptbst.trace import Trace


class Part(NamedTuple):
    """The requests in one file, the options that it was read with, and the notes on it."""

    cells: Cells
    options: ReadOptions
    notes: list[str]


def read_object(source: Any, options: ReadOptions) -> Trace:
    """The trace in a list, an array or a frame."""
    table = table_of(source)
    cells, decided, notes = part_of(table, options, options.limit, from_file=False)
    return trace_of([cells], decided, notes, "trace", decided.columns if table.header else None)


def part_of(table: Table, options: ReadOptions, limit: int | None, *, from_file: bool) -> Part:
    """Choose the key columns and the rows of one table."""
    if not len(table):
        raise InputError("It holds no requests. Give a trace with at least one.")
    limits.check_requests(len(table))
    spec = options.columns or table.decided.get("columns")
    ends = choose_columns(table, spec, options.side, from_file)
    cells = cells_of(table, ends, options, None if options.sort_by else limit)
    usual_key = table.decided.get("columns") == table.title(ends[0][-1])
    base = options.base or (table.decided.get("base") if usual_key else None)
    if options.page_size and not base and not table.columns[ends[0][-1]].dtype.is_nested():
        base = base_of(stacked([table.columns[end[-1]].head(SAMPLE_ROWS) for end in ends]))
    decided: dict[str, Any] = table.decided | {"columns": spec_of(table, ends), "base": base}
    return Part(cells, replace(options, **decided), table.notes)


def trace_of(
    parts: list[Cells], options: ReadOptions, notes: list[str], name: str, columns: str | None
) -> Trace:
    """Join the parts, sort them by time if that was asked for, and rank their keys."""
    if len({tuple(map(len, part.ends)) for part in parts}) > 1:
        raise InputError("The files' keys are not made of the same columns. Give --columns.")
    ends = [
        [stacked(each) for each in zip(*end, strict=True)]
        for end in zip(*(p.ends for p in parts), strict=True)
    ]
    cells = Cells(ends, None)
    side = joined_side([{k: side_values(v, k) for k, v in part.side.items()} for part in parts])
    if not len(cells):
        raise InputError("None of its rows is a whole request. Check --columns.")
    if times := [part.times for part in parts if part.times is not None]:
        frames = [each.to_frame("time") for each in times]
        joined = pl.concat(frames, how="vertical_relaxed")["time"]
        order = np.argsort(joined.rank("ordinal").to_numpy())[: options.limit]
        cells = cells.taken(order)
        side = side_at(side, order)
    keys, requests = rank(cells.ends, options, notes)
    noun = "column" if sum(map(len, ends)) == 1 else "columns"
    origin = f"{noun} {columns}" if columns else ""
    reads_future = options.key_order == "first-seen"
    return Trace(keys, requests, name, origin, tuple(notes), reads_future, options, side)
