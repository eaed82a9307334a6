"""Read files into tables, no further than a limit needs, and join them into one trace."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import IO, Any, NamedTuple

from adaptbst.errors import InputError
from adaptbst.reading.announced import check_announced, drop_sizes
from adaptbst.reading.formats import read_table
from adaptbst.reading.formats.base import BYTES_PER_ROW, File
from adaptbst.reading.needs import needed_columns
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.parts import Part, part_of, trace_of
from adaptbst.reading.table import SAMPLE_ROWS
from adaptbst.reading.time_order import sorting_for
from adaptbst.reading.unpacking import open_source, rereadable
from adaptbst.trace import Trace

# With a limit, each further try reads so many times more of a file.
_GROWTH = 4

# With a limit, at least this much of a file is checked for the order of its times. That takes about
# a second. To check all of it would defeat a limit on a file that does not fit in memory.
_BYTES_CHECKED = 1 << 26


class _Input(NamedTuple):
    """A trace file, as a path or as bytes so that it can be read again, with names for messages."""

    path_or_bytes: str | bytes
    name: str
    """What the trace and its notes call it."""
    place: str
    """What an error calls it."""


def read_files(paths: list[str | IO[Any]], names: list[str], options: ReadOptions) -> Trace:
    """Read several files as one trace. `names` are what the trace's name and notes call them."""
    inputs = []
    for path, name in zip(paths, names, strict=True):
        place = path if isinstance(path, str) and path != "-" else name
        with _blaming(place):
            inputs.append(_Input(rereadable(path), name, place))
    all_places = " + ".join(each.place for each in inputs)

    # The files are read in their own order first. If their times forbid it, they are read again.
    parts = _read_in_order(inputs, options)
    notes: list[str] = []
    with _blaming(all_places):
        sorting = sorting_for([part.clocks for part in parts], options.time_format, notes)
    if sorting:
        parts.clear()
        for each, column in zip(inputs, sorting.columns, strict=True):
            by_time = replace(options, sort_by=column, time_format=sorting.time_format)
            parts.append(_read_file(each, by_time, limit=None))
        notes.append(sorting.note)
    notes[:0] = [
        f"{name}: {note}" if len(paths) > 1 else note
        for name, part in zip(names, parts, strict=False)
        for note in part.notes
    ]
    with _blaming(all_places):
        return trace_of(parts, notes, "+".join(names), is_titled=True)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Prefix "Cannot read <place>." to any InputError that is raised within a `with` block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {place}. {error}") from error


def _read_in_order(inputs: list[_Input], options: ReadOptions) -> list[Part]:
    """Read the files one after another, until together they have `options.limit` requests."""
    parts: list[Part] = []
    left = None if options.sort_column else options.limit
    for each in inputs:
        if left != 0:
            parts.append(_read_file(each, options, left))
            left = left and left - len(parts[-1].cells)
        elif any(part.clocks for part in parts):  # A later file may hold earlier requests.
            part = _read_file(each, options, limit=1)
            parts.append(part._replace(cells=part.cells.taken(slice(0)), notes=[]))
    return parts


def _read_file(given: _Input, options: ReadOptions, limit: int | None) -> Part:
    """Read the requests of one file, or only the first `limit` of them.

    With a limit, it reads ever longer beginnings of the file, until one has enough requests.
    """
    size = BYTES_PER_ROW * max(limit, SAMPLE_ROWS) if limit else None
    with _blaming(given.place), open_source(given.path_or_bytes) as source:
        while True:
            file = File(source, given.name, options, size, partial(needed_columns, options=options))
            table = read_table(file)
            drop_sizes(table, options)
            if file.is_whole:
                check_announced(table, limit or options.limit)
                return part_of(table, options, limit, from_file=True)
            assert size and limit
            if len(table) >= max(limit, SAMPLE_ROWS):
                part = part_of(table, options, limit, from_file=True)
                if part.clocks and size < _BYTES_CHECKED:
                    size = _BYTES_CHECKED
                    continue
                if len(part.cells) == limit:
                    if part.clocks:
                        part.notes.append(
                            f"Only its first {len(table):,} rows were checked for time order."
                        )
                    return part
            size *= _GROWTH
