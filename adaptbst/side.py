"""Side columns: what a trace says of each request beside its keys, such as a client's id."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray

from adaptbst.errors import InputError
from adaptbst.spelling import labels_for, text_of

Side = dict[str, NDArray[Any]]
"""By a column's name, one value for each request: whole numbers, floats or texts."""


class _Observer(Protocol):
    def observe_side(self, side: Side) -> None: ...
    def observe(self, requests: Any, /) -> None: ...


class MissingSideError(InputError):
    """An observer asked for a column that the trace lacks."""

    column = "client"
    """Its name, or a usual one where any column would do."""


class _CheckedSide(Side):
    """Side columns that say which one is missing, when an observer asks for it."""

    def __missing__(self, name: str) -> NoReturn:
        error = MissingSideError(
            f"It needs the side column {name!r}, and the trace has {_listed(self)}. Give "
            f"--side {name}, or in Python read_trace(..., side={name!r})."
        )
        error.column = name
        raise error


def feed(observer: _Observer, requests: Any, side: Side) -> None:
    """Let a q or a group of features observe requests."""
    feed_side(observer, side)
    observer.observe(requests)


def feed_side(observer: _Observer, side: Side) -> None:
    """The observer may keep or change the values."""
    observer.observe_side(_CheckedSide({name: values.copy() for name, values in side.items()}))


def side_at(side: Side, times: Any) -> Side:
    """The values in a slice, or at an array of times."""
    return {name: values[times] for name, values in side.items()}


def joined_side(parts: Sequence[Side]) -> Side:
    """The parts end to end, with the columns of the last. One with none is left out."""
    return {name: np.concatenate([part[name] for part in parts if part]) for name in parts[-1]}


def as_side(given: Mapping[str, Any], m: int) -> Side:
    """Columns as arrays, if each has a value for each of the m requests."""
    side = {name: np.asarray(values) for name, values in given.items()}
    for name, values in side.items():
        if values.shape != (m,):
            raise InputError(
                f"The side column {name!r} needs one value for each of {m:,} requests."
            )
    return {name: v.astype(object) if v.dtype.kind == "U" else v for name, v in side.items()}


def side_like(usual: Side, given: Mapping[str, Any] | None, m: int) -> Side:
    """The values that come with m live requests, of the types that the history's columns have."""
    if not usual and not given:
        return {}
    if not isinstance(given, Mapping) or given.keys() != usual.keys():
        raise InputError(
            f"The history has {_listed(usual)}, and these requests come with {_listed(given)}. "
            "Give side= with a value for just those of the history."
        )
    return as_side({name: _column_like(usual[name], given[name], name) for name in usual}, m)


def _column_like(usual: NDArray[Any], values: Any, name: str) -> NDArray[Any]:
    """A number may come as its text, and the other way round, as with keys."""
    if isinstance(values, np.ndarray) and values.dtype == usual.dtype != object:
        return values.copy()
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise InputError(f"The side column {name!r} needs a list, with a value for each request.")
    read = [text_of(value) if usual.dtype == object else _number_of(value) for value in values]
    if None in read or "" in read:
        kind = "value" if usual.dtype == object else "number"
        raise InputError(f"A request has no {kind} for the side column {name!r}. Give it one.")
    return np.array(read, object if usual.dtype == object else None if read else usual.dtype)


def _number_of(value: Any) -> Any:
    labels = labels_for(int(value) if isinstance(value, bool | np.bool_) else value)
    return next((label for label in labels if isinstance(label, numbers.Real)), None)


def _listed(side: Any) -> str:
    names = list(side) if isinstance(side, Mapping) else []
    return f"the side columns {', '.join(map(str, names))}" if names else "no side columns"
