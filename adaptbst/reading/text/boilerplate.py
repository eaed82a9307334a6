"""Lines that programs write around a table, and that are no part of it."""

import re

FRAME = r"^[-+|=: ]*[-=]{3}[-+|=: ]*$|^\(\d+ rows?\)\s*$|^\d+ rows? in set\b|^```\w*\s*$"
"""The rules, the row count and the fence of a table that psql, mysql or Markdown has printed."""

# A frame begins within so many lines. Further on, a line of dashes may be a key.
_FIRST_LINES = 4

# Enough of a file's end to hold a row count.
_LAST_BYTES = 80


def is_frame(line: str) -> bool:
    return bool(re.search(FRAME, line))


def is_framed(first_lines: list[str], data: bytes) -> bool:
    """Whether a text is a table as psql, mysql or Markdown prints it, with ruled lines around it.

    It is if such a line is among the first, or if the text ends with a count of its rows.
    """
    last = data[-_LAST_BYTES:].decode(errors="ignore").rstrip().rpartition("\n")[2]
    return any(map(is_frame, first_lines[:_FIRST_LINES])) or ("row" in last and is_frame(last))


def declared_separator(line: str) -> str | None:
    """Return the separator that an Excel hint such as sep=; declares, or None for other lines."""
    found = re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', line)
    return found[1] if found else None


def is_pandas_header(row: list[str]) -> bool:
    """Whether a row is the header that pandas writes for unnamed columns: "", 0, 1 and so on."""
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]
