"""What a predictor is, and what model files, runs and reports may ask of one.

What it has learned is a dict of arrays, `learned_`. The end of a name can give it a meaning:

    ranks              keys, by rank. They are translated for another trace (see `carry_over`).
    curve              (epoch, 2): the training and the validation loss, which reports show.
    curve_references   beside a curve in bits: the loss of plain counts, and that before training.
    curve_best_epoch   beside a curve: the epoch whose weights were kept, or 0 for the first ones.
    encoder_gain       how many bits a network's encoder adds to its head, on held-out requests.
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
from adaptbst.side import Side, feed, side_at
from adaptbst.trace import Trace, require_trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from adaptbst.utils.interrupts import interruptible


class Predictor(Component, BaseEstimator, ABC):
    """q: forecasts demand from the requests so far.

    A subclass defines `start`, `observe` and `forecast`, and `learn` if it trains. A forecast must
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

    grid: ClassVar[dict[str, list[Any]]] = {}
    """The values that tuning tries for each parameter."""
    storable: ClassVar[bool] = True
    """Whether its parameters and what it learned are enough to restore it."""
    shipped_file: ClassVar[str | None] = None
    """The model file that it stands for, if any. Training then goes on from that file."""
    training_parameters: ClassVar[tuple[str, ...]] = ()
    """Those that only `learn` reads. A model file refuses another value for them."""

    learned_: Learned
    learned_from_: int | None = None
    """How many of the first requests that it observes were given to `learn`, if that is known.

    A q that goes on learning as it observes reads this in `start`.
    """

    # What a subclass defines.

    def learn(self, history: Trace) -> Learned:
        """The slow part of fitting. Its arrays become `learned_`, which a model file stores.

        Some ends of their names have a meaning, which the top of this file lists.
        """
        return {}

    @abstractmethod
    def start(self, space: Space) -> None:
        """Enter the state before any request, given `learned_`. `space.n` is the key count."""

    @abstractmethod
    def observe(self, requests: Requests) -> None:
        """Take in the next requests, as ranks in shape (m,) or (m, 2). There may be none."""

    @abstractmethod
    def forecast(self, horizon: int) -> Demand | Floats:
        """The expected share of each request among the next `horizon`: a `Demand`, or weights."""

    def observe_side(self, side: Side) -> None:
        """Comes just before each `observe`. `side[name]` has a value for each of its requests."""

    # That is all that a forecaster needs. These methods put it to work.

    @interruptible
    def fit(self, history: Trace, y: None = None) -> Self:
        """Learn from `history`, and then observe it. `y` is there for scikit-learn, and unused."""
        accept_parameters(self)
        self.learned_ = self.learn(require_trace(history))
        self.learned_from_ = history.m
        return self.warm_up(history)

    def warm_up(self, history: Trace) -> Self:
        """Keep what was learned, forget what was observed, and observe `history`."""
        self._start_before(history)
        feed(self, history.requests.copy(), history.side)
        return self

    def _start_before(self, history: Trace) -> None:
        """Unless it is known otherwise, this is the history that it learned from."""
        if self.learned_from_ is None or self.learned_from_ > history.m:
            self.learned_from_ = history.m
        self.start(history.space)

    @interruptible
    def score(self, future: Trace, y: None = None, *, horizon: int = 16) -> float:
        """Minus the log loss, in bits, on the requests that follow those observed so far.

        Higher is better, as scikit-learn expects. The predictor itself stays as it is.
        """
        loss = LogLoss(require_trace(future), horizon)
        for start, forecast in self.forecasts(future, loss.starts, horizon):
            loss.add(start, forecast)
        return -loss.mean

    def forecasts(
        self, future: Trace, starts: Sequence[int], horizon: int
    ) -> Iterator[tuple[int, Demand]]:
        """What a copy forecasts at each of the increasing `starts`, as it follows `future`."""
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

    # How what it has learned gets into a model file, and from there to another trace.

    def learn_from(self, histories: Sequence[Trace]) -> Learned:
        """Learn from several traces, which need share neither keys nor a request model."""
        raise InputError(
            f"{type(self).__name__} learns about the keys of one trace. Give it one, or choose a q "
            "that reads features, such as mlp or boosted."
        )

    def carry_over(self, ranks: Ints, n: int) -> Learned:
        """`learned_`, for a trace with n other keys, or the same ones in another order.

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
        """What a model file stores. It is `learned_`, unless it also trains as it warms up."""
        return self.learned_

    def model_files(self) -> list[str]:
        """The files whose weights its training starts from."""
        return []

    def training_settings(self) -> dict[str, Any]:
        """The values of its `training_parameters`."""
        return {name: getattr(self, name) for name in self.training_parameters}

    # What evaluations and their reports ask.

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        """A check before a run. It refuses to be scored on what it trained on, and gives notes."""
        return []

    @property
    def reads_future(self) -> bool:
        """Whether it is an oracle, which is shown the future through `reveal`, and labelled."""
        return False

    def reveal(self, future: Requests) -> None:
        """Be shown the requests that follow those observed so far."""

    def result_name(self) -> str:
        """What results call it."""
        return describe("q", self)

    def chosen(self) -> str | None:
        """What it settled on, if fitting made a choice."""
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
        """A clone's constructor is given every parameter, but its user chose no more than here."""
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
