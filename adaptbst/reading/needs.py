"""Tell from a table's first rows which of its columns the later steps will look at."""

import polars as pl

from adaptbst.reading import names
from adaptbst.reading.clocks import possible_clocks, time_cells
from adaptbst.reading.columns import choose_columns, find_column, possible_holders, side_columns
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import Table

# In bytes. A first column of longer texts is a corpus, and has no label such as Total below it.
_LONGEST_LABELS = 64


def needed_columns(sample: Table, options: ReadOptions) -> set[int]:
    """Find the columns that hold the keys, that options name, or that a safe default must see."""
    ends = choose_columns(sample, options.columns, options.side, from_file=True)
    needed = {column for end in ends for column in end}
    needed.update(side_columns(sample, options.side).values(), possible_holders(sample, ends))
    if options.sort_column:
        needed.update(time_cells(sample, options.sort_column)[0])
    elif not options.sort_by:
        needed.update(possible_clocks(sample))
    if options.repeat_column:
        needed.add(find_column(sample, options.repeat_column, "--repeat-by"))
    elif not options.repeat_by:
        counts = names.REPEATS | names.COUNTS
        needed.update(i for i, title in enumerate(sample.plain_titles()) if title in counts)
    first = sample.columns[0]
    if first.dtype == pl.String and (first.str.len_bytes() <= _LONGEST_LABELS).all():
        needed.add(0)
    return needed
