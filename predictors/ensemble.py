"""A mixture of any predictors, with the weights that `mixture` learns as requests come."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from adaptbst.components.base import error_context
from adaptbst.components.parameters import Seed, accept_parameters
from adaptbst.components.specs import member_specs
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.parts import make_part, refuse_refitting
from adaptbst.predictor import Predictor
from adaptbst.side import Side, feed, side_at
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Learned, Requests, nested, part_of
from predictors.mixture import WARM_UP, Mixture, Rounds

# Members are judged in short and in long rounds, each of which follows the last without a gap.
_ROUNDS = (32, 512)


@dataclass(eq=False, repr=False)
class Ensemble(Predictor):
    """Mixes several predictors by how well each did of late.

    Write them as in members=decay(half_life=64)+lstm.

    Args:
        members: Specs joined by +, or a list of predictors.
        seed: For the members that take one.
        cost: C, for the members that take it.

    Examples:
        >>> q = Ensemble("counts+decay").fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    members: str | Sequence[Predictor] = "counts+decay(half_life=32)+decay+ngram"
    seed: Seed = 0
    cost: float | str = "n"

    grid: ClassVar = {"members": ["counts+decay", "counts+decay(half_life=32)+mlp"]}

    def _fresh_members(self) -> list[Predictor]:
        members = member_specs(self.members) if isinstance(self.members, str) else self.members
        return [make_part("q", member, seed=self.seed, cost=self.cost) for member in members]

    def fit(self, history: Trace, y: None = None) -> Self:
        accept_parameters(self)
        members = self._fresh_members()
        if not members:
            raise InputError("ensemble needs at least one member.")
        for member in members:
            refuse_refitting(member, history)
        if _fit_in_two_steps(members):
            return super().fit(history)

        # Members that can only be fitted whole serve as they are. Copies of them start again, to be
        # judged on the history.
        self.learned_ = {}
        self.learned_from_ = history.m
        self._members = fitted = [member.fit(history) or member for member in members]
        self.warm_up(history)
        self._members = fitted
        return self

    def learn(self, history: Trace) -> Learned:
        members = _learners(self._fresh_members())
        return nested({place: member.learn(history) for place, member in members.items()})

    def _learned_members(self) -> list[Predictor]:
        """Construct the ensemble's predictors anew, and give each its own learned arrays."""
        members = self._fresh_members()
        if "_members" in vars(self) and not _fit_in_two_steps(members):
            return copy.deepcopy(self._members)
        for place, member in _learners(members).items():
            member.learned_ = part_of(vars(self).get("learned_", {}), place)
            member.learned_from_ = self.learned_from_
        return members

    def carry_over(self, ranks: Ints, n: int) -> Learned:
        members = _learners(self._learned_members())
        return nested({place: member.carry_over(ranks, n) for place, member in members.items()})

    @property
    def portable(self) -> bool:
        return all(member.portable for member in _learners(self._learned_members()).values())

    def finished(self, history: Trace) -> Learned:
        if not _fit_in_two_steps(self._fresh_members()):
            return {}
        members = _learners(self._learned_members())
        return nested({place: member.finished(history) for place, member in members.items()})

    def model_files(self) -> list[str]:
        files = []
        for member in self._fresh_members():
            files += [member.path] if isinstance(member, LoadedModel) else member.model_files()
        return files

    def training_settings(self) -> dict[str, Any]:
        members = self._fresh_members()
        settings = {"members": "+".join(type(member).__name__ for member in members)}
        for i, member in enumerate(members, 1):
            its_own = member.training_settings().items()
            settings |= {f"member {i}'s {name}": value for name, value in its_own}
        return settings

    def start(self, space: Space) -> None:
        self._members = self._learned_members()
        for member in self._members:
            if self._histories and isinstance(member, LoadedModel):
                member.start_on(self._histories.observed)
            elif self._histories and isinstance(member, Ensemble):  # It may hold model files too.
                member._start_before(self._histories.observed)
            else:
                member.start(space)
        self._start_rounds(space)

    def warm_up(self, history: Trace) -> Self:
        """Let all members observe `history`, and fit the mixture's weights on its end alone."""
        self._start_before(history)
        early = history.m if self.reads_future else max(0, history.m - WARM_UP)
        for member in self._members:
            feed(member, history.requests[:early], history[:early].side)
        feed(self, history.requests[early:], history[early:].side)
        return self

    def _start_rounds(self, space: Space) -> None:
        self._space = space
        even = np.full(len(self._members), 1 / len(self._members))
        self._mixture = Mixture([Rounds(length, length, even.copy()) for length in _ROUNDS])
        self._coming_side: Side = {}

    def observe_side(self, side: Side) -> None:
        self._coming_side = dict(side)

    def observe(self, requests: Requests) -> None:
        side, self._coming_side = self._coming_side, {}
        for piece in self._mixture.pieces(requests, self._ask):
            for member in self._members:
                feed(member, requests[piece].copy(), side_at(side, piece))

    def _ask(self, horizon: int) -> list[Demand]:
        """Return each member predictor's forecast for the next `horizon` requests."""
        forecasts = []
        for member in self._members:
            with error_context("q", member):
                forecasts.append(self._space.as_demand(member.forecast(horizon)))
        return forecasts

    def forecast(self, horizon: int) -> Demand:
        return self._mixture.mixed(self._ask(horizon), horizon)

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        return [note for each in self._fresh_members() for note in each.vet(trace, first_scored)]

    def _refuse_if_trained_on(self, future: Trace) -> None:
        for member in self._members:
            member._refuse_if_trained_on(future)
        super()._refuse_if_trained_on(future)

    def libraries(self) -> tuple[str, ...]:
        return tuple(library for each in self._fresh_members() for library in each.libraries())

    @property
    def reads_future(self) -> bool:
        members = vars(self).get("_members") or self._fresh_members()
        return any(member.reads_future for member in members)

    def reveal(self, future: Requests) -> None:
        for member in self._members:
            if member.reads_future:
                member.reveal(future)


def _fit_in_two_steps(members: list[Predictor]) -> bool:
    """Whether all of an ensemble's members use the default `fit`: `learn`, and then observe."""
    return all(type(member).fit is Predictor.fit for member in _learners(members).values())


def _learners(members: list[Predictor]) -> dict[str, Predictor]:
    """Return the members that an ensemble trains, keyed by position: all but model files."""
    places = enumerate(members)
    return {str(place): each for place, each in places if not isinstance(each, LoadedModel)}
