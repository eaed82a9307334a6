"""Cut a history in time order."""

from adaptbst.errors import InputError
from adaptbst.registry import name_of
from adaptbst.trace import Trace

SHORTEST_HISTORY = 100
MOST_TRAINING_REQUESTS = 400_000
_VALIDATION_SHARE = 0.15


def require_history(predictor: object, history: Trace) -> None:
    if history.m < SHORTEST_HISTORY:
        name = name_of("q", predictor) or type(predictor).__name__
        raise InputError(
            f"{name} needs a history of at least {SHORTEST_HISTORY} requests to train on, and has "
            f"{history.m}. Raise --train, bring a longer trace, or use counts, decay or ngram."
        )


def recent(history: Trace, most: int) -> Trace:
    return history[max(0, history.m - most) :]


def validation_length(m: int) -> int:
    return int(_VALIDATION_SHARE * min(m, MOST_TRAINING_REQUESTS))


def validation_start(m: int) -> int:
    return m - validation_length(m)
