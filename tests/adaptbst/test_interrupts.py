"""Ctrl-C must raise KeyboardInterrupt, whichever compiled loop it arrives in."""

import ast
import importlib
import inspect
import pkgutil
import subprocess
import sys
import typing

import numba
import pytest

from adaptbst.kernels.online import traffic
from adaptbst.utils.packages import PACKAGES


def is_named_tuple(kind):
    return isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")


def holds_named_tuple(annotation):
    return is_named_tuple(annotation) or any(map(holds_named_tuple, typing.get_args(annotation)))


def returns_named_tuple(function):
    """By its annotation, or by what its return statements name."""
    nodes = ast.walk(ast.parse(inspect.getsource(function)))
    returned = (part for node in nodes if isinstance(node, ast.Return) for part in ast.walk(node))
    named = (function.__globals__.get(part.id) for part in returned if isinstance(part, ast.Name))
    annotation = typing.get_type_hints(function)["return"]
    return holds_named_tuple(annotation) or any(map(is_named_tuple, named))


def names_used_by_python(module, compiled):
    nodes = ast.parse(inspect.getsource(module)).body
    plain = (node for node in nodes if getattr(node, "name", None) not in compiled)
    return {part.id for node in plain for part in ast.walk(node) if isinstance(part, ast.Name)}


def unsafe_in(module):
    """Only a private helper of compiled functions may return a NamedTuple."""
    compiled = {
        name: each.py_func
        for name, each in vars(module).items()
        if numba.extending.is_jitted(each) and each.__module__ == module.__name__
    }
    used = names_used_by_python(module, compiled) if compiled else set()
    reachable = (name for name in compiled if name in used or not name.startswith("_"))
    return [name for name in reachable if returns_named_tuple(compiled[name])]


def test_no_compiled_function_hands_python_a_named_tuple():
    paths = {name: importlib.import_module(name).__path__ for name in PACKAGES}
    modules = [
        importlib.import_module(found.name)
        for name, path in paths.items()
        for found in pkgutil.walk_packages(path, f"{name}.")
    ]
    assert traffic in modules
    assert {module.__name__: found for module in modules if (found := unsafe_in(module))} == {}


PLANTED = """
from typing import NamedTuple
import numba

class Pair(NamedTuple):
    low: int
    high: int

@numba.njit
def _helper() -> Pair:
    return Pair(1, 2)

@numba.njit
def nested() -> tuple[Pair, int]:
    return _helper(), 3

@numba.njit
def _disguised() -> tuple[int, int]:
    return Pair(1, 2)

def caller():
    return _disguised()
"""


def test_the_search_finds_planted_functions(tmp_path, monkeypatch):
    (tmp_path / "planted_loops.py").write_text(PLANTED)
    monkeypatch.syspath_prepend(tmp_path)
    assert unsafe_in(importlib.import_module("planted_loops")) == ["nested", "_disguised"]


INTERRUPTED = """
import signal
import adaptbst

trace = adaptbst.generate("uniform:n=5000,m=200000")
run = lambda trace: adaptbst.evaluate(trace, [], baselines=["splay", "greedy-future"])
run(trace[:100])
signal.signal(signal.SIGALRM, signal.default_int_handler)
for attempt in range(1, 9):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.025 * attempt)
        while True:
            run(trace)
    except KeyboardInterrupt:
        print("stopped")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sets an interval timer")
def test_an_interrupt_in_a_baseline_leaves_the_process_alive():
    printed = subprocess.check_output([sys.executable, "-c", INTERRUPTED], text=True, timeout=300)
    assert printed.split() == ["stopped"] * 8
