"""Formats that libraries read: Parquet, Feather, NumPy, Excel and JSON."""

import io
import json
import re
import shlex
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.formats import arrow
from adaptbst.reading.formats.base import File, Format, opening_with
from adaptbst.reading.objects import table_of
from adaptbst.reading.table import Table, skipped
from adaptbst.reading.text.delimited import read_delimited
from adaptbst.reading.unpacking import ZIP_MARK, holds_arrays

_JSON = json.JSONDecoder(parse_float=str)
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*([\[{"\]]|-?\d+(\.\d+)?\s*(,|\]\s*$)))')

# About the memory that each byte of JSON takes as Python objects.
_MEMORY_PER_BYTE = 12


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
    return table_of(np.load(io.BytesIO(file.source.read()), allow_pickle=False))


def _read_npz(file: File) -> Table:
    """Read the array that --within names, or else all arrays as the columns of one table."""
    archive = np.load(io.BytesIO(file.source.read()), allow_pickle=False)
    choice = f"Give --within one of: {', '.join(archive)}."
    if (name := file.options.within) and name not in archive:
        raise InputError(f"It has no array {name!r}. {choice}")
    try:
        arrays = {each: archive[each] for each in ([name] if name else archive)}
    except ValueError as error:
        raise InputError(
            f"It holds Python objects ({error}), and to load those runs code. {choice}"
        ) from error
    arrays = {each: array for each, array in arrays.items() if array.ndim}
    if len(arrays) == 1:
        return table_of(*arrays.values())
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        raise InputError(f"Its arrays are not the columns of one table. {choice}")
    return table_of(arrays)


def _read_xlsx(file: File) -> Table:
    """Read one sheet of an Excel workbook, by way of the text reader, which finds its header."""
    import fastexcel

    book = fastexcel.read_excel(file.source.read())
    sheet = _sheet_to_read(book, file)
    frame = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string").to_polars()
    text = frame.fill_null("").write_csv(include_header=False, separator="\t", quote_style="always")
    blank = re.compile(r'^""(\t"")*$', re.MULTILINE)
    table = read_delimited(blank.sub("", text).encode(), replace(file.options, separator="tab"))
    table.unit = "Row"
    del table.decided["separator"]
    return table


def _sheet_to_read(book: Any, file: File) -> str:
    """Choose the sheet of an Excel workbook to read: the one that --within names, or the first.

    If none is named and another sheet has the same first row, the trace may go on there, so it
    raises an InputError.
    """
    sheets: list[str] = book.sheet_names
    choice = f"Give --within one of: {', '.join(map(shlex.quote, sheets))}."
    if (chosen := file.options.within) is not None:
        if chosen not in sheets:
            raise InputError(f"It has no sheet {chosen!r}. {choice}")
        return chosen
    if len(sheets) > 1:
        first, *others = (
            book.load_sheet(each, header_row=None, n_rows=1, dtypes="string").to_polars().rows()
            for each in sheets
        )
        if first in others:
            raise InputError(
                f"Several of its sheets begin alike, so the trace may go on in another. {choice} "
                "To read them as one trace, save each as a file."
            )
        file.notes.append(f"Read only the first sheet, {sheets[0]!r}. --within names another.")
    return sheets[0]


def _parsed(line: str) -> Any:
    """Parse one line of JSON. A line that holds no whole value gives None."""
    try:
        return _JSON.decode(line)
    except (ValueError, RecursionError):
        return None


def _is_jsonl(file: File) -> bool:
    lines = file.opening.strip().split("\n", 2)
    has_lines = _JSON_START.match(file.opening) and len(lines) > 1 and _parsed(lines[0]) is not None
    return bool(has_lines or re.search(r"\.(jsonl|ndjson)", file.name.lower()))


def _read_jsonl(file: File) -> Table:
    data = file.text()
    limits.check_memory(_MEMORY_PER_BYTE * len(data))
    lines = list(io.BytesIO(data))
    places = [i for i, line in enumerate(lines) if line.strip()]
    rows = [_parsed(lines[i].decode()) for i in places]
    table = table_of(rows)
    table.lines = np.array(places) + 1
    table.unit = "Line"
    table.faults = {i: "is no whole JSON value" for i, row in enumerate(rows) if row is None}
    table.notes += skipped(len(lines) - len(places), "blank line(s)")
    return table


def _read_json(file: File) -> Table:
    """Read a JSON file's list of requests: the one that --within names, or the outermost one."""
    data = file.text(whole=True)
    limits.check_memory(_MEMORY_PER_BYTE * len(data))
    found = dict(_tables_in(_JSON.decode(data.decode()), ""))
    if (path := file.options.within) is None:
        paths = (
            [""]
            if "" in found
            else [each for each in found if not any(each.startswith(f"{o}.") for o in found)]
        )
        if len(paths) > 1:
            raise InputError(
                f"It has several nested lists: {', '.join(paths[:8])}. Choose one, as with "
                f"--within {shlex.quote(paths[0])}."
            )
        path = paths[0] if paths else ""
    if path not in found:
        choices = ", ".join(filter(None, found)) or "none"
        raise InputError(f"It has no list at {path!r}. Give --within one of: {choices}.")
    table = table_of(found[path])
    table.decided["within"] = path or None
    return table


def _tables_in(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Find what could be the requests in a JSON value, each with its path such as result.run.

    That is every list, and every object whose lists are the columns of a table.
    """
    if isinstance(value, list):
        yield path, value
    elif isinstance(value, dict):
        inner = [
            found for key in value for found in _tables_in(value[key], f"{path}.{key}".lstrip("."))
        ]
        lists = [each for each in value.values() if isinstance(each, list)]

        # pandas' split form.
        if {"columns", "data"} <= value.keys() and isinstance(value["data"], list):
            yield path, [dict(zip(value["columns"], row, strict=True)) for row in value["data"]]
        elif (
            lists
            and len(set(map(len, lists))) == 1
            and max(len(each) for _, each in inner) <= len(lists[0])
        ):
            yield path, value
        elif not inner and not path:  # pandas writes each column as an object, keyed by row.
            are_columns = value and all(isinstance(each, dict) for each in value.values())
            table = {key: list(value[key].values()) for key in value} if are_columns else [value]
            yield path, table
        yield from inner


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
        ("xlsx", "The first sheet of an Excel workbook.", _read_xlsx, opening_with(ZIP_MARK)),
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
