"""Digests of a user's code, which change whenever what it computes may have changed."""

import ast
import dis
import functools
import hashlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.metadata import packages_distributions, version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from adaptbst.components.plugins import LOADED
from adaptbst.utils.packages import PACKAGES, is_ours, users_folders

_INSTALL_FOLDERS = {"site-packages", "dist-packages"}


def is_sent(definition: Any) -> bool:
    """Whether a class or function cannot be imported, so a worker must be sent its code."""
    name = definition.__module__
    is_importable = name in sys.builtin_module_names or hasattr(sys.modules.get(name), "__file__")
    is_local = "<locals>" in definition.__qualname__ and not _is_standard_or_ours(name or "")
    return name == "__main__" or not is_importable or is_local


def digest_of_folders(folders: Iterable[Path]) -> str:
    """A digest of all source and model files in these folders."""
    return _digest(_content(path) for folder in folders for path in _files_in(folder))


def digest_of_files(paths: Iterable[Path]) -> str:
    """A digest of the content of these files, which may be large."""
    digests = []
    for path in paths:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    return _digest(digests)


def digest_of_value(value: Any) -> str:
    """A digest of an object's state, such as a torch module's weights."""
    return _digest(fact.encode() for fact in _Walk().facts_of(value))


def folders_and_texts_of(classes: list[type]) -> tuple[list[Path], set[str]]:
    """Return the folders of the user's code behind these classes, and its string literals."""
    walk = _Walk()
    for kind in filter(is_sent, classes):
        list(walk.facts_of(kind))
    modules = walk.modules | {kind.__module__ for kind in classes if not is_sent(kind)}
    sources: dict[Path, bytes] = {}
    for package in with_imports(modules):
        if package in LOADED:
            sources[Path(LOADED[package].path)] = LOADED[package].source.encode()
        for place in [] if package in LOADED else _places_of(package):
            if not _INSTALL_FOLDERS & set(place.parts):
                sources |= {path: _content(path) for path in _files_in(place)}
    nodes = (node for source in sources.values() for node in _nodes_in(source))
    constants = (node.value for node in nodes if isinstance(node, ast.Constant))
    texts = walk.texts | {value for value in constants if isinstance(value, str)}
    return sorted({path.parent for path in sources}), texts


def with_imports(modules: Iterable[str]) -> dict[str, str]:
    """Hash the package of each module, and all that those import in turn, by package name.

    An installed library that is only imported gets its version in place of a hash.
    """
    packages = {module.partition(".")[0] for module in modules}
    digests: dict[str, str] = {}
    unread = sorted(packages)
    while unread:
        package = unread.pop()
        if package in digests or package in sys.stdlib_module_names:
            continue
        if package in LOADED:
            contents = [LOADED[package].source.encode()]
        elif not (places := _places_of(package)):
            continue
        elif package not in packages and _INSTALL_FOLDERS & set(places[0].parts):
            digests[package] = " ".join(map(version, _distributions().get(package, [])))
            continue
        else:
            contents = [_content(path) for place in places for path in _files_in(place)]
        digests[package] = _digest(contents)
        unread += [name for content in contents for name in _imports_in(content)]
    return digests


def digest_of_class(kind: type) -> str:
    """Hash a class's bytecode and defaults, and everything that those refer to.

    This is for a class from a script or notebook, whose source may be missing or edited since.
    """
    walk = _Walk()
    facts = list(walk.facts_of(kind))
    return _digest(
        each.encode() for each in [*facts, repr(sorted(with_imports(walk.modules).items()))]
    )


class _Walk:
    """Traverses all that a class, function or value refers to, to describe it for a hash.

    What can be imported is not entered. Only its name and its module are noted.
    """

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.texts: set[str] = set()
        self._met: dict[int, object] = {}  # Holding one keeps its id from being reused.

    def facts_of(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, int | float | complex | str | bytes):
            if isinstance(value, str):
                self.texts.add(value)
            yield repr(value)
        elif id(value) not in self._met:
            self._met[id(value)] = value
            yield type(value).__qualname__
            for part in self._parts_of(value):
                yield from self.facts_of(part)

    def _parts_of(self, value: Any) -> Iterable[Any]:
        match value:
            case ModuleType():
                self._note(value.__name__)
                return [value.__name__]
            case type() | FunctionType() if not is_sent(value):
                self._note(value.__module__)
                return [value.__module__, value.__qualname__]
            case type():
                members = vars(value).items()
                own = [
                    item for item in members if callable(item[1]) or not item[0].startswith("__")
                ]
                return [value.__name__, value.__bases__, own]
            case FunctionType():
                names = [name for code in _codes_in(value.__code__) for name in code.co_names]
                used = [value.__globals__[name] for name in names if name in value.__globals__]
                cells = [cell.cell_contents for cell in value.__closure__ or ()]
                return [value.__code__, value.__defaults__, value.__kwdefaults__, used, cells]
            case CodeType():
                for step in dis.get_instructions(value):
                    if step.opname == "IMPORT_NAME":
                        self._note(step.argval)
                return [value.co_code, value.co_names, value.co_consts]
            case property():
                return [value.fget, value.fset]
            case functools.cached_property():
                return [value.func]
            case list() | tuple():
                return value
            case dict():
                return list(value.items())
            case set() | frozenset():
                return sorted(value, key=repr)
            case Path():
                return [str(value)]
            case np.ndarray() if not value.dtype.hasobject:
                return [str(value.dtype), value.shape, _digest([value.tobytes()])]
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            dense = value.detach().cpu().to_dense().contiguous()  # A pickle would hold its address.
            return [str(dense.dtype), tuple(dense.shape), dense.view(-1).view(torch.uint8).numpy()]
        if hasattr(value, "__wrapped__"):  # A static or class method, or a decorated function.
            return [value.__wrapped__]
        with suppress(Exception):  # What pickle would store of any other object, if it can.
            return [value.__reduce_ex__(4)]
        return []

    def _note(self, module: str) -> None:
        """Record a module if it is the user's own. An installed library is too slow to hash."""
        places = _places_of(module.partition(".")[0])
        if module != "__main__" and places and not _INSTALL_FOLDERS & set(places[0].parts):
            self.modules.add(module)


def _codes_in(code: CodeType) -> Iterator[CodeType]:
    """Yield a code object, and those of the functions and comprehensions nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes_in(constant)


def _is_standard_or_ours(module: str) -> bool:
    return module.partition(".")[0] in sys.stdlib_module_names or is_ours(module)


def _places_of(package: str) -> list[Path]:
    """The folders of a package, or the file of a module. Nothing is imported to find them."""
    if package in PACKAGES:
        return [Path(folder) for folder in users_folders(package)]
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    return [Path(each) for each in spec.submodule_search_locations or filter(None, [spec.origin])]


def _nodes_in(content: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(content)))
    except (SyntaxError, ValueError):  # It is a model file.
        return []


def _imports_in(content: bytes) -> set[str]:
    """The packages that a file imports anywhere, also within its functions."""
    nodes = _nodes_in(content)
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [str(n.module) for n in nodes if isinstance(n, ast.ImportFrom) and not n.level]
    return {name.partition(".")[0] for name in names}


@functools.cache
def _distributions() -> dict[str, list[str]]:
    return dict(packages_distributions())


def _files_in(place: Path) -> list[Path]:
    if not place.is_dir():
        return [place] if place.is_file() else []
    found = (path for pattern in ("*.py", "*.model") for path in place.rglob(pattern))
    return sorted(filter(Path.is_file, found))


def _content(path: Path) -> bytes:
    """A file's bytes with plain line ends, so that a checkout on Windows has the same digest."""
    return path.read_bytes().replace(b"\r\n", b"\n")


def _digest(contents: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for content in contents:
        digest.update(content)
    return digest.hexdigest()[:16]
