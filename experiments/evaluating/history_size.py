"""Give a policy only the last requests of the history, while all else stays as it is."""

from collections.abc import Callable, Mapping
from typing import Any

from adaptbst.change import Change
from adaptbst.errors import InputError
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from experiments.report.settings import WHOLE_HISTORY
from predictors.ensemble import Ensemble
from predictors.given import Given


def size_within(history: Trace, asked: Any) -> int | None:
    """Check the size of history `asked` for, and return it, or None if it covers `history`."""
    if asked is None or asked == WHOLE_HISTORY:
        return None
    size = int(asked) if isinstance(asked, str) and asked.isdecimal() else asked
    if isinstance(size, bool) or not isinstance(size, int | float) or size < 0 or size % 1:
        raise InputError(
            f"history_size (--history-size) is a number of requests, or all, not {asked!r}."
        )
    return int(size) if size < history.m else None


def keeps_the_traces_time(q: Predictor) -> bool:
    """Whether the predictor looks up ready-made forecasts by position in the whole trace.

    Such a predictor learns nothing from the history, but must observe all of it to keep its place.
    """
    return isinstance(q, Given)


def vet_shortening(predictors: Mapping[str, Predictor]) -> list[str]:
    """Refuse predictors that cannot run on a shortened history, and return notes on others.

    A note names each predictor that has learned elsewhere, and so knows more than that history.
    """
    notes = []
    for name, q in predictors.items():
        if _has_timed_member(q):
            raise InputError(
                f"{name} has the member given, whose times count from the start of the trace, and "
                "so needs the whole history. Leave out history_size (--history-size)."
            )
        if isinstance(q, LoadedModel) or keeps_the_traces_time(q):
            notes.append(f"history_size does not shorten what {name} has learned elsewhere.")
    return notes


def _has_timed_member(q: Predictor) -> bool:
    members = q._fresh_members() if isinstance(q, Ensemble) else []
    return any(keeps_the_traces_time(each) or _has_timed_member(each) for each in members)


def in_time_of_trace(on_change: Callable[[Change], object], left_out: int) -> Callable[..., object]:
    """Wrap `on_change` so that the times of changes count from the start of the whole trace.

    The policy's own count lacks the first `left_out` requests, which were cut from its history.
    """

    def listen(change: Change) -> object:
        shifted = Change(change.start + left_out, change.aborted, change.tree)
        vars(shifted).update(vars(change))
        return on_change(shifted)

    return listen
