"""Set a q's forecasts against those of plain counts, which any q that has learned should match.

A rule such as `auto` ignores a q that misleads it. So a good cost does not show that q is sound.
"""

from collections.abc import Sequence

import numpy as np

from adaptbst.log_loss import LogLoss
from adaptbst.parts import create
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace

# In bits. A sound q can be this much worse by luck, where requests are independent.
_TOLERATED_EXCESS = 0.25

# The comparison takes about so many requests, in windows that are spread over the trace. That keeps
# its noise to a few hundredths of a bit, and its time to a fraction of a second.
_COMPARED_REQUESTS = 8192
_FEWEST_WINDOWS = 128
_MOST_WINDOWS = 2048


def compared_starts(starts: Sequence[int], window: int) -> list[int]:
    """Evenly spaced ones among the starts of some windows."""
    wanted = np.clip(_COMPARED_REQUESTS // window, _FEWEST_WINDOWS, _MOST_WINDOWS)
    return list(starts[:: -(-len(starts) // int(wanted))])


def loss_of(q: Predictor, future: Trace, starts: Sequence[int], window: int) -> float:
    """The log loss of a fitted q on the windows of `future` that begin at `starts`."""
    loss = LogLoss(future, window)
    for start, forecast in q.forecasts(future, starts, window):
        loss.add(start, forecast)
    return loss.mean


def loss_of_counts(history: Trace, future: Trace, starts: Sequence[int], window: int) -> float:
    """The log loss of the q `counts` on those windows, after `history`."""
    return loss_of(create("q", "counts").fit(history), future, starts, window)


def excess_over_counts(loss: LogLoss, history: Trace, future: Trace, window: int) -> float:
    """The bits by which the forecasts in `loss` are worse than plain counts. Below 0 is better."""
    starts = compared_starts(loss.starts, window)
    return loss.mean_at(starts) - loss_of_counts(history, future, starts, window)


def notes_on_excess(name: str, excess: float | None, where: str = "") -> list[str]:
    """The warning that a q deserves, if any."""
    if excess is None or excess <= _TOLERATED_EXCESS:
        return []
    return [
        f"{name} forecasts worse than plain counts{where}, by {excess:.1f} bits a request. It may "
        "have diverged, or not suit these requests. A good cost may then be the work of the rule."
    ]


def note_on_kept_start(name: str, where: str = "") -> str:
    """What a reader must know, if training left a network as it was."""
    return (
        f"No epoch beat the starting weights of {name}{where}, so it kept them. Its figures "
        "owe nothing to that training."
    )
