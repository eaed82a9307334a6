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
    """Whether the text opens with a rule, or ends with a row count."""
    last = data[-_LAST_BYTES:].decode(errors="ignore").rstrip().rpartition("\n")[2]
    return any(map(is_frame, first_lines[:_FIRST_LINES])) or ("row" in last and is_frame(last))


def declared_separator(line: str) -> str | None:
    """The separator that a first line such as sep=; declares for Excel, if it is such a line."""
    found = re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', line)
    return found[1] if found else None


def is_pandas_header(row: list[str]) -> bool:
    """Whether a row is the header that pandas writes for unnamed columns: "", 0, 1 and so on."""
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]
