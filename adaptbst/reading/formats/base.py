"""What a format is, and what its reader is given."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import Table
from adaptbst.reading.text.decoding import encoding_of, to_utf8
from adaptbst.reading.unpacking import Source

BYTES_PER_ROW = 64
"""About the size of a row. It converts between a number of rows and a `File.size`."""

# The bytes from which a format is recognized. They hold hundreds of lines or records.
_HEAD = 1 << 16


@dataclass
class File:
    """A trace file that is being read: its bytes, its name and the options for reading it.

    The format's reader records the options that it guessed in `decided`, and remarks in `notes`.
    """

    source: Source
    name: str
    options: ReadOptions
    size: int | None
    """How many bytes are enough, where a format can be read in part."""
    needed_columns: Callable[[Table], set[int]] | None = None
    """Says from a table's first rows which columns to load, where a format can leave some out."""
    decided: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    reached_end: bool | None = None
    """Whether its reader made all its rows, if that does not follow from the bytes it read."""

    @property
    def is_whole(self) -> bool:
        """Whether the file has been read to its end, with no rows left out."""
        return self.source.complete if self.reached_end is None else self.reached_end

    @cached_property
    def head(self) -> bytes:
        """The file's first 64 KiB, after decompression."""
        return self.source.read(_HEAD)[:_HEAD]

    @cached_property
    def opening(self) -> str:
        """The file's first 64 KiB decoded as text, from which text formats are recognized."""
        encoding = self.options.encoding or encoding_of(self.head)
        return to_utf8(self.head, encoding, False, []).decode()

    def text(self, whole: bool = False) -> bytes:
        """Give the file as UTF-8 with newlines: at least `size` bytes, or the `whole` of it."""
        data = self.source.read(None if whole else self.size, in_lines=not whole)
        self.decided["encoding"] = encoding = self.options.encoding or encoding_of(data)
        if not self.options.encoding and not encoding.startswith("utf"):
            self.notes.append(
                f"It is not UTF-8, and was read as {encoding}. --encoding names another."
            )
        return to_utf8(data, encoding, self.source.complete, self.notes)


class Format(NamedTuple):
    """A file format: a line that describes it, its reader, and a test that recognizes its files."""

    summary: str
    read: Callable[[File], Table]
    recognizes: Callable[[File], object] = lambda _: False


def opening_with(magic: bytes) -> Callable[[File], bool]:
    """Make a test that recognizes the files that begin with these bytes."""
    return lambda file: file.head.startswith(magic)


def opening_like(pattern: str) -> Callable[[File], object]:
    """Make a test that recognizes the texts that begin with this pattern, in any case."""
    return lambda file: re.match(pattern, file.opening, re.IGNORECASE)
