"""Find keys whose order gives away the future.

Tools such as `pandas.factorize` number keys by their first appearance. The next new key then always
lies just above the last new one. A predictor can learn that, and a tree can keep that place near
its root, which would be impossible with the keys' real names.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints

# Keys count as numbered by arrival if nearly all come in order. That leaves room for rows that were
# filtered out after the numbering. A few keys could come in order by chance.
_FEWEST_ARRIVALS = 16
_IN_ORDER = 0.9

# Labels such as user7 and item7 may be numbered in a few series, each with a stem of its own. With
# more stems they are more likely files or disks, whose blocks are really read in order.
_MOST_SERIES = 4

# Knowing where a new key lies saves at most about the usual cost of that request. So with a smaller
# share of first appearances among the scored requests, a total moves by less than about 1%.
_LEAST_NEW_SHARE = 0.01


def check_key_order(trace: Trace, first_scored: int) -> list[str]:
    """Refuse to score a trace whose keys are numbered by first appearance, which leaks the future.

    If the key order was chosen on purpose, the trace is accepted. A user chooses it with
    --key-order, and a data set or a generated workload brings its own.

    Args:
        trace: The whole trace, with its history.
        first_scored: The time of the first request that is scored.

    Returns:
        The notes on the key order, where it is not refused.
    """
    is_chosen = trace.reading is None or trace.reading.key_order is not None
    if is_chosen:
        return notes_on_key_order(trace)
    times = _numbered_arrivals(trace)
    new = len(np.unique(times[times >= first_scored]))
    scored = trace.m - first_scored
    if new < max(_FEWEST_ARRIVALS, _LEAST_NEW_SHARE * scored):
        return []
    raise InputError(
        f"The keys of {trace.name} are numbered by first appearance, and {new:,} of its {scored:,} "
        "scored requests bring a new one. So the order of the keys tells a predictor which come "
        "next. If the numbers are only names, give --key-order shuffle. If the keys really are in "
        "this order, as the ids of a growing table are, give --key-order sorted."
    )


def notes_on_key_order(trace: Trace) -> list[str]:
    """Return a warning if the order of a trace's keys reveals which new key comes next.

    The list is empty if the order reveals nothing.
    """
    if trace.order_reads_future:
        cause = (
            "--key-order first-seen orders them by the whole trace, so every row reads the future"
        )
    elif is_numbered_by_arrival(trace):
        cause = "they seem to be numbered by first appearance, so a predictor may gain unfairly"
    else:
        return []
    return [
        f"In {trace.name}, each new key lies beside the last new one: {cause}. "
        "Use --key-order shuffle for figures that owe nothing to this."
    ]


def is_numbered_by_arrival(trace: Trace) -> bool:
    """Whether nearly every key, when it first appears, has the greatest number so far."""
    return len(_numbered_arrivals(trace)) > 0


def _numbered_arrivals(trace: Trace) -> Ints:
    """Return the times at which keys first appear, if the keys are numbered in that order.

    Otherwise the array is empty. In a trace of pairs, sources and destinations may have been
    numbered together or separately, so both ways are tried.
    """
    by_end = [
        _first_times(ranks, trace.n)
        for ranks in trace.requests.reshape(trace.m, trace.space.ends).T
    ]
    numberings = list(_numberings(trace))
    for times in [np.minimum.reduce(by_end), *by_end] if len(by_end) > 1 else by_end:
        arrivals = times[times < trace.m]
        if len(arrivals) < _FEWEST_ARRIVALS:
            continue
        for series in numberings:
            in_order = sum(_count_in_order(times[ranks], trace.m) for ranks in series)
            if in_order >= _IN_ORDER * len(arrivals):
                return arrivals
    return np.empty(0, np.int64)


def _first_times(ranks: Ints, n: int) -> Ints:
    """For each of n keys, the time of its first request, or `len(ranks)` if it has none."""
    times = np.full(n, len(ranks))
    np.minimum.at(times, ranks, np.arange(len(ranks)))
    return times


def _numberings(trace: Trace) -> Iterator[list[Ints]]:
    """Yield each way in which a trace's keys may have been numbered, as series of their ranks.

    Each series is sorted by rising number. The first way is the key order itself. The second goes
    by the last number within labels such as user9 and user10, with a series for each prefix. As
    text those have another order, but most neighbours stay neighbours.
    """
    yield [np.arange(trace.n)]
    is_shuffled = trace.reading is not None and trace.reading.key_order == "shuffle"
    if is_shuffled or not trace.n or not isinstance(trace.keys[0], str):
        return
    labels = pl.Series(list(map(str, trace.keys)))
    parts = labels.str.extract_groups(r"^(?<stem>.*?)(?<number>[0-9]{1,18})[^0-9]*$")
    numbered = parts.struct.unnest().with_row_index("rank").drop_nulls()
    if 0 < numbered["stem"].n_unique() <= _MOST_SERIES:
        ordered = numbered.sort(pl.col("number").cast(pl.Int64))
        yield [series["rank"].to_numpy() for series in ordered.partition_by("stem")]


def _count_in_order(times: Ints, never: int) -> int:
    """Count the keys whose first request comes no later than that of every greater key.

    `times` has the time of each key's first request, in key order, or `never` if it has none.
    """
    times = times[times < never]
    first_of_greater = np.minimum.accumulate(times[::-1])[::-1]
    return int(np.count_nonzero(times == first_of_greater))
