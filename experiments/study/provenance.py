"""What produced a run: the versions of libraries, and digests of our code and of plug-ins."""

import functools
import hashlib
import json
import platform
import re
import sys
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from adaptbst._version import __version__
from adaptbst.components.registry import PLUGIN_PREFIX, Part, lookup, names
from adaptbst.utils.lazy_imports import PACKAGES

Maker = dict[str, Any]
_LIBRARIES = ("numpy", "numba", "scipy", "scikit-learn", "hmmlearn", "torch", "lightning")


def maker_of(**specs: str | None) -> Maker:
    """What would produce, in this process, a run with these specs for q, g and rule."""
    plugins = {}
    for part, spec in specs.items():
        for package in _packages_of(part, spec or ""):  # type: ignore[arg-type]
            plugins[package] = _digest_of(package)
    return {"versions": versions(), "code": our_code(), "plugins": plugins}


def maker_id(maker: Maker) -> str:
    return hashlib.sha256(json.dumps(maker, sort_keys=True).encode()).hexdigest()[:12]


@functools.cache
def versions() -> dict[str, str]:
    own = {"python": platform.python_version(), "adaptbst": __version__}
    return own | {library: version(library) for library in _LIBRARIES}


@functools.cache
def our_code() -> str:
    return _digest([path for package in PACKAGES for path in _sources(Path(str(files(package))))])


def _packages_of(part: Part, spec: str) -> set[str]:
    """Any word of a spec may name a component, such as a member of an ensemble."""
    words = {*re.findall(r"[\w-]+", spec), *re.findall(r"\w+", spec)}
    parts: list[Part] = [part, "features"]
    classes = [lookup(each, word) for each in parts for word in words & set(names(each))]
    return {each.__module__.partition(".")[0] for each in classes} - set(PACKAGES)


def _digest_of(package: str) -> str:
    if package.startswith(PLUGIN_PREFIX):  # Its name is a digest of its source.
        return package.removeprefix(PLUGIN_PREFIX)
    module = sys.modules[package]
    folders = [Path(folder) for folder in getattr(module, "__path__", [])]
    paths = [path for folder in folders for path in _sources(folder)]
    return _digest(paths if folders else [Path(module.__file__ or "")])


def _sources(folder: Path) -> list[Path]:
    return sorted(path for pattern in ("*.py", "*.model") for path in folder.rglob(pattern))


def _digest(paths: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in filter(Path.is_file, paths):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
