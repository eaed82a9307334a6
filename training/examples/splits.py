"""Cut a history in time order."""

from adaptbst.components.registry import name_of
from adaptbst.errors import InputError
from adaptbst.trace import Trace

SHORTEST_HISTORY = 100
_VALIDATION_SHARE = 0.15


def require_history(who: object, history: Trace) -> None:
    if history.m < SHORTEST_HISTORY:
        name = who if isinstance(who, str) else name_of("q", who) or type(who).__name__
        raise InputError(
            f"{name} needs a history of at least {SHORTEST_HISTORY} requests to train on, and has "
            f"{history.m}. Raise --train, bring a longer trace, or use pretrained, decay or ngram."
        )


def recent(history: Trace, most: int) -> Trace:
    return history[max(0, history.m - most) :]


def validation_start(m: int) -> int:
    return m - int(_VALIDATION_SHARE * m)
