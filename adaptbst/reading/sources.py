"""Tell the files that a user names from a list of keys."""

import glob
import os
import re
from collections.abc import Iterator, Set
from itertools import chain, islice
from pathlib import Path
from typing import Any

from adaptbst.errors import InputError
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


def expand_pattern(path: str | os.PathLike[str], folder: Path = Path()) -> list[str]:
    """List the files that a pattern such as logs/*.csv matches, with part-2 before part-10.

    Anything else is listed as it is: a plain path, "-", a data set's name, and the name of a file
    that exists. A relative pattern is looked up in `folder`, and its matches are relative to that.

    Raises:
        InputError: If no file matches a pattern.
    """
    text = os.fspath(path)
    if datasets.is_named(text) or not _is_pattern(text) or os.path.lexists(folder / text):
        return [text]
    if not (matches := _matches(text, folder)):
        raise InputError(f"No file matches the pattern {folder / text}. Check its spelling.")
    return sorted(matches, key=lambda match: (_natural_order(match), match))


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
    """Whether a text names a data set or a file, or is a pattern that matches a file."""
    # Unlike Path.is_file, os.path takes any text.
    if datasets.is_named(path) or os.path.isfile(path):  # noqa: PTH113
        return True
    may_be_a_key = not re.search(r"\w[/\\]|\.\w", path)  # As * and ? are, among tokens.
    return _is_pattern(path) and not may_be_a_key and bool(_matches(path))


def _is_pattern(text: str) -> bool:
    return bool(re.search(r"[*?[]", text)) and "\0" not in text


def _matches(pattern: str, folder: Path = Path()) -> set[str]:
    # Unlike Path.glob, this takes absolute patterns, and leaves out hidden files as a shell does.
    found = glob.iglob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    return {match for match in found if (folder / match).is_file()}


def _natural_order(path: str | Path) -> list[Any]:
    pieces = re.split(r"([0-9]+)", os.fspath(path))
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]
