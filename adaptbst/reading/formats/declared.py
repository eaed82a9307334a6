"""Logs that declare their columns in a line of their own, and may declare others later on."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading.formats.base import File, Format, opening_like
from adaptbst.reading.options import name_of_separator
from adaptbst.reading.table import Table, skipped
from adaptbst.reading.text.cells import cells_of
from adaptbst.reading.text.delimited import read_delimited

_DECLARATION = re.compile(rb"^#fields(?::|\W)[ \t]*(.*)\n?", re.MULTILINE | re.IGNORECASE)
_ROW = re.compile(rb"^[^#\n].*", re.MULTILINE)

# Both formats write this for a field that has no value.
_UNSET = "-"

_URL = "cs-uri-stem"


def _read_w3c(file: File) -> Table:
    """Read a web server's log in the W3C extended format into a table.

    The standard separates cells by spaces, but CloudFront writes tabs, and Exchange commas.
    """
    declaration = _DECLARATION.search(file.opening.encode())
    row = _ROW.search(file.opening.encode())
    mark = "\t" if row and b"\t" in row[0] else " "
    table = _read(file, "," if declaration and b"," in declaration[1] else mark)
    if _URL in (table.header or []):
        table.decided["columns"] = _URL
    return table


def _read_zeek(file: File) -> Table:
    separator = re.search(r"^#separator \\x(\w\w)", file.opening, re.MULTILINE)
    return _read(file, chr(int(separator[1], 16)) if separator else "\t")


def _read(file: File, mark: str) -> Table:
    """Read a log whose #Fields lines name its columns, and join its sections by those names."""
    separator = file.options.separator or name_of_separator(mark)
    options = replace(file.options, separator=separator, skip=0, header="no", comments="yes")
    data = file.text()
    sections = []
    lines_before = 0
    for names, start, end in _sections(data, options.mark):
        table = read_delimited(data[start:end], replace(options, columns="1"))
        table.header = names[: len(table.columns)]
        table.lines = table.line_numbers() + lines_before
        sections.append(table)
        lines_before += data.count(b"\n", start, end)

    filled = [table for table in sections if len(table)] or sections[:1]
    table = filled[0] if len(filled) == 1 else _joined(filled)
    table.columns = [c.replace(_UNSET, None) if c.dtype == pl.String else c for c in table.columns]
    if len(sections) > 1:
        others = lines_before + (not data.endswith(b"\n")) - len(table)
        table.notes = skipped(others, "line(s) that are blank or directives")
    return table


def _sections(data: bytes, mark: str) -> list[tuple[list[str], int, int]]:
    """Split a log wherever a #Fields line declares other columns.

    Returns each section's column titles, and the byte offsets of its start and end.
    """
    starts: list[tuple[list[str], int]] = []
    for found in _DECLARATION.finditer(data):
        text = found[1].decode()
        names = cells_of(text, mark) if mark in text else text.split()
        if not starts or names != starts[-1][0]:
            starts.append((names, found.start() if starts else 0))
    if not starts:
        raise InputError("It has no line #Fields that names its columns. Name another --format.")
    ends = [start for _, start in starts[1:]] + [len(data)]
    return [(names, start, end) for (names, start), end in zip(starts, ends, strict=True)]


def _joined(sections: list[Table]) -> Table:
    """Concatenate the sections of a log into one table, matching their columns by title.

    A column that a section lacks is empty there. A row with more or fewer cells than its section
    has titles is marked as bad.
    """
    frames: list[pl.DataFrame] = []
    faults: dict[int, str] = {}
    for table in sections:
        named = dict(zip(table.header or [], table.columns, strict=False))
        misfits = (
            table.widths != len(named) if table.widths is not None else np.zeros(len(table), bool)
        )
        first_row = sum(map(len, frames))
        fault = "has more or fewer cells than its #Fields line"
        faults |= dict.fromkeys((first_row + np.flatnonzero(misfits)).tolist(), fault)
        frames.append(
            pl.DataFrame(named).select(pl.when(pl.Series(~misfits)).then(pl.all()).name.keep())
        )
    frame = pl.concat(frames, how="diagonal_relaxed")
    lines = np.concatenate([table.line_numbers() for table in sections])
    table = Table(frame.get_columns(), frame.columns, lines=lines, unit="Line", faults=faults)
    table.decided = sections[0].decided
    return table


FORMATS = {
    "zeek": Format(
        "A log of Zeek, with the columns of its #fields.",
        _read_zeek,
        opening_like(r"#separator \\x"),
    ),
    "w3c": Format(
        "A W3C log, as of IIS, with the columns of its #Fields.",
        _read_w3c,
        opening_like(r"(#.*\n)*#(?-i:Fields):"),
    ),
}
