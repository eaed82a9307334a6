"""The known file formats. Each has a way to recognize it, and one small reader."""

from adaptbst.errors import InputError, unknown
from adaptbst.reading.formats import binary, declared, logs, tables, texts
from adaptbst.reading.formats.base import File, Format
from adaptbst.reading.formats.signatures import refuse_foreign
from adaptbst.reading.sequences import cell_by_cell
from adaptbst.reading.table import Table

FORMATS: dict[str, Format] = {
    **tables.CONTAINERS,
    **binary.FORMATS,
    **declared.FORMATS,
    **logs.FORMATS,
    **tables.JSON,
    **texts.FORMATS,
}
"""In the order in which their signatures are tried."""

# With a separator given, a file is text. It may still declare its columns.
_DELIMITED = ("w3c", "text")


def read_table(file: File) -> Table:
    """Read a file into a table, in the format that --format names, or else in the one detected."""
    name = file.options.format
    if name != "auto" and name not in FORMATS:
        raise unknown("--format", name, FORMATS)
    if not file.head:
        raise InputError("It is empty. Give a file with at least one request.")
    refuse_foreign(file.head, format_was_named=name != "auto")
    if name == "auto":
        candidates = FORMATS if file.options.separator is None else _DELIMITED
        name = next(each for each in candidates if FORMATS[each].recognizes(file))
    table = FORMATS[name].read(file)
    table.decided |= file.decided | {"format": name}
    table.notes += file.notes
    return cell_by_cell(table, file.options)
