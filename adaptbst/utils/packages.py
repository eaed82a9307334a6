"""Share our package names with the user's project, which often has a `training/` of its own.

a folder with no __init__.py   is joined with our package: both sides' modules import
a module or a package          hides ours in a program, and we say so when ours is needed
in a process that is ours      such as the command or a worker, ours is loaded all the same
"""

import functools
import importlib
import importlib.util
import inspect
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

PACKAGES = ("adaptbst", "training", "predictors", "experiments")
"""Each imports only those before it."""

HOME = Path(__file__).parent.resolve().parents[1]
"""The folder that holds them. Only folders are resolved, since an installer may link each file."""


def is_ours(module: str) -> bool:
    """Whether the module of this name is a part of adaptbst, and not a user's beside it."""
    package = module.partition(".")[0]
    if package not in PACKAGES:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return file is None or _lies_in(package, file)


@functools.cache
def _lies_in(package: str, file: str) -> bool:
    return Path(file).parent.resolve().is_relative_to(HOME / package)


def users_folders(package: str) -> list[str]:
    """The folders on the path that have the name of this package of ours."""
    found: list[str] = pkgutil.extend_path([], package)
    return [folder for folder in found if Path(folder).resolve() != HOME / package]


class SharedPath(Sequence[str]):
    """The `__path__` of a package of ours: its own folder, and the user's folders of that name.

    Both may have a `train.py`. So whoever is importing has their own folders searched first.
    """

    def __init__(self, package: str) -> None:
        self._package = package

    def _folders(self) -> list[str]:
        ours = str(HOME / self._package)
        theirs = users_folders(self._package)
        return [*theirs, ours] if theirs and not is_ours(_importing_module()) else [ours, *theirs]

    def __getitem__(self, place: Any) -> Any:
        return self._folders()[place]

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders())

    def __len__(self) -> int:
        return len(self._folders())


def _importing_module() -> str:
    """The name of the module whose import statement, or call of `import_module`, is running."""
    frame = inspect.currentframe()
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    while frame and "importlib" in frame.f_globals.get("__name__", ""):
        frame = frame.f_back
    return frame.f_globals.get("__name__", "") if frame else ""


def join_plain_folders() -> None:
    """Python prefers even a folder of results to a package that is installed as editable."""
    for package in PACKAGES:
        spec = _spec_of(package)
        if spec and spec.origin is None:
            _load_ours(package, into=sys.modules.get(package))


def claim_packages() -> None:
    """Load ours, whatever hides them. This is only for a process that runs no user's program."""
    for package in PACKAGES:
        if _hiding(package):
            _load_ours(package, into=None)


def _load_ours(package: str, into: ModuleType | None) -> None:
    """Load our package. A folder that was imported already stays the same module."""
    spec = importlib.util.spec_from_file_location(package, HOME / package / "__init__.py")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    if into:
        vars(into).update(vars(module))
    sys.modules[package] = into or module
    spec.loader.exec_module(sys.modules[package])


def import_module(module: str) -> ModuleType:
    """Import a module. Where a user's file hides one of ours, the error names it."""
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
    """The user's file or folder that Python takes for this module of ours, if there is one."""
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
