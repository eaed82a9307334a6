"""The bytes of a file or of standard input, unpacked within the limits."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import zstandard

from adaptbst.errors import InputError
from adaptbst.reading import limits

# The limits are checked after each chunk of this many bytes.
_CHUNK = 1 << 22

# The lines of a chunk are estimated from this many of its first bytes.
_SAMPLE = 4096

# The longest that zstd --long writes. Memory is taken only as the window fills.
_ZSTD_WINDOW = 1 << 31

_DAMAGE = (
    EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstandard.ZstdError,
    NotImplementedError, RuntimeError,
)  # fmt: skip


class Source:
    """Reads on demand, so that the beginning of a huge file is cheap."""

    def __init__(self, chunks: Iterator[bytes], length: int | None = None) -> None:
        self._chunks = chunks
        self._data = io.BytesIO()
        self._length = length
        self.complete = False

    def length(self, may_unpack: bool) -> int | None:
        """The count of all its bytes. For a packed file, that is known once all are unpacked."""
        if self.complete or (self._length is None and may_unpack):
            return len(self.read())
        return self._length

    def read(self, at_least: int | None = None, *, in_lines: bool = False) -> bytes:
        """All that was read so far, after reading on to `at_least` bytes or to the end."""
        size = self._data.tell()
        lines = 0
        while not self.complete and (at_least is None or size < at_least):
            try:
                chunk = next(self._chunks, b"")
            except _DAMAGE as error:
                raise _damaged(error) from error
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


@contextmanager
def open_source(path: str | IO[Any]) -> Iterator[Source]:
    """The bytes of a file, of standard input for "-", or of what is left of an open file."""
    with ExitStack() as stack:
        try:
            file = _opened(path, stack)
        except OSError as error:
            raise InputError(f"{error.strerror}. Give the path of a trace file.") from error
        if not file.seekable():
            file = io.BytesIO(Source(_chunks_of(file)).read())
        try:
            start = file.tell()
            chunks = _unpacked(file)
        except _DAMAGE as error:
            raise _damaged(error) from error
        if chunks is None:
            length = file.seek(0, io.SEEK_END) - file.seek(start)
        yield Source(chunks) if chunks else Source(_chunks_of(file), length)


def _opened(path: str | IO[Any], stack: ExitStack) -> IO[bytes]:
    """Open the source. A file that its user has opened stays open, and keeps its decoding."""
    if isinstance(path, str):
        return sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
    try:
        chunks = iter(lambda: path.read(_CHUNK) or b"", b"")
        return io.BytesIO(Source(c.encode() if isinstance(c, str) else c for c in chunks).read())
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{error}. Give its path, or open it in binary mode.") from error


def _unpacked(file: IO[bytes]) -> Iterator[bytes] | None:
    """The unpacked chunks, if the file opens with the signature of gzip, xz, bzip2, zstd or zip."""
    magic = file.read(10)
    file.seek(-len(magic), io.SEEK_CUR)
    if magic.startswith(b"\x1f\x8b\x08"):
        return _chunks_of(gzip.GzipFile(fileobj=file))
    if magic.startswith(b"\xfd7zXZ\0"):
        return _chunks_of(lzma.LZMAFile(file))
    if magic.startswith(b"BZh") and magic[4:] in (b"1AY&SY", b"\x17rE8P\x90"):
        return _chunks_of(bz2.BZ2File(file))
    if magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":
        return _zstd_chunks(file)
    if magic.startswith(b"PK\x03\x04"):
        return _chunks_of(_member_of(file))
    return None


def _chunks_of(file: Any) -> Iterator[bytes]:
    return iter(lambda: file.read(_CHUNK), b"")


def _zstd_chunks(file: IO[bytes]) -> Iterator[bytes]:
    """zstandard's own reader takes a truncated frame for a whole one, so frames are fed by hand."""
    frame = zstandard.ZstdDecompressor(max_window_size=_ZSTD_WINDOW).decompressobj()
    inside = False
    ready = bytearray()
    while packed := file.read(1024):  # This much can unpack to 32 MB.
        while packed:
            ready += frame.decompress(packed)
            packed = b""
            inside = not frame.eof
            if frame.eof:
                packed = frame.unused_data
                frame = zstandard.ZstdDecompressor(max_window_size=_ZSTD_WINDOW).decompressobj()
        if len(ready) >= _CHUNK:
            yield bytes(ready)
            ready.clear()
    if inside:
        raise EOFError("it ends within a frame")
    yield bytes(ready)


def _member_of(file: IO[bytes]) -> IO[bytes]:
    """The one file in a zip archive. A workbook or an NPZ is a zip archive too, and stays whole."""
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
    """Whether it is an NPZ of several arrays. One of a single array is read as that array."""
    names = archive.namelist()
    return len(names) > 1 and all(name.endswith(".npy") for name in names)


def _damaged(error: Exception) -> InputError:
    return InputError(f"It is truncated or damaged ({error}). Fetch or pack it again.")
