"""What tables call rows and traces, how they mark a row, and where a long name may break."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

READS_FUTURE = " (reads the future)"
SEEN_IN_TRAINING = " (seen in training)"
"""Follows the name of a row whose q starts from shipped weights that have seen the trace."""

APPROXIMATE = " (approximate)"
"""Follows the name of a row with `exact = false` in a table. Narrow tables have the sign."""
APPROXIMATE_SIGN = "~"
APPROXIMATE_MEANS = "approximate, since its trees or times are nearly optimal and not exactly"

# The suffixes of compression, and then at most one more, so that a.b.csv.gz is a.b.
_SUFFIXES = re.compile(r"(?<=.)(\.[A-Za-z]\w{0,7})?(\.(gz|xz|bz2|zst|zip|lz4))?$")


def full_name(row: Mapping[str, Any]) -> str:
    """Return a result's name. The baseline `best-timing` adds its predictor and tree builder."""
    is_timing = row.get("rule") is None and row.get("q_used")
    return f"{row['name']} of {row['q_used']}/{row['g_used']}" if is_timing else row["name"]


def marks_of(rows: Iterable[Mapping[str, Any]]) -> str:
    """Return the warnings, such as " (reads the future)", that apply to any of these runs."""
    rows = list(rows)
    marks = {"seen_in_training": SEEN_IN_TRAINING, "reads_future": READS_FUTURE}
    return "".join(mark for field, mark in marks.items() if any(row.get(field) for row in rows))


def is_approximate(row: Mapping[str, Any]) -> bool:
    """Whether a run had to approximate what should be optimal. A failed run has no such field."""
    return row.get("exact") is False


def stem_of(path: str, folders: int = 0) -> str:
    """Shorten a path to its last `folders` folders and its file name without suffixes.

    Several paths that are joined by "+" are each shortened.
    """
    stems = []
    for each in path.split("+"):
        *parents, name = re.split(r"[/\\]", each.removeprefix("dataset:"))
        kept = parents[max(0, len(parents) - folders) :]
        stems.append("/".join([*kept, _SUFFIXES.sub("", name, count=1)]))
    return "+".join(stems)


def pieces_of(name: str) -> list[str]:
    """Split a name where a line may break: after a space, a slash, a colon, a comma or a plus."""
    return re.findall(r"[^ /:,+]*[ /:,+]+|[^ /:,+]+", name)


def lines_of(name: str, width: int) -> list[str]:
    """Wrap a name into lines of at most `width` letters, unless an unbreakable piece is longer."""
    lines = [""]
    for piece in pieces_of(name):
        if lines[-1] and len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]
