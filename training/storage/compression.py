"""Compress the arrays of a saved policy, without loss.

Most of their bytes are blank buffers, or the features of replayed examples. Those compress best
column by column, since a feature takes few distinct values, and some features repeat others.
"""

from typing import Any

import numpy as np
import zstandard
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import NDArray

# Higher levels take several times as long, for a few percent.
_LEVEL = 6

# Matches may lie 2**27 bytes back, so that a column which repeats another costs next to nothing.
_WINDOW_BITS = 27


def compressed(array: NDArray[Any]) -> tuple[NDArray[np.uint8], dict[str, Any]]:
    """The bytes, and the layout that `decompressed` needs."""
    layout = {"dtype": dtype_to_descr(array.dtype), "shape": array.shape}
    rows, columns = _as_table(array.shape)
    by_column = array.reshape(rows, columns).T.tobytes()
    parameters = zstandard.ZstdCompressionParameters.from_level(
        _LEVEL,
        source_size=len(by_column),
        window_log=_WINDOW_BITS,
        enable_ldm=True,
        write_content_size=True,
    )
    packed = zstandard.ZstdCompressor(compression_params=parameters).compress(by_column)
    return np.frombuffer(packed, np.uint8), layout


def decompressed(packed: NDArray[np.uint8], layout: dict[str, Any]) -> NDArray[Any]:
    """The inverse of `compressed`. It is laid out by rows, since layout decides rounding."""
    dtype = dtype_of(layout)
    rows, columns = _as_table(layout["shape"])
    if zstandard.frame_content_size(packed.tobytes()) != rows * columns * dtype.itemsize:
        raise ValueError("an array has the wrong size")
    by_column = np.frombuffer(zstandard.decompress(packed.tobytes()), dtype)
    return by_column.reshape(columns, rows).T.copy().reshape(layout["shape"])


def dtype_of(layout: dict[str, Any]) -> np.dtype[Any]:
    """A file's bytes are never taken for pointers to objects."""
    description = layout["dtype"]
    if not isinstance(description, str):  # JSON made a list of each named field.
        description = list(map(tuple, description))
    dtype = descr_to_dtype(description)
    if dtype.hasobject:
        raise ValueError("an array holds objects")
    return dtype


def _as_table(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and the columns. The last axis gives the columns, unless it is the only one."""
    if len(shape) < 2:
        return int(np.prod(shape)), 1
    return int(np.prod(shape[:-1])), shape[-1]
