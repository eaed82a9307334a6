"""Text in any encoding and with any line ends, as UTF-8 with newlines."""

import codecs
import re

import numpy as np

from adaptbst.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The bytes around the first that is not ASCII, from which the encoding is guessed.
_WINDOW = 1 << 20

# Runs of high bytes that are longer than this on average are whole words, as in Cyrillic.
_LONGEST_ACCENT_RUN = 1.8

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def encoding_of(data: bytes) -> str:
    """The encoding: UTF-8, unless stray bytes outnumber the letters that only it explains."""
    if wide := _wide_encoding(data):
        return wide
    lines = data[: 1 << 16].splitlines()
    damaged = [bool(_CONTROL.search(line)) for line in lines]
    if any(damaged[:1]) or 4 * sum(damaged) > len(lines):
        raise InputError(
            "It is binary, in no format that names itself. For bare integers give --format "
            "int32le, int32be, int64le or int64be; for libCacheSim's records, oracleGeneral."
        )
    if data.isascii():
        return "utf-8"
    first = int(np.argmax(np.frombuffer(data, np.uint8) > 127))
    start = max(0, first - _WINDOW // 4)
    end = data.find(b"\n", first + _WINDOW) + 1
    window = data[data.rfind(b"\n", 0, start) + 1 : end or None]
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(window)
    strays = text.count("\ufffd") - window.count("\ufffd".encode())
    letters = len(text) - len(text.encode("ascii", "ignore")) - strays
    return "utf-8" if strays <= letters > 0 else _legacy_encoding(window)


def text_of(data: bytes) -> str:
    """The text of a whole file, in whatever encoding it has."""
    return to_utf8(data, encoding_of(data), True, []).decode()


def to_utf8(data: bytes, encoding: str, complete: bool, notes: list[str]) -> bytes:
    """Unless `data` is `complete`, its unfinished last line is dropped."""
    if not (plain := encoding == "utf-8" and data.isascii()):
        data = _decoded(data, encoding, complete, notes).encode()
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data) if b"\r\r\n" in data[:4096] else data
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not plain:  # Files that were joined end to end each bring their mark.
        data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return data.removesuffix(b"\x1a") if complete else data[: data.rfind(b"\n") + 1] or data


def _decoded(data: bytes, encoding: str, complete: bool, notes: list[str]) -> str:
    """Bytes that do not decode become escapes, with a note, so that no two keys can merge."""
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


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero bytes in ASCII letters."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:4096]:
        for encoding in ("utf-16-le", "utf-16-be"):
            sample = data[:4096].decode(encoding, "ignore")
            mostly_ascii = 2 * len(sample.encode("ascii", "ignore")) > len(sample)
            if mostly_ascii and not _CONTROL.search(sample.encode()):
                return encoding
    return None


def _legacy_encoding(data: bytes) -> str:
    """Accents among ASCII letters mean a Western code page; whole words of high bytes do not."""
    runs = re.findall(rb"[\x80-\xff]+", data[: 1 << 20])
    candidates = ["cp1252"]
    if sum(map(len, runs)) > _LONGEST_ACCENT_RUN * len(runs):
        from charset_normalizer import from_bytes

        candidates = [match.encoding for match in from_bytes(data[: 1 << 22])] + candidates
    for encoding in candidates:
        try:
            if data.decode(encoding).encode(encoding) == data:  # So no two keys can merge.
                return encoding
        except UnicodeError:
            continue
    return "latin-1"
