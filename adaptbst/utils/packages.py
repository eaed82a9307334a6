"""Share our package names with the user's project, which often has a `training/` of its own.

- A user's folder with no `__init__.py` is joined to our package by `pkgutil.extend_path`, so the
  modules of both import. Where both have a module of one name, only one of them can.
- A user's module or package of that name hides ours, and we say so when ours is needed.
- The command and its workers run no program of the user's, so they load ours whatever hides it.
"""

import functools
import importlib
import importlib.util
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

PACKAGES = ("adaptbst", "training", "predictors", "experiments")
"""Our top-level packages. Each imports only those before it."""

HOME = Path(__file__).parent.resolve().parents[1]
"""The folder that holds them. Only folders are resolved, since an installer may link each file."""


def is_ours(module: str) -> bool:
    """Whether `module` belongs to adaptbst, and not to a user's package of the same name."""
    package = module.partition(".")[0]
    if package not in PACKAGES:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return file is None or _lies_in(package, file)


@functools.cache
def _lies_in(package: str, file: str) -> bool:
    return Path(file).parent.resolve().is_relative_to(HOME / package)


def users_folders(package: str) -> list[str]:
    """List the user's folders on Python's path that are named like one of adaptbst's packages."""
    found: list[str] = pkgutil.extend_path([], package)
    return [folder for folder in found if Path(folder).resolve() != HOME / package]


def join_plain_folders() -> None:
    """Load each adaptbst package that Python would mistake for a user's folder of the same name.

    In an editable install that happens for a folder with no `__init__.py`, such as a `training/`
    that holds nothing but results.
    """
    for package in PACKAGES:
        spec = _spec_of(package)
        if spec and spec.origin is None:
            _load_ours(package, into=sys.modules.get(package))


def claim_packages() -> None:
    """Load adaptbst's packages, such as `training`, even if a user's files shadow their names.

    Call this only in a process that runs no program of the user's, such as a worker.
    """
    for package in PACKAGES:
        if _hiding(package):
            _load_ours(package, into=None)


def _load_ours(package: str, into: ModuleType | None) -> None:
    """Import one of adaptbst's top-level packages straight from its folder, bypassing `sys.path`.

    If `into` is a module that was already imported under that name, the package is loaded into it.
    """
    spec = importlib.util.spec_from_file_location(package, HOME / package / "__init__.py")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    if into:
        vars(into).update(vars(module))
    sys.modules[package] = into or module
    spec.loader.exec_module(sys.modules[package])


def import_module(module: str) -> ModuleType:
    """Import a module. If a user's file shadows a module of adaptbst, the error names that file."""
    package = module.partition(".")[0]
    if package not in PACKAGES or (module in sys.modules and is_ours(module)):
        return importlib.import_module(module)
    for needed in PACKAGES[: PACKAGES.index(package) + 1]:
        _refuse_if_hidden(needed)
    try:
        imported = importlib.import_module(module)
    except ImportError:  # A user's module may have taken the name of one that this one needs.
        for loaded in list(sys.modules):
            _refuse_if_hidden(loaded)
        raise
    _refuse_if_hidden(module)
    return imported


def _refuse_if_hidden(module: str) -> None:
    if found := _hiding(module):
        raise ImportError(
            f"Your {found} hides {module}, which is a part of adaptbst. Rename it, for example "
            f"to my_{found.name}."
        )


def _hiding(module: str) -> Path | None:
    """Return the user's file or folder that shadows this module of adaptbst, or None."""
    package = module.partition(".")[0]
    ours = HOME.joinpath(*module.split("."))
    if package not in PACKAGES or not (ours.is_dir() or ours.with_suffix(".py").is_file()):
        return None
    spec = _spec_of(module)
    if not spec or not spec.origin or _lies_in(package, spec.origin):
        return None
    file = Path(spec.origin)
    return file.parent if file.stem == "__init__" else file


def _spec_of(module: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(module)
    except ValueError:  # Something without a spec has been put in its place on purpose.
        return None
