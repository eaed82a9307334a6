"""Read Parquet and Arrow files. A column of an unknown type is an error only if it is used."""

import io
from collections.abc import Iterable
from typing import TYPE_CHECKING

import polars as pl

from adaptbst.reading import limits
from adaptbst.reading.formats.base import BYTES_PER_ROW, File
from adaptbst.reading.objects import column_of
from adaptbst.reading.table import Table

if TYPE_CHECKING:
    import pyarrow

_FILE_MARK = b"ARROW1\0"
_STREAM_MARK = b"\xff\xff\xff\xff"


def read_parquet(file: File) -> Table:
    from pyarrow import parquet

    reader = parquet.ParquetFile(io.BytesIO(file.source.read()))
    _check_size(min(reader.metadata.num_rows, _enough_rows(file)), len(reader.schema_arrow))
    return _table(reader.iter_batches(), reader.schema_arrow, file)


def read_ipc(file: File) -> Table:
    """Read an Arrow file, which is the same as Feather, or an Arrow stream."""
    from pyarrow import ipc

    if not file.head.startswith(_FILE_MARK):
        stream = ipc.open_stream(file.source.read())
        return _table(stream, stream.schema, file)
    reader = ipc.open_file(file.source.read())
    return _table(map(reader.get_batch, range(reader.num_record_batches)), reader.schema, file)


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


def _table(batches: Iterable["pyarrow.RecordBatch"], schema: "pyarrow.Schema", file: File) -> Table:
    """Make a table of Arrow's record batches, and stop early if only the file's start is wanted."""
    import pyarrow

    taken = []
    rows = 0
    for batch in batches:
        taken.append(batch.slice(0, int(min(len(batch), _enough_rows(file) - rows))))
        rows += len(taken[-1])
        _check_size(rows, len(schema))
        if rows >= _enough_rows(file):
            file.stopped_early = True
            break
    table = Table([], schema.names)
    for i, column in enumerate(pyarrow.Table.from_batches(taken, schema).columns):
        try:
            table.columns.append(_series(column))
        except (pyarrow.ArrowException, pl.exceptions.PolarsError):
            table.columns.append(pl.repeat(None, rows, dtype=pl.String, eager=True))
            table.unknown_types[i] = str(column.type)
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
    return column_of(series.to_list()) if series.dtype == pl.Binary else series
