"""Open a file or a stream, and unpack its bytes within the limits on size and memory."""

import io
import os
import sys
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from xopen import xopen

from adaptbst.errors import InputError
from adaptbst.reading import limits

# The limits are checked after each chunk of this many bytes.
_CHUNK = 1 << 22

# The lines of a chunk are estimated from this many of its first bytes.
_SAMPLE = 4096

ZIP_MARK = b"PK\x03\x04"
"""The first bytes of a zip archive, and so of an Excel workbook and of an NPZ."""

# The parallel packer pzstd opens its files with a frame of its own, which xopen does not recognize.
_FORMATS = {b"\x50\x2a\x4d\x18": "zst"}


class Source:
    """The decompressed bytes of one file. They are read on demand, so its beginning is cheap."""

    def __init__(self, chunks: Iterator[bytes], unpacked: IO[bytes] | None = None) -> None:
        """`unpacked` is the file itself, if it needs no decompressing."""
        self._chunks = chunks
        self._data = io.BytesIO()
        self._file = unpacked
        self._length = None if unpacked is None else _length_of(unpacked)
        self.complete = False

    def length(self, may_unpack: bool) -> int | None:
        """Return the file's decompressed size in bytes.

        It is None if finding that out would take decompressing, and `may_unpack` is false.
        """
        if self.complete or (self._length is None and may_unpack):
            return len(self.read())
        return self._length

    def seekable(self) -> IO[bytes]:
        """Return the bytes as an open file, at its start. Only a packed one is held in memory.

        After this, `read` must not be asked for more than it has given already.
        """
        file = self._file or io.BytesIO(self.read())
        file.seek(0)
        return file

    def read(self, at_least: int | None = None, *, in_lines: bool = False) -> bytes:
        """Return the file's bytes from its start: `at_least` so many, or by default all.

        With `in_lines` they are text, and the limits on the length and number of lines are checked.
        """
        size = self._data.tell()
        lines = 0
        while not self.complete and (at_least is None or size < at_least):
            chunk = next(self._chunks, b"")
            self.complete = not chunk
            size += len(chunk)
            if in_lines and len(chunk) > limits.LONGEST_LINE:
                sample = chunk[:_SAMPLE].count(b"\n") or chunk[:_SAMPLE].count(b"\r")
                lines += sample * len(chunk) // _SAMPLE
                if b"\n" not in chunk and b"\r" not in chunk:
                    raise limits.line_too_long()
            limits.check_unpacked(size)
            limits.check_requests(lines // 2)  # An estimate, so halve it; the exact count follows.
            limits.check_memory(2 * size + 24 * lines)
            self._data.write(chunk)
        return self._data.getvalue()


def _length_of(file: IO[bytes]) -> int:
    length = file.seek(0, io.SEEK_END)
    file.seek(0)
    return length


def rereadable(file: str | IO[Any]) -> str | bytes:
    """Return an input in a form that can be read twice: a file's path, or the bytes of a stream.

    "-" is standard input. A file that its user has opened stays open, and keeps its decoding.
    """
    if not isinstance(file, str):
        return _rest_of(file)
    if file == "-":
        return _rest_of(sys.stdin.buffer)
    if Path(file).is_fifo() or Path(file).is_char_device():
        with Path(file).open("rb") as pipe:
            return _rest_of(pipe)
    return file


def _rest_of(stream: IO[Any]) -> bytes:
    chunks = iter(lambda: stream.read(_CHUNK) or b"", b"")
    try:
        return Source(c.encode() if isinstance(c, str) else c for c in chunks).read()
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{error}. Give its path, or open it in binary mode.") from error
    except (OSError, EOFError) as error:
        raise _damaged(error) from error


@contextmanager
def open_source(path_or_bytes: str | bytes) -> Iterator[Source]:
    """Open a file, which may be packed with gzip, xz, bzip2, Zstandard or zip."""
    with ExitStack() as stack:
        file = _opened(path_or_bytes, stack)
        mark = file.read(len(ZIP_MARK))
        file.seek(0)
        with _unpacking():
            if mark == ZIP_MARK:
                unpacked = _member_of(file)
            else:
                unpacked = xopen(file, "rb", threads=0, format=_FORMATS.get(mark))
        stack.enter_context(unpacked)
        yield Source(_chunks_of(unpacked), file if unpacked is file else None)


def _opened(path_or_bytes: str | bytes, stack: ExitStack) -> IO[bytes]:
    """Open a path or bytes as a nameless binary file, so that compression is detected by content.

    The name can mislead: browsers unpack a download, and leave it with the name trace.gz.
    """
    if isinstance(path_or_bytes, bytes):
        return io.BytesIO(path_or_bytes)
    try:
        named = stack.enter_context(Path(path_or_bytes).open("rb"))  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{error.strerror}. Give the path of a trace file.") from error
    return stack.enter_context(os.fdopen(named.fileno(), "rb", closefd=False))


def _chunks_of(file: IO[bytes]) -> Iterator[bytes]:
    with _unpacking():
        yield from iter(lambda: file.read(_CHUNK), b"")


@contextmanager
def _unpacking() -> Iterator[None]:
    """Turn a decompressor's exception within a `with` block into an InputError."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise _damaged(error) from error


def _member_of(file: IO[bytes]) -> IO[bytes]:
    """Open the single data file in a zip archive, and refuse an archive with several.

    Excel workbooks and NPZ files are zip archives too, and are returned whole.
    """
    archive = zipfile.ZipFile(file)
    if "xl/workbook.xml" in archive.namelist() or holds_arrays(archive):
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(unpacked)
        limits.check_memory(2 * unpacked)
        file.seek(0)
        return file
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not Path(name).name.lower().startswith((".", "readme"))
    ]
    if len(names) != 1:
        raise InputError(
            f"The archive holds {len(names)} files ({', '.join(names[:5])}). "
            "Unzip it, and name the one to read."
        )
    return archive.open(names[0])


def holds_arrays(archive: zipfile.ZipFile) -> bool:
    """Whether a zip archive is an NPZ of several arrays. One array alone is read as an NPY."""
    names = archive.namelist()
    return len(names) > 1 and all(name.endswith(".npy") for name in names)


def _damaged(error: Exception) -> InputError:
    return InputError(f"It is truncated or damaged ({error}). Fetch or pack it again.")
