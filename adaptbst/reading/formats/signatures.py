"""Files that name their format in their first bytes, and that must be converted before reading."""

from typing import NamedTuple

from adaptbst.errors import InputError


class _Foreign(NamedTuple):
    what: str
    signatures: tuple[bytes, ...]
    cure: str
    offset: int = 0


_TSHARK = (
    "Convert it with: tshark -r FILE -Y ip -T fields -E header=y -E occurrence=f "
    "-e ip.src -e ip.dst > trace.tsv"
)
_FOREIGN = (
    _Foreign(
        "a pcap capture",
        (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d"),
        _TSHARK,
    ),
    _Foreign("a pcapng capture", (b"\x4d\x3c\x2b\x1a", b"\x1a\x2b\x3c\x4d"), _TSHARK, offset=8),
    _Foreign(
        "an SQLite database",
        (b"SQLite format 3\0",),
        "Export a table with: sqlite3 -header -csv FILE 'SELECT * FROM name' > trace.csv",
    ),
    _Foreign(
        "a DuckDB database",
        (b"DUCK",),
        "Export a table with: duckdb FILE -c \"COPY name TO 'trace.csv'\"",
        offset=8,
    ),
    _Foreign(
        "a Git LFS pointer, and not the data",
        (b"version https://git-lfs.",),
        "Fetch the data with: git lfs pull",
    ),
    _Foreign(
        "a web page, and not the data",
        (b"<!DOCTYPE html", b"<!doctype html", b"<html"),
        "Download the raw file.",
    ),
    _Foreign("a tar archive", (b"ustar",), "Unpack it with: tar -xf FILE", offset=257),
    _Foreign("a 7-Zip archive", (b"7z\xbc\xaf\x27\x1c",), "Unpack it with: 7z x FILE"),
    _Foreign("a RAR archive", (b"Rar!\x1a\x07",), "Unpack it with: unrar x FILE"),
    _Foreign("packed with LZ4", (b"\x04\x22\x4d\x18",), "Unpack it with: lz4 -d FILE"),
    _Foreign(
        "an HDF5 file",
        (b"\x89HDF\r\n\x1a\n",),
        "Export an array with: h5dump -d /name -b LE -o trace.bin FILE",
    ),
    _Foreign("an old Excel workbook", (b"\xd0\xcf\x11\xe0",), "Save it as .xlsx or .csv."),
    _Foreign("a Feather file of version 1", (b"FEA1\0",), "Save it again with a newer pyarrow."),
    _Foreign("an Avro file", (b"Obj\x01",), "In Python, give read_trace polars.read_avro(FILE)."),
    _Foreign(
        "a Python pickle",
        (b"\x80\x04\x95", b"\x80\x05\x95"),
        "To load one runs its code. If you trust it, load it yourself, and give read_trace that.",
    ),
)

# Bare integers could begin with a shorter signature by chance, so there --format has the last word.
_SURE_LENGTH = 5


def refuse_foreign(head: bytes, *, format_was_named: bool) -> None:
    """`head` is the first bytes of a file."""
    for foreign in _FOREIGN:
        for signature in foreign.signatures:
            is_overruled = format_was_named and len(signature) < _SURE_LENGTH
            if head.startswith(signature, foreign.offset) and not is_overruled:
                raise InputError(f"It is {foreign.what}. {foreign.cure}")
