"""Find keys whose order gives away the future.

Tools such as `pandas.factorize` number keys by their first appearance. The next new key then always
lies just above the last new one. A predictor can learn that, and a tree can keep that place near
its root, which would be impossible with the keys' real names.
"""

import numpy as np

from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints

# Keys count as numbered by arrival if nearly all come in order. A few could do so by chance.
_FEWEST_ARRIVALS = 16
_IN_ORDER = 0.95

# Knowing where a new key lies saves at most about the usual cost of that request. So with a smaller
# share of first appearances among the scored requests, a total moves by less than about 1%.
_LEAST_NEW_SHARE = 0.01


def check_key_order(trace: Trace, first_scored: int) -> list[str]:
    """Refuse to score a trace whose key order gives away the future, unless that order was chosen.

    A user chooses it with --key-order. A data set or a workload brings its own.

    Args:
        trace: The whole trace, with its history.
        first_scored: The time of the first request that is scored.

    Returns:
        The notes on the key order, where it is not refused.
    """
    is_chosen = trace.reading is None or trace.reading.key_order is not None
    if is_chosen or not is_numbered_by_arrival(trace):
        return notes_on_key_order(trace)
    times = _first_times(trace)
    new = len(np.unique(times[(times >= first_scored) & (times < trace.m)]))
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
    """What a reader of results must know, if the order of the keys gives the future away."""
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
    """Whether nearly every key, when it first appears, is the greatest so far."""
    times = _first_times(trace)
    times = times[times < trace.m]
    first_of_greater = np.minimum.accumulate(times[::-1])[::-1]
    return len(times) >= _FEWEST_ARRIVALS and bool((times == first_of_greater).mean() >= _IN_ORDER)


def _first_times(trace: Trace) -> Ints:
    """For each key, the time of its first request, or m if it has none."""
    times = np.full(trace.n, trace.m)
    for ranks in trace.requests.reshape(trace.m, trace.space.ends).T:
        np.minimum.at(times, ranks, np.arange(trace.m))
    return times
