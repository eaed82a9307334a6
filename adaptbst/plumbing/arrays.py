"""Array types, and the decorator that compiles loops over them."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.event import install_timer
from numba.extending import intrinsic
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Requests = Ints
"""Ranks of keys as int32: shape (m,) for single-source, (m, 2) for all-to-all."""

# Casts and bit tricks for compiled code, typed as the plain integers that they act like there.
wide = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def _bit_count(instruction: str) -> Callable[[int], int]:
    def typed(_: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, words: Any) -> Any:
            return getattr(builder, instruction)(words[0], context.get_constant(numba.bool_, False))

        return word(word), generate

    return cast(Callable[[int], int], intrinsic(typed))


leading_zeros, trailing_zeros = _bit_count("ctlz"), _bit_count("cttz")

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compile with numba on first use, cached beside the source or else in the user's cache."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable folder at all: compile anew in each process.
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """For a step of a hot loop that allocates nothing, and so need not count references.

    numba has no public option for that. A test fails if this one stops working.
    """
    return compiled(function, forceinline=True, _nrt=False)


def timing_compiler(take: Callable[[float], object]) -> AbstractContextManager[Any]:
    """On exit, hands `take` the seconds spent on compiling or on loading compiled code, if any."""
    return install_timer("numba:compiler_lock", take)


def grown(array: NDArray[Any], rows: int, fill: float = 0) -> NDArray[Any]:
    """`array` with room for at least `rows` rows. Doubling keeps growth amortized."""
    if rows <= len(array):
        return array
    larger = np.full((max(rows, 2 * len(array)), *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger


def heaviest(weights: Floats, count: int) -> Ints:
    """The places of up to `count` greatest weights, the greatest first. Ties stay in order."""
    last = min(count, len(weights)) - 1
    places = np.flatnonzero(weights >= -np.partition(-weights, last)[last])
    return places[np.argsort(-weights[places], kind="stable")[:count]]


def as_array(text: str) -> NDArray[np.uint8]:
    """Model files hold only arrays, so a text goes in as its bytes."""
    return np.frombuffer(text.encode(), np.uint8)


def as_text(array: NDArray[Any]) -> str:
    return array.tobytes().decode()
