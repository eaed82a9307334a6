"""Array types, and the decorator that compiles loops over them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Requests = Ints
"""Ranks of keys as int32: shape (m,) for single-source, (m, 2) for all-to-all."""

# Casts and bit tricks for compiled code, typed as the plain integers that they act like there.
wide = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)
leading_zeros = cast(Callable[[int], int], numbers.leading_zeros)
trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compile with numba on first use, cached beside the source or else in the user's cache."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable folder at all: compile anew in each process.
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """For a step of a hot loop that allocates nothing, and so need not count references."""
    return compiled(function, forceinline=True, _nrt=False)


def grown(array: NDArray[Any], rows: int, fill: float = 0) -> NDArray[Any]:
    """`array` with room for at least `rows` rows. Doubling keeps growth amortized."""
    if rows <= len(array):
        return array
    larger = np.full((max(rows, 2 * len(array)), *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger
