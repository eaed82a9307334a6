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

# From protocol 2 on, a pickle names its protocol. Then, and in the earlier ones at once, it opens a
# list, a dictionary or a tuple, or it names a class.
_PICKLES = (
    b"\x80\x04\x95",
    b"\x80\x05\x95",
    *(
        b"\x80" + protocol + opening
        for protocol in (b"\2", b"\3")
        for opening in (b"]q", b"}q", b"(K", b"(M", b"(X", b"c")
    ),
    *(opening + first + b"\n" for opening in (b"(lp", b"(dp") for first in (b"0", b"1")),
    *(opening + b"\0" + first for opening in (b"]q", b"}q") for first in (b"(", b"X")),
    b"cnumpy.",
    b"cpandas.",
    b"ccopy_reg\n",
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
    _Foreign(
        "XML, such as a process log in XES",
        (b"<?xml", b"\xef\xbb\xbf<?xml", b"<log xes", b"<log xmlns"),
        "Convert it to CSV with a request on each line, as pandas.read_xml or pm4py can.",
    ),
    _Foreign("a tar archive", (b"ustar",), "Unpack it with: tar -xf FILE", offset=257),
    _Foreign("a 7-Zip archive", (b"7z\xbc\xaf\x27\x1c",), "Unpack it with: 7z x FILE"),
    _Foreign("a RAR archive", (b"Rar!\x1a\x07",), "Unpack it with: unrar x FILE"),
    _Foreign("packed with LZ4", (b"\x04\x22\x4d\x18",), "Unpack it with: lz4 -d FILE"),
    _Foreign(
        "an HDF5 file",
        (b"\x89HDF\r\n\x1a\n",),
        "In Python, give one of its arrays, as in read_trace(h5py.File(FILE)[NAME][()]).",
    ),
    _Foreign(
        "a MATLAB file",
        (b"MATLAB 5.0 MAT-file",),
        "In Python, give one of its arrays, as in read_trace(scipy.io.loadmat(FILE)[NAME]).",
    ),
    _Foreign(
        "a MATLAB file of version 7.3",
        (b"MATLAB 7.3 MAT-file",),
        "In Python, give one of its arrays, as in read_trace(h5py.File(FILE)[NAME][()].T).",
    ),
    _Foreign("an old Excel workbook", (b"\xd0\xcf\x11\xe0",), "Save it as .xlsx or .csv."),
    _Foreign("a Feather file of version 1", (b"FEA1\0",), "Save it again with a newer pyarrow."),
    _Foreign("an Avro file", (b"Obj\x01",), "In Python, give read_trace polars.read_avro(FILE)."),
    _Foreign(
        "a Python pickle",
        _PICKLES,
        "To load one runs its code. If you trust it, load it yourself, and give read_trace that.",
    ),
)

# Bare integers could begin with a shorter signature by chance, so there --format has the last word.
_SURE_LENGTH = 5


def refuse_foreign(head: bytes, *, format_was_named: bool) -> None:
    """Refuse a file whose first bytes show an unsupported format, and say how to convert it."""
    for foreign in _FOREIGN:
        for signature in foreign.signatures:
            is_overruled = format_was_named and len(signature) < _SURE_LENGTH
            if head.startswith(signature, foreign.offset) and not is_overruled:
                raise InputError(f"It is {foreign.what}. {foreign.cure}")
