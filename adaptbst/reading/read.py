"""Read a trace."""

import os
from pathlib import Path
from typing import Any

from adaptbst.errors import InputError, unknown
from adaptbst.parameters import parameters_of
from adaptbst.reading import limits
from adaptbst.reading.columns import choose_columns
from adaptbst.reading.formats import read_table
from adaptbst.reading.objects import table_of
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.ranking import rank
from adaptbst.reading.rows import select_rows
from adaptbst.reading.table import Table
from adaptbst.reading.unpacking import open_source
from adaptbst.trace import Trace

_BYTES_PER_ROW = 64


def read_trace(source: Any, **options: Any) -> Trace:
    """Read a file, "-" for standard input, a list, an array, or a pandas or polars frame.

    The options are those of the command line: `columns`, `format`, `encoding`, `limit`,
    `sort_by`, `page_size`, `key_order`, `seed`, `n` and `skip_bad_rows`. See docs/traces.md.
    """
    for option in options.keys() - parameters_of(ReadOptions):
        raise unknown("option for reading a trace", option, parameters_of(ReadOptions))
    for option in ("columns", "sort_by"):
        if (value := options.get(option)) is not None:
            several = isinstance(value, list | tuple)
            options[option] = ",".join(map(str, value)) if several else str(value)
    settings = ReadOptions(**options)
    if not isinstance(source, str | os.PathLike):
        return _trace_of(table_of(source), "trace", settings, from_file=False, complete=True)
    name = "standard input" if source == "-" else Path(source).name
    try:
        return _read_file(os.fspath(source), name, settings)
    except InputError as error:
        raise InputError(f"Cannot read {name if source == '-' else source}. {error}") from error


def _read_file(path: str, name: str, options: ReadOptions) -> Trace:
    """With a limit, read ever longer beginnings of the file until one has enough requests."""
    size = _BYTES_PER_ROW * options.limit if options.limit and not options.sort_by else None
    with open_source(path) as source:
        while True:
            table = read_table(source, name, options, size)
            if source.complete or len(table) > (options.limit or 0):
                trace = _trace_of(table, name, options, from_file=True, complete=source.complete)
                if source.complete or trace.m == options.limit:
                    return trace
            size = size and 4 * size


def _trace_of(
    table: Table, name: str, options: ReadOptions, *, from_file: bool, complete: bool
) -> Trace:
    if not len(table):
        raise InputError("It holds no requests. Give a trace with at least one.")
    limits.check_requests(len(table))
    ends = choose_columns(table, options.columns, from_file)
    used = [column for end in ends for column in end]
    rows = select_rows(table, used, options, complete)
    cells = [[table.columns[column][rows] for column in end] for end in ends]
    if not len(cells[0][0]):
        raise InputError("None of its rows is a whole request. Check --columns.")
    keys, requests = rank(cells, options, table.notes)
    titles = ",".join("+".join(map(table.title, end)) for end in ends)
    origin = f"column{'s' * (len(used) > 1)} {titles}" if from_file or table.header else ""
    return Trace(keys, requests, name, origin, tuple(table.notes))
