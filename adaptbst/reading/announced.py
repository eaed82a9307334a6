"""Files that say how many requests they hold, so that a cut one can be refused."""

import polars as pl

from adaptbst.errors import InputError
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import SAMPLE_ROWS, Table

# In a shorter list, the first row could look like its sizes by chance.
_FEWEST_ROWS = 9


def check_announced(table: Table, limit: int | None) -> None:
    """Refuse a file that has fewer rows than its header announces, since it must be truncated.

    It is accepted if it has the `limit` requests that are wanted. Surplus rows only get a note.
    """
    announced = table.announced
    if announced is None or announced == len(table) or (limit and limit <= len(table)):
        return
    if announced > len(table):
        cure = f", or give --limit {len(table)} to read what there is" if len(table) else ""
        raise InputError(
            f"It declares {announced:,} requests and has {len(table):,}, so it is truncated. "
            f"Fetch it again{cure}."
        )
    table.notes.append(f"It declares {announced:,} requests, and all its {len(table):,} were read.")


def drop_sizes(table: Table, options: ReadOptions) -> None:
    """Remove a table's first row if it gives the size of the trace, and is not a request.

    Simulators begin a list of pairs with the numbers of nodes and of requests, and a list of keys
    with its length.
    """
    is_bare_text = table.unit == "Line" and not table.header and options.skip is None
    if not is_bare_text or len(table.columns) > 2 or len(table) < _FEWEST_ROWS:
        return
    sample = [column.head(SAMPLE_ROWS).cast(pl.Int64, strict=False) for column in table.columns]
    first = [column[0] for column in sample]
    if None in first:
        return
    count = first[-1]
    is_exact = count == len(table) - 1
    if len(sample) == 1:  # A count that could be one of the keys is read as one.
        if not is_exact or sample[0].has_nulls() or not (2 * sample[0][1:] < count).all():
            return
        what = "the number of requests"
    else:
        nodes = first[0]
        are_nodes = all((column[1:] <= nodes).all() for column in sample)
        if not are_nodes or not (is_exact or count > max(2 * nodes, len(table))):
            return
        what = "the numbers of nodes and requests"
    table.decided["skip"] = table.drop_first()
    table.announced = count
    table.notes.append(f"Its first line gives {what}: skipped. --skip 0 reads it.")
