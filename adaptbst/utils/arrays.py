"""The types of arrays, and a few operations on them that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array. Compiled code reads the named fields of a row as attributes."""
Requests = Ints
"""Ranks of keys as int32: shape (m,) for single-source, (m, 2) for all-to-all."""
Learned = dict[str, NDArray[Any]]
"""What a q has learned, by name. `adaptbst.predictor` lists the names that have a meaning."""

# The columns of a pair: its two ends.
U = 0
V = 1


def record_type(kind: type, *fields: str) -> np.dtype[Any]:
    """Make a structured NumPy dtype with these named `fields`, all of the type `kind`."""
    return np.dtype([(field, kind) for field in fields])


def grown(array: NDArray[Any], rows: int, fill: float = 0) -> NDArray[Any]:
    """Return `array`, or a longer copy padded with `fill`, so that it has at least `rows` rows.

    A copy is at least twice as long, which keeps the time of repeated growth linear.
    """
    if rows <= len(array):
        return array
    larger = np.full((max(rows, 2 * len(array)), *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger


def appended(buffer: Requests, size: int, more: Requests) -> Requests:
    """Write `more` after the first `size` requests of `buffer`, and return the buffer.

    It is replaced by a longer one if need be, so it may have unused rows at its end.
    """
    if not size:
        return more.copy()
    buffer = grown(buffer, size + len(more))
    buffer[size : size + len(more)] = more
    return buffer


def heaviest(weights: Floats, count: int) -> Ints:
    """The indices of up to `count` greatest weights, the greatest first. Ties stay in order."""
    last = min(count, len(weights)) - 1
    least_kept = -np.partition(-weights, last)[last]
    places = np.flatnonzero(weights >= least_kept)
    return places[np.argsort(-weights[places], kind="stable")[:count]]


def as_array(text: str) -> NDArray[np.uint8]:
    """Encode a text as an array of bytes, since model files hold only arrays."""
    return np.frombuffer(text.encode(), np.uint8)


def as_text(array: NDArray[Any]) -> str:
    """Decode a text that `as_array` has encoded."""
    return array.tobytes().decode()


def nested(parts: dict[str, Learned]) -> Learned:
    """Merge the arrays of several parts into one dict, each under the name "part.name"."""
    return {f"{part}.{name}": array for part in parts for name, array in parts[part].items()}


def part_of(learned: Learned, part: str) -> Learned:
    """Take the arrays of one part out of a dict that `nested` made, without their prefix."""
    prefix = f"{part}."
    return {name.removeprefix(prefix): learned[name] for name in learned if name.startswith(prefix)}
