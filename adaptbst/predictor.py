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
import numbers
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
from adaptbst.price import check_horizon
from adaptbst.side import Side, feed, side_at
from adaptbst.trace import Trace, require_trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from adaptbst.utils.interrupts import interruptible


class Predictor(Component, BaseEstimator, ABC):
    """The base class of predictors, called q, which forecast requests from those so far.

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
        """Reset to the state before any request, keeping what training left in `learned_`.

        `space.n` is the number of keys.
        """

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
        """Take in extra columns, such as client ids, for the requests that `observe` gets next.

        `side[name]` has one value for each request.
        """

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
        """Reset the predictor, so that it is ready to observe `history` from its start.

        Unless it knows otherwise, it takes the whole history for what it was trained on.
        """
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
        if isinstance(y, numbers.Number):
            raise InputError(f"score takes its horizon by name. Write score(future, horizon={y}).")
        check_horizon(horizon)
        if not require_trace(future).m:
            raise InputError("The trace to score has no requests. Give the part after the history.")
        self._refuse_if_trained_on(future)
        future = self._histories.in_own_keys(future) if self._histories else future
        loss = LogLoss(future, horizon)
        for start, forecast in self.forecasts(future, loss.starts, horizon):
            loss.add(start, forecast)
        return -loss.mean

    def _refuse_if_trained_on(self, future: Trace) -> None:
        """Raise an InputError if the predictor has already seen the requests to be scored."""
        if self._histories:
            self._histories.refuse_scoring(future, self.result_name())

    def forecasts(
        self, future: Trace, starts: Sequence[int], horizon: int
    ) -> Iterator[tuple[int, Demand]]:
        """Yield (start, forecast) at each of the increasing positions `starts` in `future`.

        A copy of the predictor observes the requests before each position.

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
        """Whether the learned arrays can be used on a trace with other keys.

        They can if only those whose names end in `ranks` refer to keys, since those are translated.
        """
        learned = vars(self).get("learned_", {})
        return not learned or any(name.endswith("ranks") for name in learned)

    def finished(self, history: Trace) -> Learned:
        """Return the arrays for a model file: `learned_`, plus what observing `history` adds."""
        return self.learned_

    def model_files(self) -> list[str]:
        """List the model files whose weights this predictor's training starts from."""
        return []

    def training_settings(self) -> dict[str, Any]:
        """Return the parameters that only affect training, by name, with their values."""
        return {name: getattr(self, name) for name in self.training_parameters}

    # Optional: reading the future, as an oracle does.

    @property
    def reads_future(self) -> bool:
        """Whether `reveal` shows the predictor future requests. Its results are then marked."""
        return False

    def reveal(self, future: Requests) -> None:
        """Show an oracle predictor the future: the requests that follow those observed so far."""

    # Optional: what evaluations and their reports ask.

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        """Check a run before it starts: raise InputError to refuse it, or give notes for its user.

        The requests of `trace` from `first_scored` on are to be scored.
        """
        return []

    def result_name(self) -> str:
        """Return the name under which this predictor appears in results."""
        return describe("q", self)

    def chosen(self) -> str | None:
        """Return the spec of the predictor that fitting chose, or None if it made no choice."""
        return None

    def curves(self) -> dict[str, Floats]:
        """Return each model's training and validation loss, by name, in shape (epoch, 2)."""
        learned = vars(self).get("learned_", {})
        return {name: learned[name] for name in learned if name.endswith("curve")}

    def curve_references(self) -> dict[str, list[float]]:
        """Return two log losses, in bits, to compare with each training curve that has them.

        The first is that of plain counts, and the second that of the model before training.
        """
        learned = vars(self).get("learned_", {})
        known = {name: learned.get(f"{name}_references") for name in self.curves()}
        return {name: losses.tolist() for name, losses in known.items() if losses is not None}

    def kept_start(self) -> bool:
        """Whether a network was trained, but no epoch beat its initial weights."""
        learned = vars(self).get("learned_", {})
        return any(
            name.endswith("curve_best_epoch") and not learned[name].any() for name in learned
        )

    def libraries(self) -> tuple[str, ...]:
        """Name the modules that fitting imports, so that they can be loaded before it is timed."""
        return ()

    def __sklearn_clone__(self) -> Self:
        """Make an unfitted copy, which still knows which parameters its user did not set."""
        clone = super().__sklearn_clone__()
        vars(clone).update({key: vars(self).get(key, {}) for key in ("_given", "_filled")})
        return clone

    if not TYPE_CHECKING:  # A type checker would take any name for an attribute.

        def __getattr__(self, name: str) -> Any:
            """Raise NotFittedError for a missing attribute that fitting would have set."""
            is_state = name.startswith("_") != name.endswith("_")
            if is_state and not hasattr(type(self), name) and "learned_" not in vars(self):
                kind = type(self).__name__
                raise NotFittedError(f"This {kind} is not fitted yet. Call fit(history) first.")
            return object.__getattribute__(self, name)
