"""The arrays of a saved policy: compressed without loss, and laid out as they were in memory.

Most of their bytes are blank buffers, or the features of replayed examples. Those compress best
column by column, since a feature takes few distinct values, and some features repeat others.

Two arrays that overlap see each other's writes, and a transposed one rounds its sums otherwise. So
such arrays are stored as views of one block of bytes.
"""

from typing import Any

import numpy as np
import zstandard
from numpy.lib.array_utils import byte_bounds
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import NDArray

from adaptbst.utils.arrays import Learned

# Higher levels take several times as long, for a few percent.
_LEVEL = 6

# Matches may lie 2**27 bytes back, so that a column which repeats another costs next to nothing.
_WINDOW_BITS = 27


Views = dict[str, dict[str, Any]]
"""For each array that is a view: its `block`, `dtype`, `shape`, `offset` and `strides`."""

# A block begins at a multiple of so many bytes, so that its views stay aligned.
_ALIGNMENT = 16


def compressed(array: NDArray[Any]) -> tuple[NDArray[np.uint8], dict[str, Any]]:
    """Compress an array, and return its bytes and the dtype and shape needed to restore it."""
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
    """Restore an array from its compressed bytes and its `layout`, the dtype and shape.

    The result is in row-major order, since the order in memory affects how sums are rounded.
    """
    dtype = dtype_of(layout)
    rows, columns = _as_table(layout["shape"])
    if zstandard.frame_content_size(packed.tobytes()) != rows * columns * dtype.itemsize:
        raise ValueError("an array has the wrong size")
    by_column = np.frombuffer(zstandard.decompress(packed.tobytes()), dtype)
    return by_column.reshape(columns, rows).T.copy().reshape(layout["shape"])


def dtype_of(layout: dict[str, Any]) -> np.dtype[Any]:
    """Return the dtype that a saved `layout` describes, and refuse one that holds objects.

    A file's bytes must never be taken for pointers.
    """
    description = layout["dtype"]
    if not isinstance(description, str):  # JSON made a list of each named field.
        description = list(map(tuple, description))
    dtype = descr_to_dtype(description)
    if dtype.hasobject:
        raise ValueError("an array holds objects")
    return dtype


def _as_table(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return the (rows, columns) of an array of this shape, when it is seen as a 2-D table.

    The last axis gives the columns, unless it is the only one.
    """
    if len(shape) < 2:
        return int(np.prod(shape)), 1
    return int(np.prod(shape[:-1])), shape[-1]


def snapshot(arrays: Learned) -> tuple[Learned, Views]:
    """Copy arrays for saving, so that shared memory and transposed layouts can be restored.

    Arrays that overlap or are transposed are replaced by a block of bytes. Returns the copies, and
    a description of each such array as a view of its block.
    """
    copies = dict(arrays)
    views: Views = {}
    for names in _overlapping(arrays):
        first = arrays[names[0]]
        start, end = byte_bounds(first)
        is_transposed = not first.flags.c_contiguous and end - start == first.nbytes
        if len(names) == 1 and not is_transposed:
            continue
        start -= start % _ALIGNMENT
        end = max(byte_bounds(arrays[name])[1] for name in names)
        block_name = f"block of {names[0]}"
        block = copies[block_name] = np.zeros(end - start, np.uint8)
        for name in names:
            array = copies.pop(name)
            views[name] = {
                "block": block_name,
                "dtype": dtype_to_descr(array.dtype),
                "shape": array.shape,
                "offset": array.ctypes.data - start,
                "strides": array.strides,
            }
            _view(block, views[name])[...] = array
    return {name: array.copy() for name, array in copies.items()}, views


def with_views(copies: Learned, views: Views) -> Learned:
    """Restore the arrays that `snapshot` copied, making each of `views` from its block of bytes."""
    return copies | {name: _view(copies[view["block"]], view) for name, view in views.items()}


def _view(block: NDArray[np.uint8], view: dict[str, Any]) -> NDArray[Any]:
    """Make the array that `view` describes, on the memory of `block`.

    NumPy refuses a view that reaches outside the block.
    """
    return np.ndarray(view["shape"], dtype_of(view), block, view["offset"], view["strides"])


def _overlapping(arrays: Learned) -> list[list[str]]:
    """Group the names of arrays that overlap in memory, each group in order of address."""
    bounds = {name: byte_bounds(array) for name, array in arrays.items() if array.size}
    groups: list[list[str]] = []
    reached = 0
    for name in sorted(bounds, key=bounds.__getitem__):
        start, end = bounds[name]
        if start >= reached:
            groups.append([])
        groups[-1].append(name)
        reached = max(reached, end)
    return groups
