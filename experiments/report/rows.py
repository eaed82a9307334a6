"""Rows of results: what they and their traces are called, and how one is set against another."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

# Those of compression, and then at most one more, so that a.b.csv.gz is a.b.
_SUFFIXES = re.compile(r"(?<=.)(\.[A-Za-z]\w{0,7})?(\.(gz|xz|bz2|zst|zip|lz4))?$")


def full_name(row: Mapping[str, Any]) -> str:
    """The name of a row of results, which for best-timing goes on to say whose timing it is."""
    is_timing = row.get("rule") is None and row.get("q_used")
    return f"{row['name']} of {row['q_used']}/{row['g_used']}" if is_timing else row["name"]


def stem_of(path: str, folders: int = 0) -> str:
    """A file's name without its suffixes, and with so many of its folders. a+b is two files."""
    stems = []
    for each in path.split("+"):
        *parents, name = re.split(r"[/\\]", each.removeprefix("dataset:"))
        kept = parents[max(0, len(parents) - folders) :]
        stems.append("/".join([*kept, _SUFFIXES.sub("", name, count=1)]))
    return "+".join(stems)


def pieces_of(name: str) -> list[str]:
    """A name may break after a space, or after a mark that joins the parts of a spec."""
    return re.findall(r"[^ /:,+]*[ /:,+]+|[^ /:,+]+", name)


def lines_of(name: str, width: int) -> list[str]:
    """`name` in lines of at most `width` letters, unless one of its pieces is longer."""
    lines = [""]
    for piece in pieces_of(name):
        if lines[-1] and len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def note_saving(story: dict[str, Any], reference: dict[str, Any]) -> None:
    """A run of an earlier release may have noted its totals at other times, or not at all."""
    if "times" in story and "times" in reference:
        theirs = np.interp(story["times"], reference["times"], reference["totals"])
        story["saved"] = (theirs - story["totals"]).tolist()


def ratio_of(total: float, other: float) -> float | None:
    """One total over another, or None where only the other costs nothing."""
    return 1.0 if total == other else total / other if other else None
