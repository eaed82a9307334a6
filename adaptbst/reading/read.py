"""Read a trace: from bytes to a table, to the cells of its keys, to ranks."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from adaptbst import limits
from adaptbst.components.parameters import parameters_of
from adaptbst.errors import InputError, unknown
from adaptbst.read_options import ReadOptions
from adaptbst.reading.columns import choose_columns, spec_of
from adaptbst.reading.formats import read_table
from adaptbst.reading.formats.base import File
from adaptbst.reading.labels import base_of
from adaptbst.reading.objects import table_of
from adaptbst.reading.ranking import rank, stacked
from adaptbst.reading.rows import Cells, cells_of
from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.reading.unpacking import open_source
from adaptbst.trace import Trace

# With a limit, the first try reads this much for each row, and each further try so many times more.
_BYTES_PER_ROW = 64
_GROWTH = 4

# In a shorter list of pairs, the first could look like their sizes by chance.
_FEWEST_ROWS_AFTER_SIZES = 9

_TRACE_SUFFIXES = (".csv", ".tsv", ".gz", ".xz", ".zst", ".parquet", ".jsonl", ".trace")


class Part(NamedTuple):
    """The requests in one file, the options that it was read with, and the notes on it."""

    cells: Cells
    options: ReadOptions
    notes: list[str]


def read_trace(source: Any, **options: Any) -> Trace:
    """Read a trace, deciding from its content whatever the options leave open.

    Args:
        source: A path, "-" for standard input, a list of paths that make one trace, a list of
            keys or pairs, an array, or a pandas or polars frame.
        **options: Those of the command line, with `_` for `-`, such as `columns`, `format`,
            `limit`, `sort_by`, `page_size`, `key_order` and `skip_bad_rows`.

    Returns:
        The trace. Its `notes` tell of anything that was skipped, and its `reading` has every
        option that was used.

    Examples:
        >>> read_trace([("a", "b"), ("c", "a")])
        trace: all-to-all, n = 3 keys, m = 2 requests
    """
    settings = _options_of(options)
    paths = _paths_in(source)
    if not paths:
        table = table_of(source)
        cells, decided, notes = _part_of(table, settings, settings.limit, from_file=False)
        return _trace_of(
            [cells], decided, notes, "trace", decided.columns if table.header else None
        )
    parts: list[Part] = []
    names = ["standard input" if path == "-" else Path(path).name for path in paths]
    try:
        for path, name in zip(paths, names, strict=True):
            left = settings.limit and settings.limit - sum(len(part.cells) for part in parts)
            if left != 0 or settings.sort_by:
                parts.append(_read_file(path, name, settings, left))
        notes = [
            f"{name}: {note}" if len(paths) > 1 else note
            for name, part in zip(names, parts, strict=False)
            for note in part.notes
        ]
        decided = replace(
            parts[0].options, base=max(part.options.base or 0 for part in parts) or None
        )
        return _trace_of(
            [part.cells for part in parts], decided, notes, "+".join(names), decided.columns
        )
    except InputError as error:
        raise InputError(f"Cannot read {name if path == '-' else path}. {error}") from error


def _options_of(options: dict[str, Any]) -> ReadOptions:
    """Python may give lists, numbers and truth values where the command line gives text."""
    for option in options.keys() - parameters_of(ReadOptions):
        raise unknown("option for reading a trace", option, parameters_of(ReadOptions))
    for option in ("columns", "sort_by", "repeat_by"):
        if (value := options.get(option)) is not None:
            options[option] = ",".join(
                map(str, value if isinstance(value, list | tuple) else [value])
            )
    for option in ("header", "comments"):
        if isinstance(options.get(option), bool):
            options[option] = "yes" if options[option] else "no"
    return ReadOptions(**options)


def _paths_in(source: Any) -> list[str]:
    """Texts are paths if they name files, each once. A trace whose keys are files has repeats."""
    if isinstance(source, str | os.PathLike):
        return [os.fspath(source)]
    if not isinstance(source, list | tuple) or not source:
        return []
    if not all(isinstance(each, str | os.PathLike) for each in source):
        return []
    if len(source) > 3 and len(set(source)) < len(source):
        return []
    paths = list(map(os.fspath, source))
    has_objects = any(isinstance(each, os.PathLike) for each in source)
    exist = map(os.path.isfile, paths)  # Unlike Path.is_file, it takes any text.
    are_traces = all(path.endswith(_TRACE_SUFFIXES) for path in paths)
    return paths if has_objects or (next(exist) and (are_traces or all(exist))) else []


def _read_file(path: str, name: str, options: ReadOptions, limit: int | None) -> Part:
    """With a limit, read ever longer beginnings of the file until one has enough requests."""
    size = _BYTES_PER_ROW * max(limit, SAMPLE_ROWS) if limit and not options.sort_by else None
    with open_source(path) as source:
        while True:
            table = read_table(File(source, name, options, size))
            if source.complete or len(table) >= max(limit or 0, SAMPLE_ROWS):
                _drop_sizes(table, options, source.complete)
                part = _part_of(table, options, limit, from_file=True)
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


def _part_of(table: Table, options: ReadOptions, limit: int | None, *, from_file: bool) -> Part:
    """Choose the key columns and the rows of one table."""
    if not len(table):
        raise InputError("It holds no requests. Give a trace with at least one.")
    limits.check_requests(len(table))
    ends = choose_columns(table, options.columns or table.decided.get("columns"), from_file)
    cells = cells_of(table, ends, options, None if options.sort_by else limit)
    usual_key = table.decided.get("columns") == table.title(ends[0][-1])
    base = options.base or (table.decided.get("base") if usual_key else None)
    if options.page_size and not base and not table.columns[ends[0][-1]].dtype.is_nested():
        base = base_of(stacked([table.columns[end[-1]].head(SAMPLE_ROWS) for end in ends]))
    decided: dict[str, Any] = table.decided | {"columns": spec_of(table, ends), "base": base}
    return Part(cells, replace(options, **decided), table.notes)


def _trace_of(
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
    if not len(cells):
        raise InputError("None of its rows is a whole request. Check --columns.")
    if times := [part.times for part in parts if part.times is not None]:
        frames = [each.to_frame("time") for each in times]
        joined = pl.concat(frames, how="vertical_relaxed")["time"]
        cells = cells.taken(np.argsort(joined.rank("ordinal").to_numpy())[: options.limit])
    keys, requests = rank(cells.ends, options, notes)
    noun = "column" if sum(map(len, ends)) == 1 else "columns"
    origin = f"{noun} {columns}" if columns else ""
    return Trace(
        keys, requests, name, origin, tuple(notes), options.key_order == "first-seen", options
    )
