"""Choose the folder in which numba caches the machine code of our compiled loops.

numba drops a function's cached code when that function's own file changes. But the code also holds
the functions and constants that it takes from other files, and those would go stale. So the cache
is a folder that is named by a digest of all those sources, and an edit leads to a new folder.

If no folder can be written, each process compiles anew. Only if the disk fills up in the middle of
a run does that run fail, with an OSError.
"""

import functools
import hashlib
import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba
import platformdirs

from adaptbst.utils.packages import HOME

# `experiments` may not use numba, which the import check enforces.
_PACKAGES_WITH_LOOPS = ("adaptbst", "training", "predictors")

_FROM_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

# Enough to switch between a few branches without compiling. A full folder takes some tens of MB.
_FOLDERS_KEPT = 6

# A disk that cannot take so many bytes counts as full. Most files of machine code are smaller.
_PROBE_BYTES = 1 << 20

# Windows has no user ids, and reports every file's owner as 0.
_USER = os.getuid() if hasattr(os, "getuid") else 0


@functools.cache
def cache_folder(module: str) -> Path | None:
    """Return the folder in which numba should cache a module's machine code, or None for no cache.

    If a source file was edited since this process began, the process may hold a mix of old and new
    code, which must not be cached. The answer is remembered by `module`, so each checks that once.
    """
    try:
        is_unedited = all(file.stat().st_mtime_ns == at for file, at in _sources().items())
    except OSError:
        return None
    return _prepared_folder() if is_unedited else None


@functools.cache
def _prepared_folder() -> Path | None:
    """Create numba's cache folder for the present source code, and delete old or damaged caches.

    It uses the first of the usual places that can be written, and returns None if none can.
    """
    places = (
        cast(Any, numba.config).CACHE_DIR,  # That is NUMBA_CACHE_DIR, if the user has set it.
        HOME / "adaptbst" / "__pycache__",
        platformdirs.user_cache_dir("numba", appauthor=False),
    )
    for place in filter(None, places):
        with suppress(OSError):
            folder = _own_folder(Path(place).absolute() / f"adaptbst-{_USER}") / _digest()
            folder.mkdir(exist_ok=True)
            os.utime(folder)
            _remove_old_folders(folder.parent)
            _remove_cut_files(folder)
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(bytes(_PROBE_BYTES))
            return folder
    return None


def _own_folder(folder: Path) -> Path:
    """Create a private cache folder. Refuse one that another user owns: it could hold any code."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if folder.lstat().st_uid != _USER:
        raise PermissionError(f"{folder} belongs to another user.")
    return folder


def _remove_old_folders(parent: Path) -> None:
    """Delete all but the few most recently used cache folders in `parent`."""
    with suppress(FileNotFoundError):  # Another process is at it already.
        folders = [each for each in parent.iterdir() if re.fullmatch("[0-9a-f]{16}", each.name)]
        folders.sort(key=lambda each: each.stat().st_mtime_ns, reverse=True)
        for folder in folders[_FOLDERS_KEPT:]:
            shutil.rmtree(folder, ignore_errors=True)


def _remove_cut_files(folder: Path) -> None:
    """Delete each subfolder of numba's cache with a truncated file, which would fail every run."""
    for file in folder.glob("*/*.nb[ic]"):
        with suppress(FileNotFoundError):
            with file.open("rb") as stream:
                stream.seek(max(file.stat().st_size - 1, 0))
                is_whole = stream.read() == b"."  # Every pickle ends so.
            if not is_whole:
                shutil.rmtree(file.parent)


def _digest() -> str:
    """Hash numba's version and the sources of our compiled loops, to name their cache folder."""
    digest = hashlib.sha256(numba.__version__.encode())
    for file in sorted(_sources()):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _sources() -> dict[Path, int]:
    """Map each source file that our compiled loops depend on to the time of its last edit."""
    files = (file for package in _PACKAGES_WITH_LOOPS for file in (HOME / package).rglob("*.py"))
    unread = [file for file in files if file.is_file() and b"utils.jit" in file.read_bytes()]
    found: dict[Path, int] = {}
    while unread:
        file = unread.pop()
        if file not in found:
            found[file] = file.stat().st_mtime_ns
            unread += _imported_by(file)
    return found


def _imported_by(file: Path) -> list[Path]:
    """List the project's source files that `file` imports at its top level.

    Only the form `from a.b import c` is recognized, which is the one that we always write.
    """
    candidates = []
    for module, names in _FROM_IMPORT.findall(file.read_text("utf-8")):
        if module.partition(".")[0] in _PACKAGES_WITH_LOOPS:
            # The name c comes from a/b.py or from a/b/__init__.py, or is the module a/b/c.py.
            path = HOME.joinpath(*module.split("."))
            candidates += [path.with_suffix(".py"), path / "__init__.py"]
            candidates += [path / f"{name}.py" for name in re.findall(r"\w+", names)]
    return [candidate for candidate in candidates if candidate.is_file()]
