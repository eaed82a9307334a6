"""Keep how the arrays of a saved policy lie in memory, where that can change a result.

Two arrays that overlap see each other's writes, and a transposed one rounds its sums otherwise. So
such arrays are stored as views of one block of bytes.
"""

from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.lib.format import dtype_to_descr
from numpy.typing import NDArray

from adaptbst.predictor import Learned
from training.storage.compression import dtype_of

Views = dict[str, dict[str, Any]]
"""For each array that is a view: its `block`, `dtype`, `shape`, `offset` and `strides`."""

# A block begins at a multiple of so many bytes, so that its views stay aligned.
_ALIGNMENT = 16


def snapshot(arrays: Learned) -> tuple[Learned, Views]:
    """Copies of the arrays, with a block in place of those that become views."""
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
    """The inverse of `snapshot`."""
    return copies | {name: _view(copies[view["block"]], view) for name, view in views.items()}


def _view(block: NDArray[np.uint8], view: dict[str, Any]) -> NDArray[Any]:
    """NumPy refuses one that reaches out of its block."""
    return np.ndarray(view["shape"], dtype_of(view), block, view["offset"], view["strides"])


def _overlapping(arrays: Learned) -> list[list[str]]:
    """The names in groups whose bytes overlap, each in the order of their addresses."""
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
