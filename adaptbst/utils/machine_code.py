"""Cache compiled code on disk, and never run what is stale or damaged.

numba's own cache has three gaps. It drops a function's code when that function's file changes,
though the code also holds what the file imports. It writes its index before the code, under names
that it reuses, so after a failed write the index leads to other code. And it trusts both files.

So each piece of code is stored with a seal: a digest of its bytes, its signature and its sources.
Whatever cannot be read, or has another seal, is compiled anew. A failed write is no error.
"""

import functools
import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from adaptbst.utils.packages import HOME, PACKAGES

_FROM_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def keep_machine_code(dispatcher: Any, function: Callable[..., Any]) -> None:
    """numba has no public way to choose a cache. The tests fail if this one stops working."""
    with suppress(RuntimeError):  # No folder is writable, so each process compiles anew.
        dispatcher._cache = _SealedCache(function)


class _SealedCache(caching.FunctionCache):
    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = _digest_with_imports(Path(function.__code__.co_filename))
        self._cache_file = _SealedFiles(self._cache_file, sources)

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(OSError):  # The disk is full or read-only.
            super().save_overload(signature, code)


class _SealedFiles:
    """Stands in for numba's index of one function, whose keys are its signatures."""

    def __init__(self, files: caching.IndexDataCacheFile, sources: str) -> None:
        self._files = files
        self._sources = sources

    def load(self, key: Any) -> Any:
        try:
            seal, packed = self._files.load(key) or (None, b"")
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None
        return pickle.loads(packed) if seal == self._seal(key, packed) else None

    def save(self, key: Any, code: Any) -> None:
        packed = serialize.dumps(code)
        self._files.save(key, (self._seal(key, packed), packed))

    def flush(self) -> None:
        self._files.flush()

    def _seal(self, key: Any, packed: bytes) -> str:
        made_from = f"{numba.__version__} {self._sources} {key}"
        return hashlib.sha256(made_from.encode() + packed).hexdigest()


@functools.cache
def _digest_with_imports(file: Path) -> str:
    """A digest of the file, and of all files of ours that it imports, directly or not."""
    found = {file}
    unread = [file]
    while unread:
        new = _imported_by(unread.pop()) - found
        found |= new
        unread += new
    return hashlib.sha256("".join(map(_text_of, sorted(found))).encode()).hexdigest()


@functools.cache
def _imported_by(file: Path) -> frozenset[Path]:
    """A name in `from a.b import c` comes from a/b.py, from a/b/__init__.py, or is a/b/c.py."""
    candidates = []
    for module, names in _FROM_IMPORT.findall(_text_of(file)):
        if module.partition(".")[0] in PACKAGES:
            path = HOME.joinpath(*module.split("."))
            candidates += [path.with_suffix(".py"), path / "__init__.py"]
            candidates += [path / f"{name}.py" for name in re.findall(r"\w+", names)]
    return frozenset(filter(Path.is_file, candidates))


@functools.cache
def _text_of(file: Path) -> str:
    return file.read_text("utf-8")
