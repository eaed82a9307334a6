"""Read Parquet and Arrow files. A column of an unknown type is an error only if it is used."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import polars as pl

from adaptbst.reading import limits
from adaptbst.reading.formats.base import BYTES_PER_ROW, File
from adaptbst.reading.objects import column_of
from adaptbst.reading.options import cells_before_keys
from adaptbst.reading.table import Table

if TYPE_CHECKING:
    import pyarrow

_FILE_MARK = b"ARROW1\0"
_STREAM_MARK = b"\xff\xff\xff\xff"

# The rows of all columns that show which are needed. No guess of a column's role looks further.
_SAMPLE_ROWS = 2048

# Rows and bytes that are decoded at a time. Larger ones are no quicker.
_BATCH_ROWS = 1 << 16
_BUFFER = 1 << 16

_Batches = Callable[[list[int], int], Iterable["pyarrow.RecordBatch"]]
"""Reads a file from its start, given the columns to load and the preferred rows in a batch."""


def read_parquet(file: File) -> Table:
    from pyarrow import parquet

    try:
        reader = parquet.ParquetFile(file.source.seekable(), buffer_size=_BUFFER, pre_buffer=False)
    except OSError as error:
        if "too deeply nested" in str(error):
            raise limits.nested_too_deeply() from error
        raise
    titles = reader.schema_arrow.names

    def batches(columns: list[int], rows: int) -> Iterable["pyarrow.RecordBatch"]:
        if len(set(titles)) < len(titles):  # The library can choose columns only by their titles.
            return (batch.select(columns) for batch in reader.iter_batches(rows))
        chosen = [titles[i] for i in columns]
        return (batch.select(chosen) for batch in reader.iter_batches(rows, columns=chosen))

    return _read(batches, reader.schema_arrow, file, reader.metadata.num_rows)


def read_ipc(file: File) -> Table:
    """Read an Arrow file, which is the same as Feather, or an Arrow stream."""
    from pyarrow import ipc

    is_stream = not file.head.startswith(_FILE_MARK)

    def opened(columns: list[int] | None) -> Any:
        open_ipc = ipc.open_stream if is_stream else ipc.open_file
        return open_ipc(file.source.seekable(), options=ipc.IpcReadOptions(included_fields=columns))

    def batches(columns: list[int], _: int) -> Iterable["pyarrow.RecordBatch"]:
        reader = opened(columns)
        return reader if is_stream else map(reader.get_batch, range(reader.num_record_batches))

    return _read(batches, opened(None).schema, file)


def is_ipc(file: File) -> bool:
    """Whether `file` is an Arrow file or an Arrow stream.

    A file of bare integers may begin with the same bytes as a stream, so a schema must follow.
    """
    if not file.head.startswith(_STREAM_MARK):
        return file.head.startswith(_FILE_MARK)
    import pyarrow

    try:
        return bool(pyarrow.ipc.open_stream(file.head).schema)
    except (pyarrow.ArrowException, OSError):
        return False


def _enough_rows(file: File) -> float:
    """Return how many rows of `file` are needed: infinity, unless only its beginning is wanted."""
    return float("inf") if file.size is None else file.size // BYTES_PER_ROW


def _check_size(rows: float, columns: int) -> None:
    limits.check_requests(int(rows))
    limits.check_memory(limits.table_bytes(int(rows), columns))


def _read(batches: _Batches, schema: "pyarrow.Schema", file: File, rows: int = 0) -> Table:
    """Load the columns that are needed, judging by a sample of all. The others are left empty.

    `rows` is their number, where the file says it, so that too many are refused at once.
    """
    limits.check_arrow_nesting(schema)
    columns = list(range(len(schema)))
    if cells_before_keys(file.options.columns, schema.names) is not None:
        schema = _without_index(schema)
        columns = columns[: len(schema)]
    elif file.needed_columns:
        sample = _table(batches(columns, _SAMPLE_ROWS), schema, columns, _SAMPLE_ROWS)
        columns = sorted(file.needed_columns(sample)) if len(sample) else columns
        del sample  # It may hold on to a whole batch.
    enough = _enough_rows(file)
    _check_size(min(rows, enough), len(columns))
    table = _table(batches(columns, _BATCH_ROWS), schema, columns, enough)
    file.reached_end = len(table) < enough
    return table


def _without_index(schema: "pyarrow.Schema") -> "pyarrow.Schema":
    """Remove the last fields, in which pandas saves a frame's index, since they hold no cells."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    while len(schema) > 1 and schema.names[-1] in index:
        schema = schema.remove(len(schema) - 1)
    return schema


def _table(
    batches: Iterable["pyarrow.RecordBatch"],
    schema: "pyarrow.Schema",
    columns: list[int],
    enough: float,
) -> Table:
    """Make a table of `enough` rows from record batches that have these `columns` of the schema."""
    import pyarrow

    taken = []
    rows = 0
    for batch in batches:
        taken.append(batch.slice(0, int(min(len(batch), enough - rows))))
        rows += len(taken[-1])
        _check_size(rows, len(columns))
        if rows >= enough:
            break
    table = Table([pl.repeat(None, rows, eager=True)] * len(schema), schema.names)
    for place, i in enumerate(columns):
        kind = schema.field(i).type
        try:
            table.columns[i] = _series(pyarrow.chunked_array([each[place] for each in taken], kind))
        except (pyarrow.ArrowException, pl.exceptions.PolarsError):
            table.unknown_types[i] = str(kind)
    return table


def _series(column: "pyarrow.ChunkedArray") -> pl.Series:
    """Convert a column from Arrow to polars. Bytes and UUIDs become text."""
    import pyarrow

    kind = column.type
    if isinstance(kind, pyarrow.BaseExtensionType):
        return column_of(column.to_pylist())
    if pyarrow.types.is_timestamp(kind) and kind.tz:  # polars knows no zone such as +05:30.
        column = column.cast(pyarrow.timestamp(kind.unit, "UTC"))
    series = pl.Series(column)
    if series.dtype == pl.Array:
        return series.arr.to_list()
    return column_of(series.to_list()) if series.dtype == pl.Binary else series
