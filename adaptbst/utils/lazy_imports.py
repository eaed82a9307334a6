"""Load each public name on first use, so that `--help` need not wait for numba and polars.

`adaptbst/__init__.py` imports those names under `if TYPE_CHECKING`, where editors and type checkers
see them. This file reads the same imports, so that there is no second table to keep in step.
"""

import ast
import functools
from pathlib import Path
from typing import Any

from adaptbst.utils.packages import HOME, import_module


def load(name: str) -> Any:
    """Import the module that defines a public name, and return the class or function."""
    if name not in _modules():
        raise AttributeError(f"module 'adaptbst' has no attribute {name!r}")
    return getattr(import_module(_modules()[name]), name)


def public_names() -> list[str]:
    """The names that `adaptbst` offers, in alphabetical order."""
    return sorted(_modules())


@functools.cache
def _modules() -> dict[str, str]:
    """The module that defines each public name."""
    statements = ast.parse(Path(HOME, "adaptbst", "__init__.py").read_bytes()).body
    (for_type_checkers,) = (each for each in statements if isinstance(each, ast.If))
    imports = (each for each in for_type_checkers.body if isinstance(each, ast.ImportFrom))
    return {alias.name: str(each.module) for each in imports for alias in each.names}
