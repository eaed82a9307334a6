"""Turn text in any encoding, and with any line ends, into UTF-8 with newlines."""

import codecs
import re

import chardet

from adaptbst.errors import InputError


def encoding_of(data: bytes) -> str:
    """Guess the encoding of some bytes, and refuse them if they are no text."""
    found = chardet.detect(
        data,
        max_bytes=len(data),
        compat_names=False,
        encoding_era=chardet.EncodingEra.MODERN_WEB,  # Accents could pass for a DOS code page.
        exclude_encodings=["utf-32-le", "utf-32-be"],  # Bare 32-bit integers could pass for these.
    )["encoding"]
    if found is None:
        raise InputError(
            "It is binary, in no format that names itself. For bare integers give --format "
            "int32le, int32be, int64le or int64be; for libCacheSim's records, oracleGeneral. If it "
            "is text with control characters or NUL bytes, give --encoding utf-8."
        )
    return "utf-8" if found in ("ascii", "utf-8-sig") else found


def to_utf8(data: bytes, encoding: str, complete: bool, notes: list[str]) -> bytes:
    """Convert text to UTF-8 with newlines.

    Unless `data` is the `complete` file, its last line may be unfinished, and is dropped.
    """
    if not (plain := encoding == "utf-8" and data.isascii()):
        data = _decoded(data, encoding, complete, notes).encode()
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data) if b"\r\r\n" in data[:4096] else data
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not plain:  # Files that were joined end to end each bring their mark.
        data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return data.removesuffix(b"\x1a") if complete else data[: data.rfind(b"\n") + 1] or data


def _decoded(data: bytes, encoding: str, complete: bool, notes: list[str]) -> str:
    """Decode the bytes. Invalid ones become escapes, with a note, so that no two keys merge."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, complete)
    except (LookupError, TypeError, AttributeError, AssertionError):
        raise InputError(f"Unknown --encoding {encoding!r}. Try cp1252 or utf-16.") from None
    except UnicodeError as error:
        if not isinstance(error, UnicodeDecodeError) or "\n".encode(encoding)[-2:] != b"\n":
            raise InputError(
                f"It is not whole, valid {encoding} ({error}). Name its --encoding or --format."
            ) from None
        line = data.count(b"\n", 0, error.start) + 1
        stray = data[error.start]
    notes.append(
        f"It has bytes that are not {encoding}, the first in line {line:,}. They are read as "
        f"escapes, such as \\x{stray:02x}. --encoding names another."
    )
    return codecs.getincrementaldecoder(encoding)("backslashreplace").decode(data, complete)
