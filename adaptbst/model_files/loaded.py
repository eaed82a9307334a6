"""Carry a trained predictor over to a trace, which may not be the one it was trained on."""

import abc
import copy
import math
import operator
from dataclasses import dataclass, replace
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from adaptbst.components.parameters import accept_parameters
from adaptbst.errors import InputError
from adaptbst.model_files.overlap import (
    RUN,
    Fingerprints,
    Stretch,
    covered,
    fingerprints_of,
    shared_stretches,
)
from adaptbst.predictor import Predictor
from adaptbst.side import Side, feed_side, joined_side, side_at
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Learned

WEIGHTS_ONLY = ":weights_only=true"

_Wrapper = TypeVar("_Wrapper", bound=Predictor)

# Where the requests are kept, fingerprints are taken from them as needed, so there can be many.
_MOST_FINGERPRINTS = 1 << 16

# An edit to a trace moves its split a little, so this share of the scored requests may overlap.
_TOLERATED_SHARE = 0.005


# These drive a predictor through its other methods, so they must go through the wrapper.
_DRIVERS = ("warm_up", "_start_before", "score", "forecasts")


def _passed_on_to_q() -> dict[str, property]:
    """For each other method and property of `Predictor`, one that gives that of `self.q`."""
    return {
        name: property(operator.attrgetter(f"q.{name}"))
        for name, member in vars(Predictor).items()
        if isinstance(member, FunctionType | property)
        and not name.startswith("__")
        and name not in _DRIVERS
    }


def _wrapping_q(wrapper: type[_Wrapper]) -> type[_Wrapper]:
    """Pass on all that the class does not define itself, so that it can forget no hook."""
    for name, member in _passed_on_to_q().items():
        if name not in vars(wrapper):
            setattr(wrapper, name, member)
    return abc.update_abstractmethods(wrapper)


@_wrapping_q
@dataclass(eq=False, repr=False)
class LoadedModel(Predictor):
    """The q of a model file. It observes what it was trained on, and then the rest of a history."""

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
    starting: Learned | None = None
    """The weights from which observing the kept requests leads to those that it `learned`."""
    traces: tuple[str, ...] = ()
    """The names of the traces that it was trained on."""
    ancestors: tuple[dict[str, Any], ...] = ()
    """The `file` and the `traces` of each model that it started from, the latest first."""
    recorded_choice: str | None = None
    """What `auto` chose, where a file of format 1 has become that q."""

    storable: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.q.learned_ = self.starting or self.learned

    def result_name(self) -> str:
        return self.spec or (self.path + WEIGHTS_ONLY if self.weights_only else self.path)

    def chosen(self) -> str | None:
        return self.recorded_choice or self.q.chosen()

    @property
    def learned_(self) -> Learned:  # type: ignore[override]
        return self.q.learned_

    @property
    def module_(self) -> Any:
        """The torch module, if the file holds a network."""
        return self.q.module_

    def learned_for(self, history: Trace, learned: Learned | None = None) -> Learned:
        """What was learned, or else these other weights, for the keys of `history`."""
        learned = learned or self.learned
        rank = self._ranks_in(history)
        if self.trained_on is None or np.array_equal(rank, np.arange(history.n)):
            return learned
        q = copy.copy(self.q)
        q.learned_ = learned
        return q.carry_over(rank, history.n)

    def ancestry(self) -> list[dict[str, Any]]:
        """The `ancestors` of a model that starts from this one."""
        return [{"file": Path(self.path).name, "traces": list(self.traces)}, *self.ancestors]

    def all_fingerprints(self, most: int) -> list[Fingerprints]:
        """Fingerprints of all its training, with at most `most` of the requests that it keeps."""
        kept = self.trained_on
        own = [fingerprints_of([kept], most)] if kept and kept.m else []
        return [*own, self.fingerprints] if self.fingerprints else own

    def fit(self, history: Trace, y: None = None) -> Self:
        accept_parameters(self.q)
        rank = self._ranks_in(history)
        replayed = self._replayed(history, rank)
        observed = replace(history, side=self._known(history.side))
        if replayed.m:
            requests = np.concatenate([replayed.requests, history.requests])
            side = joined_side([replayed.side, observed.side])
            observed = replace(history, requests=requests, side=side)
        if not self.learned:
            self.q.fit(observed)
            return self

        # To repeat a training from its start also restores its optimizer and its examples.
        repeats_training = self.starting and self._begins_with_all_training(observed, rank)
        self.q.learned_ = self.learned_for(history, self.starting if repeats_training else None)
        self.q.learned_from_ = len(replayed) + self._trained_part_of(history)
        self.q.warm_up(observed)
        return self

    def _begins_with_all_training(self, trace: Trace, rank: Ints) -> bool:
        kept = self.trained_on
        return kept is not None and np.array_equal(rank[kept.requests], trace.requests[: kept.m])

    def _trained_part_of(self, history: Trace) -> int:
        """How many of its first requests lie before the training trace's end, if it is a copy."""
        if self.trained_on is not None and self.trained_on.m:
            stretches, _ = self._shared_with(history)
            length = self.trained_on.m
        elif self.fingerprints and len(self.traces) == 1:
            stretches = shared_stretches(self.fingerprints, history)
            length = int(self.fingerprints.ends[0])
        else:
            return 0
        own = [stretch for stretch in stretches if stretch.place < length]  # Not an ancestor's.
        return min(history.m, own[0].start + length - own[0].place) if own else 0

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        rank = self._ranks_in(trace)
        self.learned_for(trace)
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
        about = "" if exact else "about "
        return f"{about}{count:,} of the requests that would be scored. {cure}"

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

    def _replayed(self, history: Trace, rank: Ints) -> Trace:
        """The training requests that came before the history, as far as it has their keys."""
        if not (kept := self._kept):
            return history[:0]
        stretches, _ = self._shared_with(history)
        if stretches:
            before_history = stretches[0].place - stretches[0].start
            kept = kept[: before_history if before_history > RUN else 0]  # Edits shift a copy.
        trained = rank[kept.requests]
        has_keys = (trained >= 0).all(axis=tuple(range(1, trained.ndim)))
        return replace(history, requests=trained[has_keys], side=side_at(kept.side, has_keys))

    @property
    def _kept(self) -> Trace | None:
        """The requests that it observes before any history."""
        is_kept = self.trained_on is not None and self.trained_on.m and not self.weights_only
        return self.trained_on if is_kept else None

    def _known(self, side: Side) -> Side:
        """The side columns that it may see: those of the kept requests, which it goes on from."""
        if not self._kept:
            return side
        return {name: side[name] for name in self._kept.side if name in side}

    def _ranks_in(self, trace: Trace) -> Ints:
        """The rank in `trace` of each of its own keys, by label, or -1."""
        if self.trained_on is None:
            return np.empty(0, np.int32)
        if trace.model != self.trained_on.model:
            raise InputError(
                f"{self.path} was trained on {self.trained_on.model} requests, and {trace.name} is "
                f"{trace.model}. Check --columns, or train another model."
            )
        rank = {str(key): i for i, key in enumerate(trace.keys.tolist())}
        return np.array([rank.get(str(key), -1) for key in self.trained_on.keys], np.int32)

    def observe_side(self, side: Side) -> None:
        feed_side(self.q, self._known(side))
