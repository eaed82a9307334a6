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
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic

from adaptbst.utils.machine_code import keep_machine_code
from adaptbst.utils.progress import working_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# These are typed as the plain integers that they act like in compiled code.
wide = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def compiled(function: Function, **options: Any) -> Function:
    """Compile with numba on first use, cached beside the source or else in the user's cache."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    keep_machine_code(dispatcher, function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a step of a hot loop that allocates nothing, and so need not count references.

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
    """Announces the first compilation. Loading from the cache does not set it off."""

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
