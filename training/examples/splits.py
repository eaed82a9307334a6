"""Split a history in time, into a part to train on and a later part to validate on."""

from adaptbst.components.registry import name_of
from adaptbst.errors import InputError
from adaptbst.trace import Trace

SHORTEST_HISTORY = 100
"""The fewest requests to train on. With fewer, under 15 would be held out for validation."""

# The end of a history is held out to stop training. More would take the most recent requests away
# from training.
_VALIDATION_SHARE = 0.15


def require_history(who: object, history: Trace) -> None:
    """Refuse a history that is too short to train on. `who` is a predictor, or a name."""
    if history.m < SHORTEST_HISTORY:
        name = who if isinstance(who, str) else name_of("q", who) or type(who).__name__
        raise InputError(
            f"{name} needs a history of at least {SHORTEST_HISTORY} requests to train on, and has "
            f"{history.m}. Raise --train or --history-size, bring a longer trace, or use "
            "pretrained, decay or ngram."
        )


def recent(history: Trace, most: int) -> Trace:
    """The last `most` requests."""
    return history[max(0, history.m - most) :]


def validation_start(m: int) -> int:
    """Return the time at which the validation part of a history of m requests begins."""
    return m - int(_VALIDATION_SHARE * m)
