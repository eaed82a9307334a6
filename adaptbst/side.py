"""Side columns: what a trace says of each request beside its keys, such as a client's id.

A side value is a label, and is spelled as a key is. It depends on its own cell alone, so it is the
same in a file, in a batch and by itself. An empty cell is the value "".
"""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray

from adaptbst.errors import InputError
from adaptbst.utils.spelling import WITH_EXACT_TEXT, is_missing, label_of

Side = dict[str, NDArray[Any]]
"""By a column's name, a label for each request. A column of one kind of number has their dtype."""

# Titles, without case or punctuation, that say when a key comes again or which key comes next.
_FUTURE_TITLE = re.compile(
    r"(time|steps|distance|dist)?(to|until|till|of)?next"
    r"(access|use|request|req|reference|ref|key|item|obj|object|page|block|address|addr)?"
    r"(at|v?time|timestamp|ts|pos|position|index|idx|distance|dist|id)?"
    r"|future\w*|(forward|fwd)(reuse)?dist(ance)?|belady\w*"
)

# So many first requests are searched for pointers to later ones. Fewer distinct gaps between
# repeats could agree with a column by chance, as those of a loop do with the row's number.
_REQUESTS_SEARCHED = 20_000
_FEWEST_GAPS = 8


class _Observer(Protocol):
    def observe_side(self, side: Side) -> None: ...
    def observe(self, requests: Any, /) -> None: ...


class MissingSideError(InputError):
    """A predictor or a feature asked for a side column, such as "client", that the trace lacks."""

    column = "client"
    """Its name, or a usual one where any column would do."""


class _CheckedSide(Side):
    """A dict of a trace's extra (side) columns that raises a helpful error for a missing name."""

    def __missing__(self, name: str) -> NoReturn:
        error = MissingSideError(
            f"It needs the side column {name!r}, and the trace has {_listed(self)}. Give "
            f"--side {name}, or in Python read_trace(..., side={name!r})."
        )
        error.column = name
        raise error


def checked(side: Side) -> Side:
    """Wrap a trace's extra (side) columns, so that asking for a missing one gives a clear error."""
    return _CheckedSide(side)


def feed(observer: _Observer, requests: Any, side: Side) -> None:
    """Pass requests to a predictor or a group of features: their extra columns, then their keys."""
    feed_side(observer, side)
    observer.observe(requests)


def feed_side(observer: _Observer, side: Side) -> None:
    """Pass the extra (side) columns of some requests to a predictor or a group of features.

    It gets copies, which it may keep or change.
    """
    observer.observe_side(checked({name: values.copy() for name, values in side.items()}))


def tells_the_future(name: str, values: NDArray[Any], requests: NDArray[Any]) -> bool:
    """Whether an extra column of a trace reveals later requests, judging by its name or values.

    The values do so if they give the position of each key's next request, or the distance to it.
    Any other knowledge of the future goes unnoticed unless the name shows it.
    """
    if _FUTURE_TITLE.fullmatch(re.sub(r"[\W_]+", "", name.casefold())):
        return True
    if values.dtype.kind not in "iu" or requests.ndim != 1:
        return False
    keys = requests[:_REQUESTS_SEARCHED]
    by_key = np.argsort(keys, kind="stable")
    is_repeat = keys[by_key[:-1]] == keys[by_key[1:]]
    times = by_key[:-1][is_repeat]
    next_times = by_key[1:][is_repeat]
    gaps = next_times - times
    if len(np.unique(gaps)) < _FEWEST_GAPS:
        return False

    # Positions may be counted from anywhere, so a constant difference is a match.
    return any(np.ptp(values[times] - truth) == 0 for truth in (next_times, gaps))


def side_at(side: Side, times: Any) -> Side:
    """Select the rows `times`, a slice or an array, from each of a trace's extra (side) columns."""
    return {name: values[times] for name, values in side.items()}


def joined_side(parts: Sequence[Side]) -> Side:
    """Concatenate the extra (side) columns of consecutive pieces of a trace.

    The result has the columns of the last piece. A piece that has no columns is left out.
    """
    return {name: _joined([part[name] for part in parts if part]) for name in parts[-1]}


def _joined(columns: list[NDArray[Any]]) -> NDArray[Any]:
    """Join columns end to end, without turning whole numbers into floats as NumPy would."""
    filled = [column for column in columns if len(column)] or columns
    if len(filled) == 1:
        return filled[0]
    is_mixed = len({column.dtype for column in filled}) > 1
    return np.concatenate(filled, dtype=object if is_mixed else None)


def side_labels(cells: Iterable[Any], name: str) -> NDArray[Any]:
    """Turn the cells of an extra (side) column into an array of labels: numbers or texts.

    `name` is what an error calls the column.
    """
    labels = [label_of(_with_exact_text(cell, name)) for cell in cells]
    kinds = set(map(type, labels))
    if kinds == {float}:
        return np.array(labels, np.float64)
    if kinds <= {int} and all(-(2**63) <= label < 2**63 for label in labels):
        return np.array(labels, np.int64)
    return np.array(labels, object)


def _with_exact_text(cell: Any, name: str) -> Any:
    """Check that a cell of the column `name` can be identified by its text, and return the cell.

    Arrays and arbitrary objects are refused. NumPy's times and all durations become those of
    pandas, so that equal ones are spelled alike.
    """
    if isinstance(cell, np.ndarray) or not (isinstance(cell, WITH_EXACT_TEXT) or is_missing(cell)):
        raise InputError(
            f"The side column {name!r} cannot hold a {type(cell).__name__}. Give a number or text."
        )
    if isinstance(cell, np.datetime64 | np.timedelta64 | datetime.timedelta):
        import pandas

        return pandas.Timestamp(cell) if isinstance(cell, np.datetime64) else pandas.Timedelta(cell)
    return cell


def as_side(given: Mapping[str, Any], m: int) -> Side:
    """Turn the user's extra (side) columns into arrays of labels. Each must have m values."""
    side = {}
    for name, values in given.items():
        if isinstance(values, str | bytes) or not isinstance(values, Sized) or len(values) != m:
            raise InputError(
                f"The side column {name!r} needs a list, with a value for each of {m:,} requests."
            )
        cells: Any = values
        side[name] = cells if _are_labels(cells) else side_labels(cells, name)
    return side


def _are_labels(values: Any) -> bool:
    """Whether `values` is an array that can serve as a side column without conversion.

    That is so for integers, objects, and finite floats that are not whole. Skipping the conversion
    makes slicing a trace cheap.
    """
    if not isinstance(values, np.ndarray) or values.ndim != 1:
        return False
    if values.dtype == np.float64:
        return bool(np.isfinite(values).all() and (values % 1 != 0).all())
    return values.dtype.kind in "iuO"


def side_like(usual: Side, given: Mapping[str, Any] | None, m: int) -> Side:
    """Convert the extra (side) columns that are `given` with m new requests to arrays of labels.

    They are refused unless they have the same names as `usual`, the columns of the history.
    """
    if not usual and not given:
        return {}
    if not isinstance(given, Mapping) or given.keys() != usual.keys():
        raise InputError(
            f"The history has {_listed(usual)}, and these requests come with {_listed(given)}. "
            "Give side= with a value for just those of the history."
        )

    # A list is read cell by cell, and is a copy, so the caller may refill an array.
    return as_side({name: _as_list(given[name]) for name in usual}, m)


def _as_list(values: Any) -> Any:
    is_listing = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return list(values) if is_listing else values


def _listed(side: Any) -> str:
    names = list(side) if isinstance(side, Mapping) else []
    return f"the side columns {', '.join(map(str, names))}" if names else "no side columns"
