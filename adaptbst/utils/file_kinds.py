"""Recognise the kinds of file that adaptbst writes, by their content.

A name says too little: `monday.csv` may be a generated trace, or the only copy of a real one.
Each test here also accepts what earlier releases wrote.
"""

import gzip
import json
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, Literal

Kind = Literal[
    "model",
    "policy",
    "checkpoint",
    "report",
    "schedule",
    "tree",
    "generated trace",
    "recorded trace",
    "training log",
]

# Enough to hold the first and the last lines of any of our files, however large it is.
_PEEK = 1 << 16

# The safetensors format allows no longer header.
_LONGEST_HEADER = 100_000_000

_FIRST_CALL_OF_SAMPLE = b"contextlib.suppress.__init__"

_TREE_OPENINGS = (
    rb'\{"format": 1, "model": "[a-z-]+", "q": '
    rb'|digraph tree \{\n  label="Expected cost '
    rb'|<svg xmlns="[^"]+" width="\d+" height="\d+" font-family="monospace" font-size="12">\n<rect '
)


def is_of_kind(path: Path, kind: Kind) -> bool:
    """Whether the file at `path` is one that adaptbst wrote as this kind of output."""
    with path.open("rb") as file:
        try:
            return _TESTS[kind](file)
        except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            return False


def _has_in_header(file: BinaryIO, field: str) -> bool:
    """Whether `file` is a safetensors file whose header has adaptbst's metadata, with `field`."""
    length = int.from_bytes(file.read(8), "little")
    if length > _LONGEST_HEADER:
        return False
    header = json.loads(file.read(length))
    return field in json.loads(header["__metadata__"]["adaptbst"])


def _is_checkpoint(file: BinaryIO) -> bool:
    """Whether `file` is a Lightning checkpoint that adaptbst wrote, judged without unpickling it.

    Ours hold a digest that identifies the training.
    """
    with zipfile.ZipFile(file) as archive:
        pickles = [archive.read(name) for name in archive.namelist() if name.endswith("data.pkl")]
    return any(b"pytorch-lightning_version" in each and b"digest" in each for each in pickles)


def _is_report(file: BinaryIO) -> bool:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _PEEK))
    return b'<p class="aside">Made by adaptbst ' in file.read()


def _is_schedule(file: BinaryIO) -> bool:
    if file.read(9) != b'{"keys":[':
        return False
    file.readline()
    return file.read(9) == b'{"start":'


def _is_tree(file: BinaryIO) -> bool:
    return bool(re.match(_TREE_OPENINGS, file.read(_PEEK)))


def _is_generated_trace(file: BinaryIO) -> bool:
    """Whether `file` looks like a synthetic trace or the sample trace, as adaptbst writes them.

    A synthetic trace has the header `key` or `src,dst`, and then only positive integers. A real
    trace in just that form cannot be told from one.
    """
    header, *rows = _first_lines(file)
    if header not in (b"key", b"src,dst"):
        return False
    is_sample = rows[0].endswith(_FIRST_CALL_OF_SAMPLE)
    return is_sample or all(re.fullmatch(rb"[1-9]\d*(,[1-9]\d*)?", row) for row in rows)


def _first_lines(file: BinaryIO) -> list[bytes]:
    """The whole lines at the start of a text file, which may be packed by gzip."""
    is_packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    start = gzip.GzipFile(fileobj=file).read(_PEEK) if is_packed else file.read(_PEEK)
    return start.split(b"\n")[:-1]


_TESTS: dict[Kind, Callable[[BinaryIO], bool]] = {
    "model": lambda file: _has_in_header(file, "format"),
    "policy": lambda file: _has_in_header(file, "policy_format"),
    "checkpoint": _is_checkpoint,
    "report": _is_report,
    "schedule": _is_schedule,
    "tree": _is_tree,
    "generated trace": _is_generated_trace,
    "recorded trace": lambda file: _first_lines(file)[0] == b"caller,callee",
    "training log": lambda file: file.read(_PEEK).startswith(b"model,epoch,training_loss,"),
}
