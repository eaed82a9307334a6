"""What a q in memory was fitted on, so that it is not scored on those requests."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from adaptbst.errors import InputError
from adaptbst.overlap.fingerprints import (
    RUNS_AT_HAND,
    fingerprints_of,
    scored_overlap,
    shared_stretches,
)
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Requests


@dataclass(frozen=True, eq=False)
class Histories:
    """The traces that a fitted predictor has seen, kept so that it is never scored on them.

    The trace that it learned from and the one that it last observed differ only after `warm_up`.
    """

    observed: Trace
    """The history that it last observed. Its keys are those that q forecasts."""
    learned_from: Trace | None = None
    """The history that its weights were learned from, if it has any."""

    @property
    def fitted_on(self) -> Trace:
        """The trace that was given to the predictor's `fit`."""
        return self.learned_from or self.observed

    def in_own_keys(self, trace: Trace) -> Trace:
        """Renumber the keys of `trace` as the predictor numbers them, matching keys by label."""
        if have_same_keys(trace, self.observed):
            return trace
        return replace(trace, keys=self.observed.keys, requests=self.observed.ranks(trace.labels()))

    def refuse_scoring(self, future: Trace, name: str) -> None:
        """Raise an InputError if `future` has requests that the predictor saw, or earlier ones.

        `name` is what the message calls the predictor.
        """
        for history in {self.observed, self.fitted_on}:
            if _are_slices_of_one_trace(history, future):
                is_seen = _address(future.requests[:1]) <= _address(history.requests[-1:])
            else:
                stretches = shared_stretches(fingerprints_of([history], RUNS_AT_HAND), future)
                is_seen = scored_overlap(stretches, future, 0) is not None
            if is_seen:
                raise InputError(
                    f"{name} was trained on the requests that would be scored, or on later ones. "
                    "Fit it on earlier requests, as after history, future = trace.split(). In "
                    "scikit-learn, give cv=TimeSeriesSplit()."
                )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Return this object itself, so that copies of a predictor share its unchanging traces."""
        return self


def have_same_keys(one: Trace, other: Trace) -> bool:
    """Whether two traces have the same keys in the same order, and both look-ups or both pairs."""
    same_labels = one.keys is other.keys or one.keys.tolist() == other.keys.tolist()
    return same_labels and one.model == other.model


def are_same(one: Trace, other: Trace) -> bool:
    """Whether two traces have the same keys and the same requests."""
    return have_same_keys(one, other) and np.array_equal(one.requests, other.requests)


def _are_slices_of_one_trace(one: Trace, other: Trace) -> bool:
    """Whether the requests of two traces are forward views of one NumPy array.

    If so, their addresses in memory tell which comes first in time.
    """
    run_forward = one.requests.strides[0] > 0 and other.requests.strides[0] > 0
    return run_forward and one.keys is other.keys and _owner(one.requests) is _owner(other.requests)


def _owner(view: Requests) -> Requests:
    return _owner(view.base) if isinstance(view.base, np.ndarray) else view


def _address(requests: Requests) -> int:
    return requests.ctypes.data
