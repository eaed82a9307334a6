"""What a predictor is, and what model files, runs and reports may ask of one.

What it has learned is a dict of arrays, `learned_`. The end of a name can give it a meaning:

    ranks              keys, by rank. They are translated for another trace (see `carry_over`).
    curve              (epoch, 2): the training and the validation loss, which reports show.
    curve_references   beside a curve in bits: the loss of plain counts, and that before training.
    curve_best_epoch   beside a curve: the epoch whose weights were kept, or 0 for the first ones.
    counted.*          counts that a model file keeps in place of requests (`model_files.counts`).
    groups, horizons   of a model that reads features: which groups, and how many horizons it gives.
    side_column        beside those: the name of the column that its group `streams` reads.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from adaptbst.components.base import Component, error_context
from adaptbst.components.parameters import accept_parameters
from adaptbst.components.registry import describe
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.log_loss import LogLoss
from adaptbst.overlap.histories import Histories
from adaptbst.side import Side, feed, side_at
from adaptbst.trace import Trace, require_trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from adaptbst.utils.interrupts import interruptible


class Predictor(Component, BaseEstimator, ABC):
    """q: forecasts demand from the requests so far.

    A subclass defines `start`, `observe` and `forecast`. All else is optional. A forecast must
    depend on the observed requests alone: not on how they were batched, nor on which forecasts
    were asked for before. `check_predictor` tests that.

    Every q is a scikit-learn estimator whose samples are the requests of a `Trace`.

    Examples:
        >>> history, future = adaptbst.generate("zipf:n=8,m=400").split()
        >>> q = adaptbst.create("q", "counts").fit(history)
        >>> q.forecast(16).shares().shape
        (8,)
    """

    _part = "q"

    # The three methods that a q needs.

    @abstractmethod
    def start(self, space: Space) -> None:
        """Enter the state before any request, given `learned_`. `space.n` is the key count."""

    @abstractmethod
    def observe(self, requests: Requests) -> None:
        """Take in the next requests, as ranks in shape (m,) or (m, 2). There may be none."""

    @abstractmethod
    def forecast(self, horizon: int) -> Demand | Floats:
        """Give the expected shares of the next `horizon` requests, as weights or a `Demand`."""

    # Optional: training, tuning and side columns.

    learned_: Learned
    """The arrays that `learn` gave."""
    learned_from_: int | None = None
    """How many of the first requests that it observes were given to `learn`, if that is known.

    A q that goes on learning as it observes reads this in `start`.
    """
    grid: ClassVar[dict[str, list[Any]]] = {}
    """The values that tuning tries for each parameter."""

    def learn(self, history: Trace) -> Learned:
        """Train on the history, and give the result as named arrays.

        They become `learned_`, which `start` reads and a model file stores. Some ends of their
        names have a meaning, which the top of this file lists.
        """
        return {}

    def learn_from(self, histories: Sequence[Trace]) -> Learned:
        """Train on several traces, which need share neither keys nor a request model."""
        raise InputError(
            f"{type(self).__name__} learns about the keys of one trace. Give it one, or choose a q "
            "that reads features, such as mlp or boosted."
        )

    def observe_side(self, side: Side) -> None:
        """Take in the side values of the requests that `observe` gets next, as `side[name]`."""

    # For callers: fitting and scoring any q.

    _histories: Histories | None = None

    @interruptible
    def fit(self, history: Trace, y: None = None) -> Self:
        """Learn from `history`, and then observe it. `y` is there for scikit-learn, and unused."""
        accept_parameters(self)
        self.learned_ = self.learn(require_trace(history))
        self.learned_from_ = history.m
        self._histories = Histories(history, history if self.learned_ else None)
        return self.warm_up(history)

    def warm_up(self, history: Trace) -> Self:
        """Keep what was learned, forget what was observed, and observe `history`."""
        self._start_before(history)
        feed(self, history.requests.copy(), history.side)
        return self

    def _start_before(self, history: Trace) -> None:
        """Start anew before this history, which by default is the one that it learned from."""
        if self.learned_from_ is None or self.learned_from_ > history.m:
            self.learned_from_ = history.m
        learned_from = self._histories.learned_from if self._histories else None
        self._histories = Histories(history, learned_from)
        self.start(history.space)

    @interruptible
    def score(self, future: Trace, y: None = None, *, horizon: int = 16) -> float:
        """Give minus the log loss, in bits, on the requests that follow those observed so far.

        Higher is better, as scikit-learn expects. The predictor itself stays as it is. Keys are
        matched by label. Requests that it was trained on are refused, and so is a filtered copy.
        """
        self._refuse_if_trained_on(require_trace(future))
        future = self._histories.in_own_keys(future) if self._histories else future
        loss = LogLoss(future, horizon)
        for start, forecast in self.forecasts(future, loss.starts, horizon):
            loss.add(start, forecast)
        return -loss.mean

    def _refuse_if_trained_on(self, future: Trace) -> None:
        """Refuse to be scored on these requests, if it has seen them."""
        if self._histories:
            self._histories.refuse_scoring(future, self.result_name())

    def forecasts(
        self, future: Trace, starts: Sequence[int], horizon: int
    ) -> Iterator[tuple[int, Demand]]:
        """Let a copy observe `future`, and give its forecast at each of the increasing `starts`.

        The forecasts are on the keys of the history, to which those of `future` are matched.
        """
        future = self._histories.in_own_keys(future) if self._histories else future
        q = copy.deepcopy(self)
        observed = 0
        with error_context("q", self):
            if q.reads_future:
                q.reveal(future.requests)
            for start in starts:
                passed = slice(observed, start)
                feed(q, future.requests[passed].copy(), side_at(future.side, passed))
                observed = start
                yield start, future.space.as_demand(q.forecast(horizon))

    # Optional: model files, which carry what it has learned to another trace.

    storable: ClassVar[bool] = True
    """Whether its parameters and what it learned are enough to restore it."""
    training_parameters: ClassVar[tuple[str, ...]] = ()
    """The parameters that only `learn` reads. A model file refuses another value for them."""
    shipped_file: ClassVar[str | None] = None
    """The model file that it stands for, if any. Training then goes on from that file."""

    def carry_over(self, ranks: Ints, n: int) -> Learned:
        """Translate `learned_` for a trace with n other keys, or the same ones in another order.

        The key that had the rank k now has ranks[k], which is -1 if it is gone. By default the
        arrays whose names end in `ranks` are translated, and a q that is not `portable` is refused.
        A q that keeps a weight for each rank defines this method, to move those weights.
        """
        if not self.portable:
            raise InputError(
                f"{type(self).__name__} was trained on other keys, or on another order of them, "
                "and what it learned may be tied to their ranks. Give its class a method "
                "carry_over, or portable = True if nothing is."
            )
        new_rank = np.append(ranks, np.int32(-1))  # So that a key which was gone already stays so.
        return {
            name: new_rank[array] if name.endswith("ranks") else array
            for name, array in self.learned_.items()
        }

    @property
    def portable(self) -> bool:
        """Whether all it learned means the same on other keys, but for the arrays named `ranks`."""
        learned = vars(self).get("learned_", {})
        return not learned or any(name.endswith("ranks") for name in learned)

    def finished(self, history: Trace) -> Learned:
        """Give what a model file stores: `learned_`, and what observing `history` adds to it."""
        return self.learned_

    def model_files(self) -> list[str]:
        """List the model files whose weights its training starts from."""
        return []

    def training_settings(self) -> dict[str, Any]:
        """Give the values of its `training_parameters`."""
        return {name: getattr(self, name) for name in self.training_parameters}

    # Optional: reading the future, as an oracle does.

    @property
    def reads_future(self) -> bool:
        """Whether it is shown the future through `reveal`. Its results are then marked."""
        return False

    def reveal(self, future: Requests) -> None:
        """Take in the requests that follow those observed so far."""

    # Optional: what evaluations and their reports ask.

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        """Check a run before it starts: raise InputError to refuse it, or give notes for its user.

        The requests of `trace` from `first_scored` on are to be scored.
        """
        return []

    def result_name(self) -> str:
        """Give its name in results."""
        return describe("q", self)

    def chosen(self) -> str | None:
        """Give the spec that it settled on, if fitting made a choice."""
        return None

    def curves(self) -> dict[str, Floats]:
        """For each thing that it trained, the training and validation loss in shape (epoch, 2)."""
        learned = vars(self).get("learned_", {})
        return {name: learned[name] for name in learned if name.endswith("curve")}

    def curve_references(self) -> dict[str, list[float]]:
        """For each curve that is in bits: the loss of plain counts, and that before training."""
        learned = vars(self).get("learned_", {})
        known = {name: learned.get(f"{name}_references") for name in self.curves()}
        return {name: losses.tolist() for name, losses in known.items() if losses is not None}

    def kept_start(self) -> bool:
        """Whether it trained, and no epoch beat the weights that it started from."""
        learned = vars(self).get("learned_", {})
        return any(
            name.endswith("curve_best_epoch") and not learned[name].any() for name in learned
        )

    def libraries(self) -> tuple[str, ...]:
        """The modules that fitting imports, so that they can be loaded before it is timed."""
        return ()

    def __sklearn_clone__(self) -> Self:
        """Make an unfitted copy, which still knows which parameters its user left open."""
        clone = super().__sklearn_clone__()
        vars(clone).update({key: vars(self).get(key, {}) for key in ("_given", "_filled")})
        return clone

    if not TYPE_CHECKING:  # A type checker would take any name for an attribute.

        def __getattr__(self, name: str) -> Any:
            """Say what to do when a state is missing that only fitting would have made."""
            is_state = name.startswith("_") != name.endswith("_")
            if is_state and not hasattr(type(self), name) and "learned_" not in vars(self):
                kind = type(self).__name__
                raise NotFittedError(f"This {kind} is not fitted yet. Call fit(history) first.")
            return object.__getattribute__(self, name)
