"""Compile hot loops with numba, and cache the result for as long as its source stays the same.

Three habits of the compiled code need a word:

- `wide(x)` makes an int64. numba would otherwise give one variable several integer types.
- `unsigned(i)` marks an index as never negative. That spares numba's check for wrap-around, which
  keeps a loop from vectorizing.
- `found[size] = item` followed by `size += condition` appends to an array without a branch.

A function that Python calls must not return a NamedTuple. numba makes one by running Python code,
and crashes the process if Ctrl-C arrives just then. A test looks for such functions.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import event
from numba.extending import intrinsic

from adaptbst.utils.machine_code import cache_folder
from adaptbst.utils.packages import is_ours
from adaptbst.utils.progress import working_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# These are typed as the plain integers that they act like in compiled code.
wide = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)

# Two threads may import at once, and each must put back the user's settings, not the other's.
_CHANGING_SETTINGS = threading.Lock()

# Storing takes milliseconds. A process that holds the lock for this long has been suspended.
_LOCK_SECONDS = 10


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function with numba on first use, and cache its machine code where we can."""
    options |= {"nogil": True, "error_model": "numpy"}
    with _CHANGING_SETTINGS:
        if folder := cache_folder(function.__module__):
            # numba raises RuntimeError if it cannot write to the folder after all.
            with _caching_in(folder), suppress(RuntimeError):
                return cast(Function, numba.njit(cache=True, **options)(function))
    return cast(Function, numba.njit(**options)(function))


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Make functions that are decorated in this block cache in `folder`, and nowhere else.

    numba has only process-wide settings for that. It reads them once for each function, so the
    user's own values can be put back at once.
    """
    config: Any = numba.config
    before = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    try:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), "UserProvidedCacheLocator"
        yield
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = before


def inlined(function: Function) -> Function:
    """Compile a helper that is inlined into hot loops. It must allocate no array.

    That lets it skip reference counting. numba has no public option for this, so a test fails if
    the private one stops working.
    """
    return compiled(function, forceinline=True, _nrt=False)


class _StopsTheClock(event.Listener):
    """Pauses the clock that times a run, while numba compiles a loop or loads a cached one."""

    def on_start(self, _: event.Event) -> None:
        working_clock.pause()

    def on_end(self, _: event.Event) -> None:
        working_clock.resume()


class _SaysSoOnce(event.Listener):
    """Logs a notice the first time that numba compiles a function, but not when it loads one."""

    _has_said = False

    def on_start(self, _: event.Event) -> None:
        if not self._has_said:
            self._has_said = True
            logging.getLogger("adaptbst.compiling").info(
                "Compiling the hot loops, which can take half a minute. Later runs reuse them."
            )

    def on_end(self, _: event.Event) -> None:
        pass


class _StoresInTurn(event.Listener, threading.local):
    """Holds a lock on the cache from when a loop of ours is compiled until numba has stored it.

    numba takes none. Two workers that store one function for different types of arguments could
    then choose the same file name, and later runs would load the wrong code.
    """

    _lock: FileLock | None = None

    def on_start(self, _: event.Event) -> None:
        pass

    def on_end(self, ended: event.Event) -> None:
        if ended.kind == "numba:compile":
            dispatcher = ended.data["dispatcher"]
            if is_ours(dispatcher.py_func.__module__ or "") and dispatcher.stats.cache_path:
                self._lock = FileLock(Path(dispatcher.stats.cache_path, "lock"))
                with suppress(OSError, NotImplementedError):  # A timeout, or a disk with no locks.
                    self._lock.acquire(_LOCK_SECONDS)
        elif self._lock:  # numba gives up its compiler just after it has stored the code.
            self._lock.release()


_stores_in_turn = _StoresInTurn()
event.register("numba:compile", _stores_in_turn)
event.register("numba:compiler_lock", _stores_in_turn)
event.register("numba:compiler_lock", _StopsTheClock())
event.register("numba:compile", _SaysSoOnce())


def _bit_count(instruction: str) -> Callable[[int], int]:
    """Make a function for compiled code that counts bits by a single LLVM instruction."""

    def typed(_: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, words: Any) -> Any:
            return getattr(builder, instruction)(words[0], context.get_constant(numba.bool_, False))

        return word(word), generate

    return cast(Callable[[int], int], intrinsic(typed))


leading_zeros = _bit_count("ctlz")
trailing_zeros = _bit_count("cttz")
