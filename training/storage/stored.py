"""Carry a trained predictor over to a trace, which may not be the one it was trained on."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from adaptbst.components.parameters import check_parameters
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Learned, Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Requests
from training.storage.overlap import (
    RUN,
    Fingerprints,
    Stretch,
    covered,
    fingerprints_of,
    shared_stretches,
)

WEIGHTS_ONLY = ":weights_only=true"
_MOST_FINGERPRINTS = 1 << 16
_TOLERATED_SHARE = 0.005  # An edit to the trace moves its split a little.


@dataclass(eq=False, repr=False)
class Stored(Predictor):
    """`q` observes what it was trained on, and then whatever of the history is new to it."""

    q: Predictor
    learned: Learned
    trained_on: Trace | None
    """Its keys, if any weight is tied to one, and the requests if the file keeps them."""
    path: str
    fingerprints: Fingerprints | None = None
    """Stands in for the requests that the file does not keep."""
    weights_only: bool = False
    spec: str = ""
    """How its user wrote it, if with parameters."""

    storable: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.q.learned_ = self.learned

    def result_name(self) -> str:
        return self.spec or self.path + WEIGHTS_ONLY * self.weights_only

    def libraries(self) -> tuple[str, ...]:
        return self.q.libraries()

    def chosen(self) -> str | None:
        return self.q.chosen()

    @property
    def choice(self) -> str | None:
        return self.chosen()

    def learned_for(self, history: Trace) -> Learned:
        """What was learned, with keys as their ranks in `history`."""
        rank = self._ranks_in(history)
        return {
            name: rank[array] if name.endswith("ranks") else array
            for name, array in self.learned.items()
        }

    def all_fingerprints(self, most: int) -> list[Fingerprints]:
        kept = self.trained_on
        own = [fingerprints_of([kept], most)] if kept and kept.m else []
        return [*own, self.fingerprints] if self.fingerprints else own

    def fit(self, history: Trace, y: None = None) -> Self:
        check_parameters(self.q)
        rank = self._ranks_in(history)
        requests = np.concatenate([self._replayed(history, rank), history.requests])
        if not self.learned:
            self.q.fit(replace(history, requests=requests))
            return self
        self.q.learned_ = self.learned_for(history)
        self.q.warm_up(replace(history, requests=requests))
        return self

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        rank = self._ranks_in(trace)
        if overlap := self.overlap(trace, first_scored):
            raise InputError(f"{self.path} was trained on {overlap}")
        if not (replayed := len(self._replayed(trace[:first_scored], rank))):
            return []
        return [
            f"{self.path} first observes {replayed:,} of the requests that it was trained on, "
            f"since {np.count_nonzero(rank >= 0):,} of its labels occur in {trace.name}. If they "
            f"mean other things there, give {self.path}{WEIGHTS_ONLY}."
        ]

    def overlap(self, trace: Trace, first_scored: int) -> str | None:
        """How many scored requests were trained on, and the cure; or None if hardly any were."""
        stretches, exact = self._shared_with(trace)
        if unkept := shared_stretches(self.fingerprints, trace) if self.fingerprints else []:
            stretches = sorted(stretches + unkept)
            exact = False
        tolerated = 0 if exact else max(RUN, _TOLERATED_SHARE * (trace.m - first_scored))
        if (count := covered(stretches, first_scored)) <= tolerated:
            return None
        cure = "Train it on less, with train --train 0.5, or evaluate it on another trace."
        if (end := max(stretch.end for stretch in stretches)) < trace.m - tolerated:
            share = math.ceil(end / trace.m * 1e6) / 1e6
            cure = f"Give --train {share:g} or more, so that scoring starts after them."
        return f"{'about ' * (not exact)}{count:,} of the requests that would be scored. {cure}"

    def _shared_with(self, trace: Trace) -> tuple[list[Stretch], bool]:
        """The stretches of the kept requests, and whether the trace simply begins as those do."""
        if self.trained_on is None or not self.trained_on.m:
            return [], False
        length = min(trace.m, self.trained_on.m)
        trained = self._ranks_in(trace)[self.trained_on.requests[:length]]
        if length and np.array_equal(trained, trace.requests[:length]):
            return [Stretch(0, length, 0)], True
        return shared_stretches(
            fingerprints_of([self.trained_on], _MOST_FINGERPRINTS), trace
        ), False

    def _replayed(self, history: Trace, rank: Ints) -> Requests:
        """The training requests that came before the history, as far as it has their keys."""
        if self.weights_only or self.trained_on is None or not self.trained_on.m:
            return history.requests[:0]
        trained = rank[self.trained_on.requests]
        for start, _, place in self._shared_with(history)[0][:1]:
            trained = trained[: place - start if place - start > RUN else 0]  # Edits shift a copy.
        return trained[(trained >= 0).all(axis=tuple(range(1, trained.ndim)))]

    def _ranks_in(self, trace: Trace) -> Ints:
        if self.trained_on is None:
            return np.empty(0, np.int32)
        if trace.model != self.trained_on.model:
            raise InputError(
                f"{self.path} was trained on {self.trained_on.model} requests, and {trace.name} is "
                f"{trace.model}. Check --columns, or train another model."
            )
        rank = {str(key): i for i, key in enumerate(trace.keys.tolist())}
        return np.array([rank.get(str(key), -1) for key in self.trained_on.keys], np.int32)

    def start(self, space: Space) -> None:
        self.q.start(space)

    def observe(self, requests: Requests) -> None:
        self.q.observe(requests)

    def forecast(self, horizon: int) -> Demand | Floats:
        return self.q.forecast(horizon)
