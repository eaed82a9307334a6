"""Carry a trained predictor over to a trace, which may not be the one it was trained on."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adaptbst.arrays import Floats, Ints, Requests
from adaptbst.demand import Demand
from adaptbst.errors import InputError
from adaptbst.parameters import check_parameters
from adaptbst.predictor import Learned, Predictor
from adaptbst.space import Space
from adaptbst.trace import Trace

_LEAST_OVERLAP = 64
_MOST_PROBES = 32


@dataclass(eq=False, repr=False)
class Pretrained(Predictor):
    """`q` observes what it was trained on, and then whatever of the history is new to it."""

    q: Predictor
    learned: Learned
    trained_on: Trace
    path: str

    def fit(self, history: Trace) -> Self:
        check_parameters(self.q)
        rank = self._ranks_in(history)
        trained = rank[self.trained_on.requests]
        offsets = _alignments(trained, history.requests)
        earlier = trained[: max(0, -offsets[0])] if offsets else trained
        known = earlier[(earlier >= 0).all(axis=tuple(range(1, earlier.ndim)))]
        replay = replace(history, requests=np.concatenate([known, history.requests]))
        if not self.learned:
            self.q.fit(replay)
            return self
        self.q.learned_ = {
            name: rank[array] if name.endswith("ranks") else array
            for name, array in self.learned.items()
        }
        self.q.warm_up(replay)
        return self

    def check_unseen(self, trace: Trace, first_scored: int) -> None:
        """Refuse to be scored on requests that were trained on."""
        trained = self._ranks_in(trace)[self.trained_on.requests]
        offsets = _alignments(trained, trace.requests, first_scored)
        if not offsets or (end := offsets[0] + len(trained)) <= first_scored:
            return
        cure = "Train it on less, with train --train 0.5, or evaluate it on another trace."
        if (share := math.ceil(end / trace.m * 1e6) / 1e6) < 1:
            cure = f"Give --train {share:g} or more, so that scoring starts after them."
        raise InputError(
            f"{self.path} was trained on {min(end, trace.m) - max(first_scored, offsets[0]):,} of "
            f"the requests that would be scored. {cure}"
        )

    def _ranks_in(self, trace: Trace) -> Ints:
        if trace.model != self.trained_on.model:
            raise InputError(
                f"{self.path} was trained on {self.trained_on.model} requests, and {trace.name} is "
                f"{trace.model}. Check --columns, or train another model."
            )
        rank = {str(key): i for i, key in enumerate(trace.keys.tolist())}
        return np.array([rank.get(str(key), -1) for key in self.trained_on.keys], np.int32)

    @property
    def choice(self) -> str | None:
        return getattr(self.q, "choice", None)

    def start(self, space: Space) -> None:
        self.q.start(space)

    def observe(self, requests: Requests) -> None:
        self.q.observe(requests)

    def forecast(self, horizon: int) -> Demand | Floats:
        return self.q.forecast(horizon)


def _alignments(trained: Requests, trace: Requests, inner: int = 0) -> list[int]:
    """Where in `trace` the sequence `trained` would start, if they are cuts of one sequence."""

    def overlap(offset: int) -> int:
        start, end = max(0, offset), min(len(trace), offset + len(trained))
        same = np.array_equal(trace[start:end], trained[start - offset : end - offset])
        return end - start if same else 0

    if overlap(0):
        return [0]
    offsets = _places(trained[:_LEAST_OVERLAP], trace)
    for start in {0, inner}:
        offsets += [start - i for i in _places(trace[start : start + _LEAST_OVERLAP], trained)]
    least = min(_LEAST_OVERLAP, max(16, len(trace)))
    return sorted((i for i in offsets if overlap(i) >= least), key=overlap, reverse=True)


def _places(part: Requests, whole: Requests) -> list[int]:
    text, wanted, size = whole.tobytes(), part.tobytes(), 4 * whole.ndim
    places, at = [], -1
    for _ in range(_MOST_PROBES if wanted else 0):
        if (at := text.find(wanted, at + 1)) < 0:
            break
        if at % size == 0:
            places.append(at // size)
    return places
