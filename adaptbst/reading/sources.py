"""Tell the files that a user names from a list of keys."""

import os
import re
from collections.abc import Iterator, Set
from itertools import chain, islice
from pathlib import Path
from typing import Any

from adaptbst.reading import datasets

_TRACE_SUFFIXES = (
    ".csv", ".tsv", ".gz", ".xz", ".zst", ".bz2", ".parquet", ".feather", ".jsonl", ".npy",
    ".trace",
)  # fmt: skip

# A trace whose keys are files asks for some of them again. A list of files has each once, unless
# it is so short that a repeat may be meant.
_MOST_FILES_WITH_REPEATS = 3


def settled(source: Any) -> Any:
    """If `source` is an iterator or a set of paths, as `Path.glob` gives, return a sorted list.

    part-2 comes before part-10. Any other source is returned with all its items, in their order.
    """
    if is_open_file(source) or not isinstance(source, Iterator | Set):
        return source
    items = iter(source)
    first = list(islice(items, 1))
    if not first or not isinstance(first[0], str | os.PathLike):
        return chain(first, items)
    listed = [*first, *items]
    return sorted(listed, key=_natural_order) if files_in(listed) else listed


def files_in(source: Any) -> list[Any]:
    """List the paths or open files in `source`. The list is empty if it holds requests instead."""
    if isinstance(source, str | os.PathLike) or is_open_file(source):
        return [source]
    if not isinstance(source, list | tuple) or not source:
        return []
    if all(map(is_open_file, source)):
        return list(source)
    if not all(isinstance(each, str | os.PathLike) for each in source):
        return []
    if len(source) > _MOST_FILES_WITH_REPEATS and len(set(source)) < len(source):
        return []
    has_objects = any(isinstance(each, os.PathLike) for each in source)
    return list(source) if has_objects or _look_like_files(source) else []


def is_open_file(source: Any) -> bool:
    return callable(getattr(source, "read", None))


def _look_like_files(texts: Any) -> bool:
    """Whether a list of texts is meant as paths, even if one is mistyped, and not as keys."""
    if all(text.endswith(_TRACE_SUFFIXES) for text in texts):
        return True
    if not all("." in text or datasets.is_named(text) for text in texts):
        return all(map(_exists, texts))
    return any(map(_exists, texts[:_MOST_FILES_WITH_REPEATS]))


def _exists(path: str) -> bool:
    # Unlike Path.is_file, os.path takes any text.
    return datasets.is_named(path) or os.path.isfile(path)  # noqa: PTH113


def _natural_order(path: str | Path) -> list[Any]:
    pieces = re.split(r"([0-9]+)", os.fspath(path))
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]
