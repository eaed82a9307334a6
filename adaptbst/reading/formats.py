"""Tell the format of a file, and read it as a table."""

import csv
import io
import json
import re
from collections.abc import Callable

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits, names
from adaptbst.reading.decoding import to_utf8
from adaptbst.reading.delimited import read_delimited
from adaptbst.reading.layout import WHOLE_LINE
from adaptbst.reading.objects import table_of
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import Table
from adaptbst.reading.unpacking import Source

_MAGIC = {b"PAR1\x15": "parquet", b"\x93NUMPY": "npy", b"PK\x03\x04": "xlsx"}
_SEPARATORS = {"csv": None, "text": None, "tsv": "\t", "lines": WHOLE_LINE}
_RECORDS = {
    "oracleGeneral": np.dtype(
        [("time", "<u4"), ("obj_id", "<u8"), ("size", "<u4"), ("next", "<i8")]
    ),
    **{
        f"{kind}int{bits}{end}": np.dtype(f"{sign}{kind or 'i'}{bits // 8}")
        for kind in ("", "u")
        for bits in (32, 64)
        for end, sign in (("le", "<"), ("be", ">"))
    },
}
_JSON_START = re.compile(rb'\s*(\{\s*"|\[\s*([\[{"\]]|-?\d+(\.\d+)?\s*[,\]]))')


def read_table(source: Source, name: str, options: ReadOptions, size: int | None) -> Table:
    """The table in the first `size` bytes or so, or in all of them if the format needs that."""
    head = source.read(1 << 16)[: 1 << 16]
    if not head:
        raise InputError("It is empty. Give a file with at least one request.")
    form = _detect(head, name, options) if options.format == "auto" else options.format
    if form in _RECORDS:
        return _read_records(source.read(size), form, source.complete)
    if form in _CONTAINERS:
        try:
            return _CONTAINERS[form](source.read(), options)
        except InputError:
            raise
        except (Exception, pl.exceptions.PanicException) as error:  # Each library has its own.
            reason = str(error).strip().partition("\n")[0]
            raise InputError(
                f"It is no whole {form} file ({reason}). Save it again, or name its --format."
            ) from error
    notes: list[str] = []
    data = to_utf8(source.read(size, in_lines=True), options.encoding, source.complete, notes)
    table = _read_jsonl(data) if form == "jsonl" else _read_text(data, _SEPARATORS[form], options)
    table.notes += notes
    return table


def _detect(head: bytes, name: str, options: ReadOptions) -> str:
    for magic, form in _MAGIC.items():
        if head.startswith(magic):
            return form
    if head[257:262] == b"ustar":
        raise InputError("It is a tar archive. Unpack it, and name the file to read.")
    if "oraclegeneral" in name.lower() and b"\0" in head:
        return "oracleGeneral"
    text = to_utf8(head, options.encoding, False, [])
    lines = text.strip().split(b"\n", 2)
    if ".jsonl" in name.lower() or ".ndjson" in name.lower():
        return "jsonl"
    if not _JSON_START.match(text):
        return "text"
    return "jsonl" if len(lines) > 1 and _is_json(lines[0]) else "json"


def _is_json(text: bytes) -> bool:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _read_text(data: bytes, separator: str | None, options: ReadOptions) -> Table:
    asked = re.split(r"[,+]", f"{options.columns or ''},{options.sort_by or ''}")
    wanted = {names.plain(name) for name in asked if not name.strip().isdigit()} - {""}
    try:
        return read_delimited(data, separator, wanted)
    except csv.Error as error:
        raise InputError(f"A quoted cell is faulty ({error}). Check its quotes.") from error


def _read_records(data: bytes, form: str, complete: bool) -> Table:
    count, extra = divmod(len(data), _RECORDS[form].itemsize)
    if extra and complete:
        raise InputError(
            f"Its {len(data):,} bytes are no whole number of {form} records. "
            "It is truncated, or needs another --format."
        )
    limits.check_requests(count)
    limits.check_memory(40 * count)
    return table_of(np.frombuffer(data, _RECORDS[form], count))


def _read_jsonl(data: bytes) -> Table:
    limits.check_memory(12 * len(data))
    rows, lines = [], []
    for number, line in enumerate(io.BytesIO(data), 1):
        if line.strip():
            try:
                rows.append(json.loads(line, parse_float=str))
            except (ValueError, RecursionError):
                rows.append(None)
            lines.append(number)
    table = table_of(rows)
    table.lines, table.unit = np.array(lines), "Line"
    return table


def _read_json(data: bytes, options: ReadOptions) -> Table:
    limits.check_memory(12 * len(data))
    content = json.loads(to_utf8(data, options.encoding, True, []), parse_float=str)
    if isinstance(content, dict):  # pandas writes a column as an object, keyed by row.
        content = {k: list(v.values()) if isinstance(v, dict) else v for k, v in content.items()}
        if {"columns", "data"} <= set(content):
            content = [dict(zip(content["columns"], row, strict=True)) for row in content["data"]]
        elif not any(isinstance(value, list) for value in content.values()):
            content = [content]
    return table_of(content)


def _read_parquet(data: bytes, options: ReadOptions) -> Table:
    frame = pl.scan_parquet(io.BytesIO(data))
    if options.limit and not options.sort_by and not options.skip_bad_rows:
        frame = frame.head(options.limit)
    rows = frame.select(pl.len()).collect().item()
    limits.check_requests(rows)
    limits.check_memory(rows * (16 * len(frame.collect_schema()) + 24))
    return table_of(frame)


def _read_npy(data: bytes, options: ReadOptions) -> Table:
    return table_of(np.load(io.BytesIO(data), allow_pickle=False))


def _read_xlsx(data: bytes, options: ReadOptions) -> Table:
    """The first sheet goes through the text reader, which knows about titles and headers."""
    import fastexcel

    book = fastexcel.read_excel(data)
    frame = book.load_sheet(0, header_row=None, skip_rows=0, dtypes="string").to_polars()
    text = frame.fill_null("").write_csv(include_header=False, separator="\t", quote_style="always")
    blank = re.compile(r'^""(\t"")*$', re.MULTILINE)
    table = _read_text(blank.sub("", text).encode(), "\t", options)
    table.unit = "Row"
    if len(book.sheet_names) > 1:
        table.notes.append(f"Read only the first sheet, {book.sheet_names[0]!r}.")
    return table


_CONTAINERS: dict[str, Callable[[bytes, ReadOptions], Table]] = {
    "json": _read_json,
    "parquet": _read_parquet,
    "npy": _read_npy,
    "xlsx": _read_xlsx,
}
