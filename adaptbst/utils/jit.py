"""Compile hot loops with numba, and cache the result for as long as its source stays the same.

Three habits of the compiled code need a word:

- `wide(x)` makes an int64. numba would otherwise give one variable several integer types.
- `unsigned(i)` marks an index as never negative. That spares numba's check for wrap-around, which
  keeps a loop from vectorizing.
- `found[size] = item` followed by `size += condition` appends to an array without a branch.
"""

import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.extending import intrinsic

from adaptbst.utils.lazy_imports import PACKAGES
from adaptbst.utils.progress import working_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# These are typed as the plain integers that they act like in compiled code.
wide = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def compiled(function: Function, **options: Any) -> Function:
    """Compile with numba on first use, cached beside the source or else in the user's cache."""
    options |= {"nogil": True, "error_model": "numpy"}
    config: Any = numba.config
    usual_locators = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = _LOCATORS
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable folder at all: compile anew in each process.
        return cast(Function, numba.njit(**options)(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = usual_locators


def inlined(function: Function) -> Function:
    """For a step of a hot loop that allocates nothing, and so need not count references.

    numba has no public option for that. A test fails if this one stops working.
    """
    return compiled(function, forceinline=True, _nrt=False)


class _StopsTheClock(event.Listener):
    """numba holds its lock while it compiles a loop, or loads one from the cache."""

    def on_start(self, _: event.Event) -> None:
        working_clock.pause()

    def on_end(self, _: event.Event) -> None:
        working_clock.resume()


class _SaysSoOnce(event.Listener):
    """This event is for real compiling alone."""

    _has_said = False

    def on_start(self, _: event.Event) -> None:
        if not self._has_said:
            self._has_said = True
            logging.getLogger("adaptbst.compiling").info(
                "Compiling the hot loops, which can take half a minute. Later runs reuse them."
            )

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _StopsTheClock())
event.register("numba:compile", _SaysSoOnce())


def _bit_count(instruction: str) -> Callable[[int], int]:
    """A function for compiled code that is a single LLVM instruction on one word."""

    def typed(_: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, words: Any) -> Any:
            return getattr(builder, instruction)(words[0], context.get_constant(numba.bool_, False))

        return word(word), generate

    return cast(Callable[[int], int], intrinsic(typed))


leading_zeros = _bit_count("ctlz")
trailing_zeros = _bit_count("cttz")


class _StampedByImports:
    """numba drops a function's cached code when its own file changes. But that code also holds the
    functions and constants that the file imports, so those files must count too.
    """

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)  # type: ignore[call-arg]
        self._source = Path(file)

    def get_source_stamp(self) -> str:
        return _digest_with_imports(self._source)


class _InChosenFolder(_StampedByImports, caching.UserProvidedCacheLocator):
    """The folder that NUMBA_CACHE_DIR names."""


class _BesideSource(_StampedByImports, caching.InTreeCacheLocator):
    """The __pycache__ folder."""


class _InUserCache(_StampedByImports, caching.UserWideCacheLocator):
    """For an install that is read-only."""


_LOCATORS = ",".join(
    f"{__name__}.{locator.__name__}" for locator in (_InChosenFolder, _BesideSource, _InUserCache)
)
_HOME = Path(__file__).parents[2]
_FROM_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _digest_with_imports(file: Path) -> str:
    """A digest of the file, and of all files of ours that it imports, directly or not."""
    found = {file}
    unread = [file]
    while unread:
        new = _imported_by(unread.pop()) - found
        found |= new
        unread += new
    return hashlib.sha256("".join(map(_text_of, sorted(found))).encode()).hexdigest()


@functools.cache
def _imported_by(file: Path) -> frozenset[Path]:
    """A name in `from a.b import c` comes from a/b.py, from a/b/__init__.py, or is a/b/c.py."""
    candidates = []
    for module, names in _FROM_IMPORT.findall(_text_of(file)):
        if module.partition(".")[0] in PACKAGES:
            path = _HOME.joinpath(*module.split("."))
            candidates += [path.with_suffix(".py"), path / "__init__.py"]
            candidates += [path / f"{name}.py" for name in re.findall(r"\w+", names)]
    return frozenset(filter(Path.is_file, candidates))


@functools.cache
def _text_of(file: Path) -> str:
    return file.read_text("utf-8")
