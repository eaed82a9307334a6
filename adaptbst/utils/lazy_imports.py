"""Public names that load on first use, so that `--help` need not wait for numba and polars."""

import ast
import importlib
import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any

PACKAGES = ("adaptbst", "training", "predictors", "experiments")
"""Each imports only those before it."""


def load_on_use(package: str, file: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A `__getattr__` and a `__dir__` for the names that `file` imports only for type checkers."""
    blocks = (node for node in ast.parse(Path(file).read_bytes()).body if isinstance(node, ast.If))
    imports = (node for each in blocks for node in each.body if isinstance(node, ast.ImportFrom))
    modules = {alias.name: str(node.module) for node in imports for alias in node.names}

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        require_ours(modules[name])
        return getattr(importlib.import_module(modules[name]), name)

    return find, lambda: sorted(modules)


def hiding_files(packages: tuple[str, ...] = PACKAGES) -> list[str]:
    """A message for each of our packages that a user's own file or folder hides."""
    messages = []
    home = Path(__file__).resolve().parents[2]
    for name in packages:
        try:
            spec = importlib.util.find_spec(name)
        except ValueError:  # Something without a spec has been put in its place on purpose.
            continue
        found = spec and Path(spec.origin or next(iter(spec.submodule_search_locations or ".")))
        if found and found.resolve() != (home / name / "__init__.py"):
            suffix = found.suffix if found.stem == name else ""
            messages.append(
                f"Your {found} hides the package {name}, which is a part of adaptbst. Rename it, "
                f"for example to my_{name}{suffix}."
            )
    return messages


def require_ours(module: str) -> None:
    """Refuse to import `module` if its package, or one that it needs, is hidden."""
    if (package := module.partition(".")[0]) in PACKAGES:
        for message in hiding_files(PACKAGES[1 : PACKAGES.index(package) + 1]):
            raise ImportError(message)
