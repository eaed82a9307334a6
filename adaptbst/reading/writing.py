"""Write a trace as plain CSV."""

import polars as pl

from adaptbst.demand.frames import label_columns
from adaptbst.trace import Trace


def csv_of(trace: Trace) -> bytes:
    """Give a trace as CSV: the header `key` or `src,dst`, any side columns, and the requests."""
    header = ["src", "dst"] if trace.space.is_pairs else ["key"]
    ends = label_columns(trace, trace.requests).values()
    frame = pl.DataFrame(dict(zip(header, ends, strict=True)))
    side = [pl.Series(name, values.tolist()) for name, values in trace.side.items()]
    return frame.hstack(side).write_csv().encode()
