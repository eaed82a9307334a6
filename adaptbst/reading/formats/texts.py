"""Delimited text in general, and the edge lists of Matrix Market and KONECT."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

from adaptbst.errors import InputError
from adaptbst.reading.formats.base import File, Format, opening_like
from adaptbst.reading.table import Table
from adaptbst.reading.text.delimited import read_delimited

# The comments in which KONECT and SNAP say how many edges follow.
_KONECT_COUNT = re.compile(r".*\n% *(\d+) +\d+ +\d+ *\n")
_SNAP_COUNT = re.compile(r"(?:#.*\n)*?# *Nodes: *\d+\s+Edges: *(\d+)")


def _read(file: File, **fixed: Any) -> Table:
    """Read delimited text into a table. `fixed` gives defaults for the reading options."""
    open_ones = {
        name: value for name, value in fixed.items() if getattr(file.options, name) is None
    }
    table = read_delimited(file.text(), replace(file.options, **open_ones))
    if counted := _SNAP_COUNT.match(file.opening):
        table.announced = int(counted[1])
    return table


def _edges(file: File, skip: int, header: list[str]) -> Table:
    """Read a list of edges with spaces between its cells, and give its columns these titles."""
    table = _read(file, separator="space", skip=skip, header="no")
    table.header = header[: len(table.columns)]
    return table


def _read_matrix_market(file: File) -> Table:
    lines = file.opening.split("\n")
    place = next((i for i, line in enumerate(lines) if line.strip()[:1] not in ("", "%")), 0)
    sizes = lines[place].split()
    if len(sizes) != 3 or not all(map(str.isdecimal, sizes)):
        raise InputError(
            "It is no Matrix Market file in coordinate form, so it lists no pairs. Save it as one, "
            "or name another --format."
        )
    rows, columns, entries = map(int, sizes)
    table = _edges(file, place + 1, ["src", "dst", "value"])
    table.announced = entries
    table.has_two_sets = rows != columns
    return table


def _read_konect(file: File) -> Table:
    table = _edges(file, 0, ["src", "dst", "weight", "time"])
    table.has_two_sets = "bip" in file.opening[:8]
    if counted := _KONECT_COUNT.match(file.opening):
        table.announced = int(counted[1])
    return table


FORMATS = {
    "mtx": Format(
        "Matrix Market: a pair for each entry.",
        _read_matrix_market,
        opening_like("%%?MatrixMarket"),
    ),
    "konect": Format("A KONECT edge list.", _read_konect, opening_like(r"% *(a?sym|bip)\b")),
    "text": Format("Any other delimited text.", _read, lambda _: True),
    "csv": Format("The same as text.", _read),
    "tsv": Format("Text with tabs between its cells.", partial(_read, separator="tab")),
    "lines": Format("Each whole line is a key.", partial(_read, separator="none")),
}
