"""Add keys that have not been requested yet to a trace, in their places in the order."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.labels import Labels, distinct
from adaptbst.reading.objects import column_of
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.ranking import arranged, joined_labels
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints


def with_keys(trace: Trace, later: Iterable[Any], options: ReadOptions) -> Trace:
    """Return `trace` with more keys, the `later` ones, which have not been requested yet.

    The trace's keys must be sorted. The key order that `options` asks for is applied afterwards.
    """
    assert trace.reading
    notes = list(trace.notes)
    given = [*trace.keys.tolist(), *later]
    labels, ranks = _ordered(given, _width_of_keys(trace), trace.reading, notes)
    limits.check_keys(len(labels))
    labels, requests = arranged(labels, ranks[trace.requests], replace(options, n=None))
    return replace(
        trace,
        keys=labels,
        requests=requests,
        notes=tuple(dict.fromkeys(notes)),
        order_reads_future=options.key_order == "first-seen",
        reading=replace(trace.reading, key_order=options.key_order),
    )


def without_requests(source: Any, options: ReadOptions) -> Trace | None:
    """Make an empty trace if `source` is an empty list or array, and else give None.

    The trace is of pairs if the array has the shape (0, 2), or if `columns` names two.
    """
    is_listed = isinstance(source, list | tuple) or (isinstance(source, np.ndarray) and source.ndim)
    if not is_listed or len(source):
        return None
    is_pairs = np.shape(source) == (0, 2) or "," in (options.columns or "")
    requests = np.empty((0, 2) if is_pairs else 0, np.int32)
    side = {name.strip(): np.empty(0, object) for name in (options.side or "").split(",") if name}
    return Trace(np.empty(0, object), requests, reading=options, side=side)


def _width_of_keys(trace: Trace) -> int:
    """Count the parts, joined by +, that each key of a trace is made of.

    A column's title that was put before a key, as in user+7, counts as a part.
    """
    assert trace.reading
    ends = (trace.reading.columns or "").split(",")
    has_titles = (
        len(ends) == 2
        and trace.n
        and str(trace.keys[0]).startswith(tuple(f"{end}+" for end in ends))
    )
    return 2 if has_titles else ends[0].count("+") + 1


def _ordered(
    given: list[Any], width: int, reading: ReadOptions, notes: list[str]
) -> tuple[Labels, Ints]:
    """Return the distinct keys among `given` in sorted order, and each given one's index in them.

    Each key is made of `width` parts, as a+b is of two.
    """
    cells = column_of(given)
    if cells.dtype.is_object() or cells.dtype.is_nested() or cells.has_nulls():
        raise InputError("keys must list single labels, such as texts or numbers, and no pairs.")
    if width > 1:
        return joined_labels(cells, width, notes)
    return distinct(cells, notes, None if reading.page_size else reading.base)
