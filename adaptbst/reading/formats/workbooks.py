"""Read one sheet of an Excel workbook."""

import io
import re
import shlex
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.formats.base import File
from adaptbst.reading.table import Table
from adaptbst.reading.text.delimited import read_delimited

# The column and the row of a cell that is not empty, in a sheet's XML.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d+)[^>]*(?<!/)>(?!</)""")

# The library fills the whole rectangle from A1 to the last cell, and aborts the process if that
# does not fit. So a rectangle is refused if it takes many seconds and is nearly all empty.
_HARMLESS_AREA = 10_000_000
_MOST_AREA_PER_CELL = 100

# About the memory that each place in the rectangle takes, in the library and then as text.
_BYTES_PER_PLACE = 64

# So many empty columns in a row are kept, so that a table's columns keep their numbers. The
# thousands before a stray cell would take minutes to read.
_LONGEST_GAP = 32


def read_workbook(file: File) -> Table:
    """Read one sheet of an Excel workbook, by way of the text reader, which finds its header."""
    book = _Workbook(file.source.read())
    frame = _without_gaps(book.cells(_sheet_to_read(book, file)))
    text = frame.fill_null("").write_csv(include_header=False, separator="\t", quote_style="always")
    blank = re.compile(r'^""(\t"")*$', re.MULTILINE)
    table = read_delimited(blank.sub("", text).encode(), replace(file.options, separator="tab"))
    table.unit = "Row"
    del table.decided["separator"]
    return table


def _without_gaps(frame: pl.DataFrame) -> pl.DataFrame:
    """Shorten each long run of empty columns."""
    kept = []
    gap = 0
    for column in frame:
        gap = 0 if column.count() else gap + 1
        if gap <= _LONGEST_GAP:
            kept.append(column)
    return pl.DataFrame(kept)


class _Workbook:
    """The sheets of a workbook, each of which is measured before it is loaded."""

    def __init__(self, data: bytes) -> None:
        import fastexcel

        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._reader = fastexcel.read_excel(data)
        self.sheets: list[str] = self._reader.sheet_names

    def cells(self, sheet: str, rows: int | None = None) -> pl.DataFrame:
        """Load a sheet's cells as text: all of them, or those of its first `rows`."""
        self._check_area(sheet)
        loaded = self._reader.load_sheet(
            sheet, header_row=None, skip_rows=None if rows else 0, n_rows=rows, dtypes="string"
        )
        return loaded.to_polars()

    def _check_area(self, sheet: str) -> None:
        """Refuse a sheet whose cells span a rectangle that is too large to load."""
        cells = height = 0
        letters = {b"A"}
        for found in _CELL.finditer(self._xml_of(sheet)):
            cells += 1
            letters.add(found[1])
            height = max(height, int(found[2]))
        last = max(letters, key=_column_number)
        area = height * _column_number(last)
        if area > max(_HARMLESS_AREA, _MOST_AREA_PER_CELL * cells):
            other = " If the trace is in another sheet, name it with --within."
            raise InputError(
                f"Its sheet {sheet!r} reaches column {last.decode()} and row {height:,}, but is "
                "nearly empty. Delete the stray cells far from the table, and save it again."
                + (other if len(self.sheets) > 1 else "")
            )
        limits.check_memory(_BYTES_PER_PLACE * area)

    def _xml_of(self, sheet: str) -> bytes:
        """Unpack a sheet's XML. The workbook links to it by an id, which its relations resolve."""
        book, relations = (
            ElementTree.fromstring(self._archive.read(name))
            for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        )
        entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
        link = next(value for name, value in entry.items() if name.endswith("}id"))
        target = next(each.attrib["Target"] for each in relations if each.get("Id") == link)
        members = {name.lower(): name for name in self._archive.namelist()}
        return self._archive.read(members["xl/" + target.lower().lstrip("/").removeprefix("xl/")])


def _column_number(letters: bytes) -> int:
    """Convert a column's letters to its number, so that A is 1 and AA is 27."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _sheet_to_read(book: _Workbook, file: File) -> str:
    """Choose the sheet of an Excel workbook to read: the one that --within names, or the first.

    If none is named and another sheet has the same first row, the trace may go on there, so it
    raises an InputError.
    """
    sheets = book.sheets
    choice = f"Give --within one of: {', '.join(map(shlex.quote, sheets))}."
    if (chosen := file.options.within) is not None:
        if chosen not in sheets:
            raise InputError(f"It has no sheet {chosen!r}. {choice}")
        return chosen
    if len(sheets) > 1:
        first, *others = (book.cells(each, rows=1).rows() for each in sheets)
        if first in others:
            raise InputError(
                f"Several of its sheets begin alike, so the trace may go on in another. {choice} "
                "To read them as one trace, save each as a file."
            )
        file.notes.append(f"Read only the first sheet, {sheets[0]!r}. --within names another.")
    return sheets[0]
