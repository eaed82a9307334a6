"""Tables from lists, arrays, and pandas or polars frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading.table import SAMPLE_ROWS, Table


def table_of(data: Any) -> Table:
    """The columns of a Python object. pandas is known by its attributes, and never imported."""
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    if isinstance(data, pl.DataFrame):
        return Table(data.get_columns(), data.columns)
    if isinstance(data, pl.Series):
        return Table([data])
    if hasattr(data, "columns") and hasattr(data, "iloc"):
        named = not all(isinstance(name, int) for name in data.columns)
        columns = [column_of(data.iloc[:, i]) for i in range(data.shape[1])]
        return Table(columns, list(map(str, data.columns)) if named else None)
    if hasattr(data, "iloc"):
        return Table([column_of(data)])
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _from_mapping({name: data[name] for name in data.dtype.names})
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        return Table([column_of(column) for column in np.atleast_2d(data.T)])
    try:
        return _from_rows(list(data))
    except TypeError:
        raise InputError("Give a path, a list of keys or pairs, an array or a frame.") from None


def _from_mapping(data: Mapping[Any, Any]) -> Table:
    """Columns by name, or else one list of rows under some name."""
    lists = {name: cells for name, cells in data.items() if is_list(cells)}
    if len(lists) == 1:
        (cells,) = lists.values()
        if len(cells) and (is_list(cells[0]) or isinstance(cells[0], Mapping)):
            return _from_rows(list(cells))
    if len({len(cells) for cells in lists.values()}) != 1:
        raise InputError("Give a list of requests, or columns that are lists of one length.")
    return Table([column_of(cells) for cells in lists.values()], list(map(str, lists)))


def _from_rows(rows: list[Any]) -> Table:
    """Each row is a mapping, a list or a single key. A row of another shape becomes nulls."""
    if rows and isinstance(rows[0], Mapping):
        rows = [_flat(row) if isinstance(row, Mapping) else {} for row in rows]
        header = list({name: None for row in rows[:SAMPLE_ROWS] for name in row})
        columns = [column_of([row.get(name) for row in rows]) for name in header]
        return Table(columns, list(map(str, header)))
    if rows and is_list(rows[0]):
        width = len(rows[0])
        rows = [row if is_list(row) and len(row) == width else [None] * width for row in rows]
        return Table([column_of([row[i] for row in rows]) for i in range(width)])
    return Table([column_of(rows)])


def _flat(row: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """A field within a field is named by both, with a dot between."""
    if dict not in map(type, row.values()):
        return row
    inner = {
        f"{name}.{key}": value
        for name in row
        if isinstance(row[name], dict)
        for key, value in _flat(row[name]).items()
    }
    return dict(row) | inner


def is_list(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str | bytes)


def column_of(cells: Any) -> pl.Series:
    """Numbers of one machine type stay as they are. All else goes through text, which is exact."""
    if isinstance(getattr(cells, "dtype", None), np.dtype) and cells.dtype.kind in "iuf":
        return pl.Series(np.asarray(cells).astype(cells.dtype.newbyteorder("="), copy=False))
    if hasattr(cells, "isna"):
        cells = [None if gone else cell for cell, gone in zip(cells, cells.isna(), strict=True)]
    cells = cells.tolist() if isinstance(cells, np.ndarray) else cells
    kinds = set(map(type, cells))
    if list in kinds and kinds <= {list, type(None)}:
        return pl.Series(
            [cell and list(map(_text, cell)) for cell in cells], dtype=pl.List(pl.String)
        )
    if kinds == {int} and -(2**63) <= min(cells) <= max(cells) < 2**63:
        return pl.Series(cells, dtype=pl.Int64)
    return pl.Series([_text(cell) for cell in cells], dtype=pl.String)


def _text(cell: Any) -> str | None:
    """A cell as text, or None if it is missing, NaN or nested."""
    if cell is None or is_list(cell) or isinstance(cell, Mapping) or cell != cell:
        return None
    text = cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)
    return text.encode(errors="backslashreplace").decode()
