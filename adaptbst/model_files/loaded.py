"""The q of a model file, at work on a trace that may not be the one it was trained on.

if the history begins with the whole training trace:
    start from the weights before that trace, and observe the history, as in the training
else:
    start from the finished weights and counts, with their keys matched by label
    observe the requests that the file keeps, if any, and then the history
"""

import abc
import copy
import operator
from dataclasses import dataclass, replace
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from sklearn.exceptions import NotFittedError

from adaptbst.components.parameters import accept_parameters
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.model_files.counts import without_counts
from adaptbst.model_files.replay import followed_by, misleads, on_keys_of
from adaptbst.overlap.fingerprints import (
    RUNS_AT_HAND,
    Fingerprints,
    fingerprints_of,
    joined,
    scored_overlap,
    shared_stretches,
)
from adaptbst.overlap.histories import Histories
from adaptbst.overlap.runs import RUN
from adaptbst.overlap.stretches import Stretch, digest_of
from adaptbst.predictor import Predictor
from adaptbst.side import Side, feed, feed_side
from adaptbst.trace import Trace, require_trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests

WEIGHTS_ONLY = ":weights_only=true"

_Wrapper = TypeVar("_Wrapper", bound=Predictor)

# These drive a predictor through its other methods, so they must go through the wrapper.
_DRIVERS = ("warm_up", "_start_before", "score", "forecasts")


def _passed_on_to_q() -> dict[str, property]:
    """Make properties that forward the methods and properties of `Predictor` to `self.q`.

    Special methods, and those in `_DRIVERS`, are left out.
    """
    return {
        name: property(operator.attrgetter(f"q.{name}"))
        for name, member in vars(Predictor).items()
        if isinstance(member, FunctionType | property)
        and not name.startswith("__")
        and name not in _DRIVERS
    }


def _wrapping_q(wrapper: type[_Wrapper]) -> type[_Wrapper]:
    """Decorate a class so that it forwards to `self.q` the `Predictor` methods that it lacks."""
    for name, member in _passed_on_to_q().items():
        if name not in vars(wrapper):
            setattr(wrapper, name, member)
    return abc.update_abstractmethods(wrapper)


@_wrapping_q
@dataclass(eq=False, repr=False)
class LoadedModel(Predictor):
    """A trained predictor that was read from a model file.

    Its `fit` trains nothing anew. It matches the file's keys to the history's by their labels.
    """

    q: Predictor
    learned: Learned
    """The finished weights, and the counts of whatever only counts."""
    trained_on: Trace | None
    """The keys that `learned` refers to, if any, and the requests if the file keeps them."""
    path: str
    fingerprints: Fingerprints | None = None
    """Of the training requests that the file does not keep: its own first, then its ancestors'."""
    weights_only: bool = False
    spec: str = ""
    """How its user wrote it, if with parameters."""
    starting: Learned | None = None
    """The weights from which observing the training trace leads to those that it `learned`."""
    traces: tuple[str, ...] = ()
    """The names of the traces that it was trained on."""
    ancestors: tuple[dict[str, Any], ...] = ()
    """The `file` and the `traces` of each model that it started from, the latest first."""
    recorded_choice: str | None = None
    """What `auto` chose, where a file of format 1 has become that q."""
    digest: str | None = None
    """A hash of the whole training trace, if there was just one and the file does not keep it."""

    storable: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.q.learned_ = self.starting or self.learned
        self._has_started = False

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

    def ancestry(self) -> list[dict[str, Any]]:
        """List this model's file and training traces, and then those of the models it came from."""
        return [{"file": Path(self.path).name, "traces": list(self.traces)}, *self.ancestors]

    # Putting it to work on a history.

    def fit(self, history: Trace, y: None = None) -> Self:
        observed, has_weights = self._hand_q_its_weights(history)
        if has_weights:
            self.q.warm_up(observed)
        else:
            self.q.fit(observed)
        self._note_start(history)
        return self

    def start_on(self, history: Trace) -> None:
        """Prepare the model for `history` as `fit` does, but leave the caller to feed it that."""
        observed, has_weights = self._hand_q_its_weights(history)
        if not has_weights:
            self.q.fit(observed)
        self.q._start_before(observed)
        replayed = observed[: observed.m - history.m]
        feed(self.q, replayed.requests.copy(), replayed.side)
        self._note_start(history)

    def _hand_q_its_weights(self, history: Trace) -> tuple[Trace, bool]:
        """Give the wrapped predictor the file's weights, translated to the keys of `history`.

        Returns:
            All that q is to observe, which ends with the history, and whether it got any weights.
        """
        accept_parameters(self.q)
        replayed = self._replayed(require_trace(history))
        observed = followed_by(replayed, replace(history, side=self._known(history.side)))
        self._refuse_if_blank_on(history)
        learned = self.learned
        if self._begins_with_training(observed):
            # To repeat a training from its start also restores its optimizer and its examples.
            learned = without_counts(self.starting or self.learned)
        if learned:
            self.q.learned_ = self._carried_over(learned, history)
            self.q.learned_from_ = replayed.m + self._trained_part_of(history)
        return observed, bool(learned)

    def _note_start(self, history: Trace) -> None:
        self._histories = Histories(history)
        self._has_started = True

    def start(self, space: Space) -> None:
        self.q.start(space)
        self._has_started = True

    def observe(self, requests: Requests) -> None:
        self._require_start()
        self.q.observe(requests)

    def forecast(self, horizon: int) -> Demand | Floats:
        self._require_start()
        return self.q.forecast(horizon)

    def _require_start(self) -> None:
        if not self._has_started:
            raise NotFittedError(
                f"The model {self.path} does not know the keys of your trace yet. Call "
                "fit(history) first, which trains nothing."
            )

    def _refuse_if_blank_on(self, history: Trace) -> None:
        """Refuse a model file that would act as an untrained predictor on this history.

        That is one with no weights, counts or requests, unless the history repeats its training
        trace.
        """
        if not (self.learned or self._kept or self._begins_with_training(history)):
            raise InputError(
                f"{self.path} holds no weights, counts or requests, so it knows nothing outside "
                "its training trace. Write it with --requests (requests=True), or name its q."
            )

    def observe_side(self, side: Side) -> None:
        self._require_start()
        feed_side(self.q, self._known(side))

    def learned_for(self, history: Trace) -> Learned:
        """Return the model's learned arrays, translated to the keys of `history`."""
        return self._carried_over(self.learned, history)

    def _carried_over(self, learned: Learned, history: Trace) -> Learned:
        rank = self._ranks_in(history)
        if self.trained_on is None or np.array_equal(rank, np.arange(history.n)):
            return learned
        q = copy.copy(self.q)
        q.learned_ = learned
        return q.carry_over(rank, history.n)

    def _ranks_in(self, trace: Trace) -> Ints:
        """Return the rank in `trace` of each key of the model, by label, or -1 if it is absent."""
        if self.trained_on is None:
            return np.empty(0, np.int32)
        if trace.model != self.trained_on.model:
            raise InputError(
                f"{self.path} was trained on {self.trained_on.model} requests, and {trace.name} is "
                f"{trace.model}. Check --columns, or train another model."
            )
        rank = {str(key): i for i, key in enumerate(trace.keys.tolist())}
        return np.array([rank.get(str(key), -1) for key in self.trained_on.keys], np.int32)

    # The requests that a file may keep.

    @property
    def _kept(self) -> Trace | None:
        """The training trace, if the file keeps its requests."""
        return self.trained_on if self.trained_on is not None and self.trained_on.m else None

    def _replayed(self, history: Trace) -> Trace:
        """Choose which training requests from the file the predictor observes before `history`.

        Those that the history repeats are left out. If the file has weights, so are requests that
        seem to belong to an unrelated trace.
        """
        rank = self._ranks_in(history)
        if not (kept := self._kept) or self.weights_only:
            return history[:0]
        if copies := self._copies_of_own_training(history):
            before_history = copies[0].place - copies[0].start
            kept = kept[: before_history if before_history > RUN else 0]  # Edits shift a copy.
        replayed = on_keys_of(history, kept, rank)
        has_weights_instead = bool(self.learned) and not copies
        return history[:0] if has_weights_instead and misleads(replayed, history) else replayed

    def _known(self, side: Side) -> Side:
        """Select the side columns that the model may see.

        If it goes on from training requests in its file, those are the columns that they have too.
        """
        if not self._kept or self.weights_only:
            return side
        return {name: side[name] for name in self._kept.side if name in side}

    # Where a trace repeats what it was trained on.

    def all_fingerprints(self, most_runs: int) -> list[Fingerprints]:
        """List the fingerprints of the training requests of this model and those it came from.

        A fingerprint is a hash of a run of requests, by which a copy is recognized. For requests
        that the file keeps, they are computed now, for at most `most_runs` runs.
        """
        own = [fingerprints_of([self._kept], most_runs)] if self._kept else []
        return [*own, self.fingerprints] if self.fingerprints else own

    @property
    def _training_length(self) -> int:
        """The number of requests in the model's training trace, or 0 if it had several traces."""
        if self._kept:
            return self._kept.m
        return int(self.fingerprints.ends[0]) if self.fingerprints and len(self.traces) == 1 else 0

    def _common_start(self, trace: Trace) -> int:
        """Count the first requests that `trace` is known to share with the training trace.

        That is the whole of the shorter trace, or 0.
        """
        length = min(self._training_length, trace.m)
        digest = digest_of(self._kept[:length]) if self._kept else self.digest
        return length if digest == digest_of(trace[:length]) else 0

    def _begins_with_training(self, trace: Trace) -> bool:
        return 0 < self._training_length == self._common_start(trace)

    def _copies_in(self, trace: Trace) -> list[Stretch]:
        """Find the stretches of `trace` that this model, or one it came from, was trained on."""
        parts = self.all_fingerprints(RUNS_AT_HAND)
        return shared_stretches(joined(parts), trace) if parts else []

    def _copies_of_own_training(self, trace: Trace) -> list[Stretch]:
        if not (length := self._training_length):
            return []
        if common := self._common_start(trace):
            return [Stretch(0, common, 0)]
        return [stretch for stretch in self._copies_in(trace) if stretch.place < length]

    def _trained_part_of(self, history: Trace) -> int:
        """Count the requests of `history` up to where its copy of the training trace ends."""
        if not (copies := self._copies_of_own_training(history)):
            return 0
        return min(history.m, copies[0].start + self._training_length - copies[0].place)

    def overlap(self, trace: Trace, first_scored: int) -> str | None:
        """Describe how many scored requests of `trace` the model was trained on, and what to do.

        The requests from `first_scored` on are scored. Returns None if hardly any were trained on.
        """
        if not (common := self._common_start(trace)):
            return scored_overlap(self._copies_in(trace), trace, first_scored)
        of_ancestors = [each for each in self._copies_in(trace) if each.place >= common]
        stretches = sorted([Stretch(0, common, 0), *of_ancestors])
        return scored_overlap(stretches, trace, first_scored, is_exact=not of_ancestors)

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        self.learned_for(trace)
        if overlap := self.overlap(trace, first_scored):
            raise InputError(f"{self.path} was trained on {overlap}")
        history = trace[:first_scored]
        self._refuse_if_blank_on(history)
        if replayed := self._replayed(history).m:
            carried = f"first observes {replayed:,} of the requests that it was trained on"
        elif self._has_counts and not self._begins_with_training(history):
            carried = "starts from the counts of its training"
        else:
            return []
        shared = np.count_nonzero(self._ranks_in(trace) >= 0)
        cure = self.path + WEIGHTS_ONLY if without_counts(self.learned) else "the name of its q"
        return [
            f"{self.path} {carried}, and {shared:,} of its labels occur in {trace.name}. If they "
            f"mean other things there, give {cure}."
        ]

    @property
    def _has_counts(self) -> bool:
        return len(without_counts(self.learned)) < len(self.learned)

    def _refuse_if_trained_on(self, future: Trace) -> None:
        """Refuse to score the model on `future`, if it was trained on those requests.

        Only fingerprints of runs decide, and not plain equality with the training trace, since in a
        trace that loops the future may well equal it.
        """
        if scored_overlap(self._copies_in(future), future, 0):
            raise InputError(
                f"{self.path} was trained on the requests that would be scored. Score it on later "
                "ones, or on another trace."
            )
        super()._refuse_if_trained_on(future)
