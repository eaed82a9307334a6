"""Write a trace as plain CSV."""

import polars as pl

from adaptbst.trace import Trace


def csv_of(trace: Trace) -> bytes:
    """Give a trace as CSV: the header `key` or `src,dst`, any side columns, and the requests."""
    header = ["src", "dst"] if trace.space.is_pairs else ["key"]
    keys = pl.Series(trace.keys.tolist())
    ends = trace.requests.reshape(trace.m, -1).T
    frame = pl.DataFrame({name: keys.gather(end) for name, end in zip(header, ends, strict=True)})
    side = [pl.Series(name, values.tolist()) for name, values in trace.side.items()]
    return frame.hstack(side).write_csv().encode()
