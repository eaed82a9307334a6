"""A forecast as a table, in the user's labels."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Requests

if TYPE_CHECKING:
    from adaptbst.demand.base import Demand
    from adaptbst.trace import Trace

# Pairs grow with the square of n. So many are listed within a fraction of a second.
_MOST_PAIRS = 1 << 16


def frame_of(demand: "Demand", trace: "Trace", top: int | None) -> pl.DataFrame:
    """List the likeliest requests of `demand` with their shares. See `Demand.to_frame`."""
    space = getattr(trace, "space", None)
    if not space or not isinstance(demand, space.demand_type) or demand.n != space.n:
        raise InputError(
            f"This forecast on {demand.n:,} keys does not fit {trace!r:.100}. Give to_frame the "
            "trace that q was fitted on."
        )
    if top is not None and not (isinstance(top, int | np.integer) and top >= 1):
        raise InputError(f"top is a number of rows, at least 1, not {top!r}.")

    if space.is_pairs:
        requests = _pairs_to_list(demand, max(top or 0, _MOST_PAIRS))
    else:
        requests = np.arange(demand.n, dtype=np.int32)
    shares = np.maximum(demand.probability(requests), 0)  # Rounding can leave a little less.
    order = np.argsort(-shares, kind="stable")[:top]
    return pl.DataFrame(label_columns(trace, requests[order]) | {"share": shares[order]})


def label_columns(trace: "Trace", requests: Requests) -> dict[str, pl.Series]:
    """Give requests in the labels of `trace`: the column `key`, or `source` and `destination`.

    The labels are text if no numeric type holds them all exactly, as with 128-bit hashes.
    """
    keys = trace.keys.tolist()
    labels = pl.Series(keys, strict=False)
    if labels.to_list() != keys:
        labels = pl.Series(list(map(str, keys)))
    names = ("source", "destination") if trace.space.is_pairs else ("key",)
    ends = requests.reshape(len(requests), -1).T
    return {name: labels.gather(end) for name, end in zip(names, ends, strict=True)}


def _pairs_to_list(demand: "Demand", most: int) -> Requests:
    """Return all pairs of keys if there are at most `most`, and otherwise the likeliest `most`."""
    if demand.n * (demand.n + 1) // 2 > most:
        return demand.likeliest(most)
    return np.stack(np.triu_indices(demand.n), axis=1).astype(np.int32)
