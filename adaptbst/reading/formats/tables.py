"""Formats that libraries read: Parquet, Feather, NumPy, Excel and JSON."""

import io
import json
import re
import shlex
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.formats import arrow, workbooks
from adaptbst.reading.formats.base import File, Format, opening_with
from adaptbst.reading.objects import holds_rows, table_of, table_of_rows
from adaptbst.reading.options import IF_EVERY_CELL, cells_before_keys
from adaptbst.reading.table import Table, skipped
from adaptbst.reading.unpacking import ZIP_MARK, holds_arrays

_JSON = json.JSONDecoder(parse_float=str)
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*([\[{"\]]|-?\d+(\.\d+)?\s*(,|\]\s*$|\] *\n\s*\[)))')

# A line that closes a list or an object, and then one that opens another. One JSON value has a
# comma there. This finds lines that are longer than a file's opening, as long sequences are.
_TWO_VALUES = re.compile(rb"\s*+.*[\]}][ \t\r]*\n\s*[\[{]")

# About the memory that each byte of JSON takes as Python objects.
_MEMORY_PER_BYTE = 12

_PICKLED = (
    "It holds Python objects, which npy and npz files store as a pickle, and to load those runs "
    "code. If you trust it, load it yourself with numpy.load(FILE, allow_pickle=True), and give "
    "read_trace the array."
)


def _guarded(read: Callable[[File], Table], name: str, file: File) -> Table:
    """Call `read(file)`, and turn a library's exception into an InputError on the format `name`."""
    try:
        return read(file)
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:  # Each library has its own.
        reason = str(error).strip().partition("\n")[0]
        raise InputError(
            f"It is no whole {name} file ({reason}). Save it again, or name its --format."
        ) from error


def _read_npy(file: File) -> Table:
    array = _unless_pickled(partial(np.load, io.BytesIO(file.source.read()), allow_pickle=False))
    if array is None:
        raise InputError(_PICKLED)
    return table_of(array, file.options.columns)


def _read_npz(file: File) -> Table:
    """Read the array that --within names, or else all arrays as the columns of one table."""
    archive = np.load(io.BytesIO(file.source.read()), allow_pickle=False)
    name = file.options.within
    wanted = [name] if name and name in archive else list(archive)
    loaded = {each: _unless_pickled(partial(archive.get, each)) for each in wanted}
    arrays = {each: array for each, array in loaded.items() if array is not None and array.ndim}
    has_objects = any(array is None for array in loaded.values())
    if not arrays:
        raise InputError(_PICKLED if has_objects else "It holds single numbers, and no requests.")
    choice = f"--within one of: {', '.join(map(shlex.quote, arrays))}."
    if name and name not in archive:
        raise InputError(f"It has no array {name!r}. Give {choice}")
    if has_objects:
        raise InputError(f"{_PICKLED} If the trace is in one of its other arrays, give {choice}")
    if len(arrays) == 1:
        return table_of(next(iter(arrays.values())), file.options.columns)
    are_flat = all(array.ndim == 1 for array in arrays.values())
    is_by_cell = cells_before_keys(file.options.columns, arrays) is not None
    if not are_flat or not (is_by_cell or len(set(map(len, arrays.values()))) == 1):
        advice = f" {IF_EVERY_CELL}" if are_flat else ""
        raise InputError(
            f"Its arrays are not the columns of one table.{advice} To read one alone, give {choice}"
        )
    return table_of(arrays, file.options.columns)


def _unless_pickled(load: Callable[[], Any]) -> Any:
    """Load a NumPy array by calling `load`, or return None if it is one of Python objects."""
    try:
        return load()
    except ValueError as error:
        if "object arrays" not in str(error).lower():
            raise
        return None


def _decoded(text: str) -> Any:
    try:
        return _JSON.decode(text)
    except RecursionError:
        raise limits.nested_too_deeply() from None


def _parsed(line: str) -> Any:
    """Parse one line of JSON. A line that holds no whole value gives None."""
    try:
        return _decoded(line)
    except InputError:
        raise
    except ValueError:
        return None


def _is_jsonl(file: File) -> bool:
    lines = file.opening.strip().split("\n", 2)
    has_lines = _JSON_START.match(file.opening) and len(lines) > 1 and _parsed(lines[0]) is not None
    has_long_lines = _JSON_START.match(file.opening) and _TWO_VALUES.match(file.source.read(1))
    is_named = re.search(r"\.(jsonl|ndjson)", file.name.lower())
    is_indented = lines[0].strip() in ("[", "{")  # One value, whatever the file's name says.
    return bool(has_lines or has_long_lines or (is_named and not is_indented))


def _read_jsonl(file: File) -> Table:
    data = file.text()
    limits.check_memory(_MEMORY_PER_BYTE * len(data))
    lines = list(io.BytesIO(data))
    places = [i for i, line in enumerate(lines) if line.strip()]
    rows = [_parsed(lines[i].decode()) for i in places]
    table = table_of_rows(rows, file.options.columns)
    table.lines = np.array(places) + 1
    table.unit = "Line"
    table.faults = {i: "is no whole JSON value" for i, row in enumerate(rows) if row is None}
    table.notes += skipped(len(lines) - len(places), "blank line(s)")
    return table


def _read_json(file: File) -> Table:
    """Read a JSON file's list of requests: the one that --within names, or the outermost one."""
    data = file.text(whole=True)
    limits.check_memory(_MEMORY_PER_BYTE * len(data))
    value = _decoded(data.decode())
    limits.check_nesting([value])
    is_by_cell = cells_before_keys(file.options.columns) is not None
    found = dict(_tables_in(value, "", is_by_cell))
    if (path := file.options.within) is None:
        paths = _outermost(found)
        if len(paths) > 1:
            are_sequences = len(_outermost(dict(_tables_in(value, "", is_by_cell=True)))) == 1
            advice = f" {IF_EVERY_CELL}" if are_sequences else ""
            raise InputError(
                f"It has several nested lists: {', '.join(paths[:8])}.{advice} To read one alone, "
                f"name it, as with --within {shlex.quote(paths[0])}."
            )
        path = paths[0] if paths else ""
    if path not in found:
        choices = ", ".join(filter(None, found))
        cure = f"Give --within one of: {choices}." if choices else "Leave out --within."
        raise InputError(f"It has no list at {path!r}. {cure}" if found else "It holds no list.")
    table = table_of(found[path], file.options.columns)
    table.decided["within"] = path or None
    return table


def _outermost(found: dict[str, Any]) -> list[str]:
    """List those of the `found` paths in a JSON value that lie within no other."""
    if "" in found:
        return [""]
    return [
        path
        for path in found
        if not any(path[: dot.start()] in found for dot in re.finditer(r"\.", path))
    ]


def _tables_in(value: Any, path: str, is_by_cell: bool) -> Iterator[tuple[str, Any]]:
    """Find what could be the requests in a JSON value, each with its path such as result.run.

    That is every list, and every object whose lists are the columns of a table. Where every cell is
    a request, it is also every object of sequences, such as each user's items.
    """
    if isinstance(value, list):
        yield path, value
    elif isinstance(value, dict):
        inner = [
            found
            for key in value
            for found in _tables_in(value[key], f"{path}.{key}".lstrip("."), is_by_cell)
        ]
        lists = [each for each in value.values() if isinstance(each, list)]
        are_sequences = is_by_cell and len(lists) == len(value) and not any(map(holds_rows, lists))

        # pandas' split form.
        if {"columns", "data"} <= value.keys() and isinstance(value["data"], list):
            yield path, [dict(zip(value["columns"], row, strict=True)) for row in value["data"]]
        elif lists and (are_sequences or _are_columns(lists, inner)):
            yield path, value
        elif not inner and not path:  # pandas writes each column as an object, keyed by row.
            are_columns = value and all(isinstance(each, dict) for each in value.values())
            yield path, _rows_of(value) if are_columns else [value]
        yield from inner


def _are_columns(lists: list[list[Any]], inner: list[tuple[str, Any]]) -> bool:
    """Whether an object's `lists` are of one length, which none of its `inner` tables exceeds."""
    longest = max(len(table) for _, table in inner)
    return all(len(each) == longest for each in lists)


def _rows_of(columns: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    """Turn columns that map each row's name to its cell into rows that map titles to cells."""
    rows = {row: None for column in columns.values() for row in column}
    return [{title: column.get(row) for title, column in columns.items()} for row in rows]


def _is_npz(file: File) -> bool:
    if not file.head.startswith(ZIP_MARK):
        return False
    return holds_arrays(zipfile.ZipFile(io.BytesIO(file.source.read())))


CONTAINERS = {
    name: Format(summary, partial(_guarded, read, name), recognizes)
    for name, summary, read, recognizes in (
        ("parquet", "A Parquet table.", arrow.read_parquet, opening_with(b"PAR1\x15")),
        ("feather", "A Feather or Arrow table, or an Arrow stream.", arrow.read_ipc, arrow.is_ipc),
        ("npy", "A NumPy array.", _read_npy, opening_with(b"\x93NUMPY")),
        ("npz", "NumPy arrays that are the columns of a table.", _read_npz, _is_npz),
        (
            "xlsx",
            "The first sheet of an Excel workbook.",
            workbooks.read_workbook,
            opening_with(ZIP_MARK),
        ),
    )
}
JSON = {
    "jsonl": Format("JSON Lines: a value on each line.", _read_jsonl, _is_jsonl),
    "json": Format(
        "A JSON list of requests, which may be nested in objects.",
        partial(_guarded, _read_json, "json"),
        lambda file: _JSON_START.match(file.opening),
    ),
}
