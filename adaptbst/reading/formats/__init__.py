"""The known formats. Each has a signature, and one small reader."""

from adaptbst.errors import InputError, unknown
from adaptbst.reading.formats import binary, logs, tables, texts
from adaptbst.reading.formats.base import File, Format
from adaptbst.reading.table import Table

FORMATS: dict[str, Format] = {
    **tables.CONTAINERS,
    **binary.FORMATS,
    **logs.FORMATS,
    **tables.JSON,
    **texts.FORMATS,
}
"""In the order in which their signatures are tried."""

# Where a tar archive has its signature.
_TAR_MAGIC = slice(257, 262)


def read_table(file: File) -> Table:
    """Read the file in the format that was named, or else in the first that recognizes it."""
    name = file.options.format
    if name != "auto" and name not in FORMATS:
        raise unknown("--format", name, FORMATS)
    if not file.head:
        raise InputError("It is empty. Give a file with at least one request.")
    if file.head[_TAR_MAGIC] == b"ustar":
        raise InputError("It is a tar archive. Unpack it, and name the file to read.")
    if name == "auto":
        is_delimited = file.options.separator is not None
        name = "text" if is_delimited else next(n for n in FORMATS if FORMATS[n].recognizes(file))
    table = FORMATS[name].read(file)
    table.decided |= file.decided | {"format": name}
    table.notes += file.notes
    return table
