"""Text in any encoding and with any line ends, as UTF-8 with newlines."""

import codecs
import re

from adaptbst.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def to_utf8(data: bytes, encoding: str | None, complete: bool, notes: list[str]) -> bytes:
    """Unless `data` is `complete`, its unfinished last line is dropped."""
    encoding = encoding or _wide_encoding(data)
    if encoding is None and _CONTROL.search(data, 0, 1 << 16):
        raise _binary()
    plain = encoding is None and data.isascii()
    if encoding is None and not plain:
        try:
            _decode(data, "utf-8", complete)
        except UnicodeError:
            encoding = _legacy_encoding(data)
            notes.append(f"It is not UTF-8, and was read as {encoding}. --encoding names another.")
    if encoding:
        try:
            data = _decode(data, encoding, complete).encode()
        except (LookupError, TypeError, AttributeError, AssertionError):
            raise InputError(f"Unknown --encoding {encoding!r}. Try cp1252 or utf-16.") from None
        except UnicodeError as error:
            raise InputError(
                f"It is not whole, valid {encoding} ({error}). Name its --encoding or --format."
            ) from None
    if b"\0" in data:
        raise _binary()
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data) if b"\r\r\n" in data[:4096] else data
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not plain:  # Files that were joined end to end each bring their mark.
        data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return data.removesuffix(b"\x1a") if complete else data[: data.rfind(b"\n") + 1] or data


def _decode(data: bytes, encoding: str, complete: bool) -> str:
    return codecs.getincrementaldecoder(encoding)().decode(data, final=complete)


def _wide_encoding(data: bytes) -> str | None:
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
    if sum(map(len, runs)) > 1.8 * len(runs):
        from charset_normalizer import from_bytes

        candidates = [match.encoding for match in from_bytes(data[: 1 << 22])] + candidates
    for encoding in candidates:
        try:
            if data.decode(encoding).encode(encoding) == data:  # So no two keys can merge.
                return encoding
        except UnicodeError:
            continue
    return "latin-1"


def _binary() -> InputError:
    return InputError(
        "It is binary, in no format that names itself. For bare integers give --format int32le, "
        "int32be, int64le or int64be; for libCacheSim's records, --format oracleGeneral."
    )
