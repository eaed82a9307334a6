"""What produced a run: the versions of libraries, and digests of our code and of the user's.

A finished run is stale if any of that differs from what is here now. A user's code reaches a worker
in one of two ways, and is described by whoever knows what ran:

- A plug-in or a module is loaded by the worker, which takes the digests of its files.
- A class from a script or a notebook is sent to the worker, so the sender takes its digest.
"""

import functools
import hashlib
import json
import platform
import re
from importlib.metadata import version
from typing import Any

from adaptbst.components.registry import Part, is_known, lookup
from adaptbst.components.specs import name_in
from adaptbst.utils.packages import HOME, PACKAGES, is_ours
from adaptbst.utils.version import __version__
from experiments.study.digests import digest_of_class, digest_of_folders, is_sent, with_imports

Provenance = dict[str, Any]
_LIBRARIES = ("numpy", "numba", "scipy", "scikit-learn", "hmmlearn", "torch", "lightning")


def own_classes(q: str | None, g: str | None, rule: str | None, baseline: str | None) -> list[type]:
    """Find the user-defined classes named anywhere in these specs, even within an ensemble."""
    specs: dict[Part, str | None] = {"q": q, "g": g, "rule": rule}
    specs |= {"features": q, "expert": rule}
    specs["baseline"] = baseline and name_in(baseline)
    found = [
        lookup(part, word)
        for part, spec in specs.items()
        for word in sorted({*re.findall(r"[\w-]+", spec or ""), *re.findall(r"\w+", spec or "")})
        if is_known(part, word)
    ]
    return [each for each in found if not is_ours(each.__module__)]


def loaded_here(classes: list[type]) -> Provenance:
    """Describe this process's code: library versions, and hashes of our and the user's files."""
    modules = {each.__module__ for each in classes if not is_sent(each)}
    return {"versions": versions(), "code": our_code(), "plugins": with_imports(modules)}


def sent_from_here(classes: list[type]) -> Provenance:
    """Hash those of the classes that a worker cannot import, such as a notebook's."""
    digests = {each.__name__: digest_of_class(each) for each in classes if is_sent(each)}
    return {"classes": digests} if digests else {}


def provenance_id(provenance: Provenance) -> str:
    """Return a short hash of the record of what code made a run, for the column made_by."""
    return hashlib.sha256(json.dumps(provenance, sort_keys=True).encode()).hexdigest()[:12]


@functools.cache
def versions() -> dict[str, str]:
    """The versions of Python, of adaptbst, and of the libraries that results depend on."""
    own = {"python": platform.python_version(), "adaptbst": __version__}
    return own | {library: version(library) for library in _LIBRARIES}


@functools.cache
def our_code() -> str:
    """Hash the source of adaptbst's four packages, together with the shipped model weights."""
    return digest_of_folders([HOME / package for package in PACKAGES])
