"""Delimited text: any, and the kinds whose first lines say how to read them."""

from dataclasses import replace
from functools import partial
from typing import Any

from adaptbst.errors import InputError
from adaptbst.reading.formats.base import File, Format, opening_like
from adaptbst.reading.table import Table
from adaptbst.reading.text.delimited import read_delimited

_TWO_SIDES = (
    "Its two columns number two different sets, so one number in both is taken for one key. "
    "--columns 2 reads the second set alone."
)


def _read(file: File, **fixed: Any) -> Table:
    """What the user has set comes before what the format fixes."""
    open_ones = {
        name: value for name, value in fixed.items() if getattr(file.options, name) is None
    }
    return read_delimited(file.text(), replace(file.options, **open_ones))


def _edges(file: File, skip: int, header: list[str], has_two_sides: bool) -> Table:
    """A list of edges with spaces between its cells, and a header that the format implies."""
    table = _read(file, separator="space", skip=skip, header="no")
    table.header = header[: len(table.columns)]
    reads_pairs = "," in (file.options.columns or ",")
    if has_two_sides and reads_pairs:
        table.notes.append(_TWO_SIDES)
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
    table = _edges(file, place + 1, ["src", "dst", "value"], sizes[0] != sizes[1])
    if file.source.complete and len(table) != int(sizes[2]):
        table.notes.append(f"It announces {int(sizes[2]):,} entries, and has {len(table):,}.")
    return table


def _read_konect(file: File) -> Table:
    return _edges(file, 0, ["src", "dst", "weight", "time"], "bip" in file.opening[:8])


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
