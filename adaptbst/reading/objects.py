"""Tables from lists, arrays, tensors, and the frames of pandas, polars and Arrow.

Other libraries are known by the protocols that their objects speak, and are never imported.
"""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading import limits, names
from adaptbst.reading.options import IF_EVERY_CELL, cells_before_keys
from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.utils.spelling import WITH_EXACT_TEXT, text_of

# One or two rows of more numbers than this are no records: they are the keys, or the two ends.
_LONGEST_RECORD = 3

# One very long list must not give every row so many cells. So many are enough to name a key by.
_MOST_RAGGED_COLUMNS = 16

_CHOICES = "Give a path, an open file, a list of keys or pairs, an array, a tensor or a frame."


def table_of(data: Any, columns: str | None = None) -> Table:
    """Make a table of a list, an array, a tensor, a mapping or a frame.

    `columns` is the value of --columns. Where it asks for every cell, each row is kept as a list.
    A column of objects that cannot be keys is left empty, and is listed in `unknown_types`.
    """
    data = _plain(data)
    is_by_cell = cells_before_keys(columns, data if isinstance(data, Mapping) else ()) is not None
    return _with_known_types(_table_of(data, is_by_cell))


def table_of_rows(rows: list[Any], columns: str | None) -> Table:
    """Make a table as `table_of` does, of values that are surely rows, as JSON's lines are."""
    limits.check_nesting(rows)
    return _with_known_types(_from_rows(rows, cells_before_keys(columns) is not None))


def _with_known_types(table: Table) -> Table:
    for i, column in enumerate(table.columns):
        if column.dtype == pl.Array:
            table.columns[i] = column.arr.to_list()
        elif column.dtype == pl.Object:
            cells = column.to_list()
            table.columns[i] = column_of(cells)
            if table.columns[i].dtype == pl.Object:
                table.columns[i] = pl.repeat(None, len(cells), dtype=pl.String, eager=True)
                table.unknown_types[i] = _unknown_type(list(map(_unwrapped, cells)))
    return table


def _table_of(data: Any, is_by_cell: bool) -> Table:
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    if isinstance(data, pl.DataFrame):
        return Table(data.get_columns(), data.columns)
    if isinstance(data, pl.Series):
        return Table([data])
    if hasattr(data, "iloc"):
        return _from_pandas(data.reset_index(drop=True) if is_by_cell else data)
    if isinstance(data, Mapping):
        limits.check_nesting([data])
        return _from_mapping(data, is_by_cell)
    if isinstance(data, np.ndarray):
        return _from_array(data, is_by_cell)
    if hasattr(data, "nodes") and hasattr(data, "edges"):
        raise InputError("A graph would give its nodes. For pairs, give list(graph.edges()).")
    if isinstance(data, bytes | bytearray) or not isinstance(data, Iterable):
        raise InputError(f"A {type(data).__name__} is no trace. {_CHOICES}")
    rows = list(data)
    limits.check_nesting([rows])
    return _from_list(rows, is_by_cell)


def _from_pandas(data: Any) -> Table:
    """Make a table of a frame or a series of pandas.

    An index that has a name, or that holds dates, follows the other columns, as in a Parquet file.
    """
    is_frame = data.ndim == 2
    frame = data if is_frame else data.to_frame()
    columns = [column_of(frame.iloc[:, i]) for i in range(frame.shape[1])]
    is_named = not all(isinstance(name, int) for name in frame.columns)
    titles = list(map(str, frame.columns)) if is_named else [""] * len(columns)
    levels = {}
    for i, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(i)
        title = "datetime" if name is None and level.dtype.kind == "M" else name
        if title is not None and str(title) not in titles:
            levels[str(title)] = column_of(level)
    if not levels:
        return Table(columns, titles if is_named and is_frame else None)

    table = Table([*columns, *levels.values()], [*titles, *levels])
    may_hold_keys = any(names.plain(title) in names.ALL - {"id"} for title in levels)
    if not may_hold_keys and len(columns) == 1:
        table.decided["columns"] = "1"
    elif not may_hold_keys and len(columns) == 2 and not is_named:
        table.decided["columns"] = "1,2"
    return table


def _plain(value: Any) -> Any:
    """Convert a tensor to an array, and an object of Arrow to one of polars or Python."""
    if hasattr(value, "detach") and hasattr(value, "cpu"):
        try:
            return value.detach().cpu().numpy()
        except (TypeError, RuntimeError) as error:
            raise InputError(f"Cannot read this tensor ({error}). Give it as integers.") from error
    if isinstance(value, np.ndarray | np.generic | pl.DataFrame | pl.Series) or hasattr(
        value, "iloc"
    ):
        return value
    if hasattr(value, "as_py"):
        return value.as_py()
    if hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__"):
        limits.check_arrow_nesting(_arrow_fields(value))
        series = pl.Series(value)
        return series.struct.unnest() if series.dtype == pl.Struct else series
    return np.asarray(value) if hasattr(value, "__array__") else value


def _arrow_fields(value: Any) -> list[Any]:
    """List the typed parts of an array or a table of pyarrow. Other objects have none."""
    parts = [value] if hasattr(value, "type") else getattr(value, "schema", None) or []
    return [part for part in parts if hasattr(getattr(part, "type", None), "num_fields")]


def _from_array(array: np.ndarray, is_by_cell: bool) -> Table:
    if fields := array.dtype.names:
        return _from_mapping({name: array[name] for name in fields}, is_by_cell=False)
    if array.ndim not in (1, 2):
        raise InputError(
            f"An array of shape {array.shape} is no trace. Give it as (m,) for look-ups, as (m, 2) "
            "for pairs, or with a sequence in each row."
        )
    array = np.asarray(array) if isinstance(array, np.matrix) else array
    if array.ndim == 2 and is_by_cell:
        is_numeric = array.dtype.kind in "iuf" and array.size
        rows = column_of(array.ravel()).reshape(array.shape) if is_numeric else array.tolist()
        return Table([rows if is_numeric else column_of(rows)])
    if array.ndim == 2 and _are_ends(*array.shape):
        return _from_ends(array)
    return Table([column_of(column) for column in np.atleast_2d(array.T)])


def _are_ends(rows: int, width: int) -> bool:
    """Whether an array of this shape seems transposed, with a request in each column."""
    return 1 <= rows <= 2 and width > _LONGEST_RECORD


def _from_ends(rows: Any) -> Table:
    """Make a table of an array with a request in each column, such as a graph's edge_index."""
    note = f"Its shape is {len(rows)} by {len(rows[0]):,}, so each column was read as a request."
    table = Table([column_of(row) for row in rows], notes=[note])
    table.decided["columns"] = "1,2" if len(rows) == 2 else "1"
    table.notes += [IF_EVERY_CELL] if len(rows) == 2 else []
    return table


def _from_mapping(data: Mapping[Any, Any], is_by_cell: bool) -> Table:
    """Make a table of a mapping from titles to columns, or of one that wraps a list of rows.

    Where every cell is a request, each list of single keys is a sequence, and so a row.
    """
    values = {name: _plain(cells) for name, cells in data.items()}
    lists = {name: cells for name, cells in values.items() if is_list(cells)}
    hold_rows = any(map(holds_rows, lists.values()))
    if len(lists) == 1 and hold_rows:
        return _from_list(list(*lists.values()), is_by_cell)
    if is_by_cell and lists and not hold_rows:
        return _from_rows(list(lists.values()), is_by_cell)
    if len({len(cells) for cells in lists.values()}) != 1:
        advice = "" if hold_rows or not lists else f" {IF_EVERY_CELL}"
        raise InputError(
            f"Give a list of requests, or columns that are lists of one length.{advice}"
        )
    return Table([column_of(cells) for cells in lists.values()], list(map(str, lists)))


def holds_rows(cells: Any) -> bool:
    """Whether a list holds lists or mappings, rather than single values."""
    return bool(len(cells)) and (is_list(cells[0]) or isinstance(cells[0], Mapping))


def _from_list(values: list[Any], is_by_cell: bool) -> Table:
    """Make a table of a list of rows, or of one or two long lists of numbers that are columns."""
    ends = [] if is_by_cell or len(values) > 2 else list(map(_unwrapped, values))
    widths = {len(end) if is_list(end) else 0 for end in ends}
    if len(widths) == 1 and _are_ends(len(ends), widths.pop()):
        is_whole = (isinstance(_unwrapped(cell), numbers.Integral) for end in ends for cell in end)
        if all(is_whole):
            return _from_ends(ends)
    return _from_rows(values, is_by_cell)


def _from_rows(rows: list[Any], is_by_cell: bool) -> Table:
    """Make a table of rows that are mappings, lists or single keys.

    If the first is a mapping or a list, a row of another form becomes empty cells.
    """
    first = next((row for row in rows if row is not None), None)
    if not _is_known(first):
        rows = list(map(_unwrapped, rows))
        first = _unwrapped(first)
    if isinstance(first, Mapping):
        rows = [_flat(row) if isinstance(row, Mapping) else {} for row in rows]
        header = list({name: None for row in rows[:SAMPLE_ROWS] for name in row})
        columns = [column_of([row.get(name) for row in rows]) for name in header]
        return Table(columns, list(map(str, header)))
    if is_by_cell:
        return Table([column_of([None if row is None else _as_list(row) for row in rows])])
    if not is_list(first):
        return Table([column_of(rows)])
    return _from_lists([row if is_list(row) else () for row in rows])


def _from_lists(rows: list[Any]) -> Table:
    """Make a table with a column for each place in these lists, which may differ in length."""
    widths = np.fromiter(map(len, rows), int, len(rows))
    is_regular = widths.min() == widths.max()
    table = Table([], widths=None if is_regular else widths)
    width = max(int(np.median(widths)) + 1, _MOST_RAGGED_COLUMNS)
    for i in range(min(width, widths.max()) or 1):
        table.columns.append(column_of([row[i] if i < len(row) else None for row in rows]))
    return table


def _as_list(row: Any) -> list[Any]:
    row = _unwrapped(row)
    return list(row) if is_list(row) else [row]


def _flat(row: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """Add the fields of nested mappings to a row, under names such as request.uri."""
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
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence | pl.Series) and not isinstance(value, str | bytes)


def column_of(cells: Any) -> pl.Series:
    """Convert Python's or NumPy's values to a polars column, keeping distinct values distinct.

    Numbers of one machine type stay as they are, and all else becomes text. If some cell's text
    would not identify it, as for an arbitrary object, the column has the type Object.
    """
    is_array = isinstance(getattr(cells, "dtype", None), np.dtype) and cells.ndim == 1
    if is_array and cells.dtype.kind in "iuf" and not np.ma.is_masked(cells):
        return pl.Series(np.asarray(cells).astype(cells.dtype.newbyteorder("="), copy=False))
    if hasattr(cells, "isna"):
        cells = [None if gone else cell for cell, gone in zip(cells, cells.isna(), strict=True)]
    cells = cells.tolist() if isinstance(cells, np.ndarray) else list(cells)
    if not all(map(_is_known, _one_of_each_type(cells))):
        cells = list(map(_unwrapped, cells))

    if _unknown_type(cells):
        return pl.Series(cells, dtype=pl.Object)
    kinds = set(map(type, cells))
    if _are_lists(kinds):
        texts = [cell and list(map(text_of, cell)) for cell in cells]
        return pl.Series(texts, dtype=pl.List(pl.String))
    if kinds == {int} and -(2**63) <= min(cells) <= max(cells) < 2**63:
        return pl.Series(cells, dtype=pl.Int64)
    return pl.Series([text_of(cell) for cell in cells], dtype=pl.String)


def _unknown_type(cells: list[Any]) -> str:
    """Name the type of a cell, or of an item in a list cell, that is no key. Or give ""."""
    if _are_lists(set(map(type, cells))):
        items = _one_of_each_type([item for cell in cells for item in cell or ()])
        odd = (item for item in items if not isinstance(item, (*WITH_EXACT_TEXT, type(None))))
    else:
        odd = (cell for cell in _one_of_each_type(cells) if not _is_known(cell))
    return next((type(each).__name__ for each in odd), "")


def _are_lists(kinds: set[type]) -> bool:
    return kinds - {type(None)} == {list}


def _one_of_each_type(cells: list[Any]) -> Iterable[Any]:
    return dict(zip(map(type, cells), cells, strict=True)).values()


def _is_known(cell: Any) -> bool:
    """Whether a cell is None, a list, tuple or mapping, or a value that its text identifies."""
    known = (*WITH_EXACT_TEXT, list, tuple, Mapping)
    return cell is None or isinstance(cell, known)


def _unwrapped(cell: Any) -> Any:
    """Convert a cell that is a tensor, an array or a scalar of Arrow to Python's own values."""
    if _is_known(cell):
        return cell
    value = _plain(cell)
    return value.tolist() if isinstance(value, np.ndarray) else value
