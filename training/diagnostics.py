"""What a user should hear of a trained q: how its training went, and how it compares with counts.

Any q that has learned should match plain counts. A rule such as `auto` ignores a q that misleads
it, so a good cost does not show that q is sound.
"""

from collections.abc import Sequence

import numpy as np

from adaptbst.log_loss import LogLoss, sample_of
from adaptbst.parts import create
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace

# In bits. A sound q can be this much worse by luck, where requests are independent.
_TOLERATED_EXCESS = 0.25

# A training was cut short if its last epoch still gained so many bits. A hop is worth about one.
_LEAST_LAST_GAIN = 0.02

# The comparison takes about so many requests, in windows that are spread over the trace. That keeps
# its noise to a few hundredths of a bit, and its time to a fraction of a second.
_COMPARED_REQUESTS = 8192
_FEWEST_WINDOWS = 128
_MOST_WINDOWS = 2048


def compared_starts(starts: Sequence[int], window: int) -> list[int]:
    """Choose a sample of the windows on which to compare forecasts, and return their starts."""
    wanted = np.clip(_COMPARED_REQUESTS // window, _FEWEST_WINDOWS, _MOST_WINDOWS)
    return sample_of(starts, int(wanted))


def loss_of(q: Predictor, future: Trace, starts: Sequence[int], window: int) -> float:
    """Measure a fitted predictor's log loss, in bits, on the windows of `future` at `starts`."""
    loss = LogLoss(future, window)
    for start, forecast in q.forecasts(future, starts, window):
        loss.add(start, forecast)
    return loss.mean


def loss_of_counts(history: Trace, future: Trace, starts: Sequence[int], window: int) -> float:
    """Measure the log loss, in bits, of forecasting by plain request counts.

    The counts begin with `history`, and are judged on the `window` requests of `future` from each
    of `starts`.
    """
    return loss_of(create("q", "counts").fit(history), future, starts, window)


def excess_over_counts(loss: LogLoss, history: Trace, future: Trace, window: int) -> float:
    """Measure by how many bits a request the log loss in `loss` exceeds that of plain counts.

    A result below 0 means that the forecasts beat plain request counts.
    """
    starts = compared_starts(loss.starts, window)
    return loss.mean_at(starts) - loss_of_counts(history, future, starts, window)


def notes_on_excess(name: str, excess: float | None, where: str = "") -> list[str]:
    """Return a warning if a predictor's log loss is clearly above that of plain request counts.

    `excess` is the difference in bits. One that luck could explain gives no warning.
    """
    if excess is None or excess <= _TOLERATED_EXCESS:
        return []
    return [
        f"{name} forecasts worse than plain counts{where}, by {excess:.1f} bits a request. It may "
        "have diverged, or not suit these requests. A good cost may then be the work of the rule."
    ]


def note_on_kept_start(name: str, where: str = "") -> str:
    """The note that no epoch of training beat a network's starting weights."""
    return (
        f"No epoch beat the starting weights of {name}{where}, so it kept them. Its figures "
        "owe nothing to that training."
    )


def notes_on_setback(q: Predictor) -> list[str]:
    """Return a warning if a network validated clearly worse after training than before it.

    That can happen from random weights, which are never kept, since they have learned nothing.
    """
    if q.kept_start():
        return []
    for name, (_, starting) in q.curve_references().items():
        _, validation_losses = q.curves()[name].T
        best = np.nanmin(validation_losses, initial=np.inf)
        if starting + _TOLERATED_EXCESS < best < np.inf:
            return [
                f"Training made {q.result_name()} worse on the held-out end of the history, from "
                f"{starting:.2f} to {best:.2f} bits. That part may be unlike the rest, or the "
                "history too short. Compare it with ngram, by adaptbst score."
            ]
    return []


def is_still_improving(q: Predictor) -> bool:
    """Whether a predictor's training stopped while its validation loss was still falling."""
    for name, curve in q.curves().items():
        _, starting = q.curve_references().get(name, (None, np.inf))
        *earlier, last = [starting, *curve[:, 1]]
        if earlier and np.inf > np.nanmin(earlier) > last + _LEAST_LAST_GAIN:
            return True
    return False


def note_on_cap(name: str, where: str = "") -> str:
    """The note that a training reached its last epoch while it was still improving."""
    return (
        f"The training of {name}{where} stopped at its cap while it was still improving. Raise its "
        "parameter epochs. For the q boosted, raise trees."
    )
