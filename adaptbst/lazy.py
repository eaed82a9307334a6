"""Public names that load on first use, so that `--help` need not wait for numba and polars."""

import importlib
from collections.abc import Callable
from typing import Any


def load_on_use(package: str, **modules: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package` that finds each name in its module."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{package}.{modules[name]}"), name)

    return find
