"""Read files into tables, no further than a limit needs, and join them into one trace."""

from dataclasses import replace
from typing import IO, Any

import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading.formats import read_table
from adaptbst.reading.formats.base import File
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.parts import Part, part_of, trace_of
from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.reading.unpacking import open_source
from adaptbst.trace import Trace

# With a limit, the first try reads this much for each row, and each further try so many times more.
_BYTES_PER_ROW = 64
_GROWTH = 4

# In a shorter list of pairs, the first could look like their sizes by chance.
_FEWEST_ROWS_AFTER_SIZES = 9


def read_files(paths: list[str | IO[Any]], names: list[str], options: ReadOptions) -> Trace:
    """One trace of all these files, which it and its notes call by their `names`."""
    parts: list[Part] = []
    try:
        for path, name in zip(paths, names, strict=True):
            left = options.limit and options.limit - sum(len(part.cells) for part in parts)
            if left != 0 or options.sort_by:
                parts.append(_read_file(path, name, options, left))
        notes = [
            f"{name}: {note}" if len(paths) > 1 else note
            for name, part in zip(names, parts, strict=False)
            for note in part.notes
        ]
        decided = replace(
            parts[0].options, base=max(part.options.base or 0 for part in parts) or None
        )
        return trace_of(
            [part.cells for part in parts], decided, notes, "+".join(names), decided.columns
        )
    except InputError as error:
        raise InputError(
            f"Cannot read {path if isinstance(path, str) and path != '-' else name}. {error}"
        ) from error


def _read_file(path: str | IO[Any], name: str, options: ReadOptions, limit: int | None) -> Part:
    """With a limit, read ever longer beginnings of the file until one has enough requests."""
    size = _BYTES_PER_ROW * max(limit, SAMPLE_ROWS) if limit and not options.sort_by else None
    with open_source(path) as source:
        while True:
            table = read_table(File(source, name, options, size))
            if source.complete or len(table) >= max(limit or 0, SAMPLE_ROWS):
                _drop_sizes(table, options, source.complete)
                part = part_of(table, options, limit, from_file=True)
                if source.complete or len(part.cells) == limit:
                    return part
            size = size and _GROWTH * size


def _drop_sizes(table: Table, options: ReadOptions, complete: bool) -> None:
    """Some simulators begin a list of pairs with the line `nodes requests`."""
    if (
        table.header
        or len(table.columns) != 2
        or len(table) < _FEWEST_ROWS_AFTER_SIZES
        or table.unit != "Line"
    ):
        return
    sample = [column.head(SAMPLE_ROWS).cast(pl.Int64, strict=False) for column in table.columns]
    nodes = sample[0][0]
    requests = sample[1][0]
    if options.skip is not None or nodes is None or requests is None:
        return
    counted = requests == len(table) - 1 or requests > max(
        nodes, SAMPLE_ROWS if complete else len(table)
    )
    if counted and all((column[1:] <= nodes).all() for column in sample):
        table.decided["skip"] = table.drop_first()
        table.notes.append("Its first line gives the numbers of nodes and requests: skipped.")
