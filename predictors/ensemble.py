"""An online mixture of predictors, whose weights follow online EM (Cappé and Moulines, 2009).

at the start of each round, take each member's forecast for it
at its end, share the credit for each request in proportion to weight * chance
move each weight toward its member's mean credit
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from adaptbst.components.base import blaming, for_run
from adaptbst.components.parameters import Seed, accept_parameters
from adaptbst.components.specs import member_specs
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Learned, Predictor
from adaptbst.side import Side, show, side_at
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Requests
from training.nesting import nested, part_of

# Members are judged in short and in long rounds, since few are best at both horizons.
_SHORT_ROUND = 32
_LONG_ROUND = 512
_ROUNDS = (_SHORT_ROUND, _LONG_ROUND)

# A round moves the weights by the root of its length over this. More is steadier, and slower.
_MEMORY = 2048

# The weights have forgotten all that came earlier, so no older rounds of a history are played.
_WARM_UP = 2 * _MEMORY

# Shared among the members, so that one that has been useless can still come back.
_LEAST_WEIGHT = 0.01

# Keeps the credit defined for a request that no member expected.
_TINY = 1e-300


@dataclass(eq=False, repr=False)
class Ensemble(Predictor):
    """Mixes `members`, such as decay(half_life=64)+lstm, by how well each predicted of late.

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
        return [for_run("q", member, seed=self.seed, cost=self.cost) for member in members]

    def fit(self, history: Trace, y: None = None) -> Self:
        accept_parameters(self)
        members = self._fresh_members()
        if not members:
            raise InputError("ensemble needs at least one member.")
        if all(type(member).fit is Predictor.fit for member in members):
            return super().fit(history)
        # Such a member can only be fitted whole, so the weights start out even.
        self.learned_ = {}
        self._members = [member.fit(history) or member for member in members]
        self._start_rounds(history.space)
        return self

    def learn(self, history: Trace) -> Learned:
        parts = {str(i): member.learn(history) for i, member in enumerate(self._fresh_members())}
        return nested(parts)

    def _learned_members(self) -> list[Predictor]:
        """Each with its part of what was learned, and before any request."""
        members = self._fresh_members()
        for i, member in enumerate(members):
            member.learned_ = part_of(vars(self).get("learned_", {}), str(i))
            member.learned_from_ = self.learned_from_
        return members

    def carry_over(self, ranks: Ints, n: int) -> Learned:
        members = enumerate(self._learned_members())
        return nested({str(i): member.carry_over(ranks, n) for i, member in members})

    @property
    def portable(self) -> bool:
        return all(member.portable for member in self._learned_members())

    def finished(self, history: Trace) -> Learned:
        members = enumerate(self._learned_members())
        return nested({str(i): member.finished(history) for i, member in members})

    def model_files(self) -> list[str]:
        return [file for member in self._fresh_members() for file in member.model_files()]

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
            member.start(space)
        self._start_rounds(space)

    def warm_up(self, history: Trace) -> Self:
        """Only the end of the history matters to the weights."""
        self._start_before(history)
        early = history.m if self.reads_future else max(0, history.m - _WARM_UP)
        for member in self._members:
            show(member, history.requests[:early], history[:early].side)
        show(self, history.requests[early:], history[early:].side)
        return self

    def _start_rounds(self, space: Space) -> None:
        self._space = space
        self._time = 0
        self._weights = np.full((len(_ROUNDS), len(self._members)), 1 / len(self._members))
        self._forecasts: list[list[Demand]] = [[] for _ in _ROUNDS]
        self._requests: list[Requests] = []
        self._coming_side: Side = {}

    def observe_side(self, side: Side) -> None:
        self._coming_side = dict(side)

    def observe(self, requests: Requests) -> None:
        side, self._coming_side = self._coming_side, {}
        while len(requests):
            for scale, length in enumerate(_ROUNDS):
                if self._time % length == 0:
                    self._forecasts[scale] = self._ask(length)
            room = _SHORT_ROUND - self._time % _SHORT_ROUND
            part = requests[:room]
            requests = requests[room:]
            for member in self._members:
                show(member, part.copy(), side_at(side, slice(room)))
            side = side_at(side, slice(room, None))
            self._requests = [*self._requests[-_LONG_ROUND:], part.copy()]
            self._time += len(part)
            for scale, length in enumerate(_ROUNDS):
                if self._time % length == 0:
                    self._reweigh(scale, np.concatenate(self._requests[-length:])[-length:])

    def _reweigh(self, scale: int, requests: Requests) -> None:
        """A step of online EM: weight moves to members whose loss is below the mixture's."""
        weights = self._weights[scale]
        chances = np.array([forecast.probability(requests) for forecast in self._forecasts[scale]])
        credit = weights[:, None] * chances + _TINY
        earned = (credit / credit.sum(0)).mean(1)
        weights += np.sqrt(len(requests) / _MEMORY) * (earned - weights)
        np.maximum(weights, _LEAST_WEIGHT / len(weights), out=weights)
        weights /= weights.sum()

    def _ask(self, horizon: int) -> list[Demand]:
        """Each member's forecast."""
        forecasts = []
        for member in self._members:
            with blaming("q", member):
                forecasts.append(self._space.as_demand(member.forecast(horizon)))
        return forecasts

    def forecast(self, horizon: int) -> Demand:
        forecasts = self._ask(horizon)
        is_nearer_long = horizon**2 > _SHORT_ROUND * _LONG_ROUND
        weights = self._weights[int(is_nearer_long)]
        return forecasts[0].mix(list(zip(weights, forecasts, strict=True)))

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        return [note for each in self._fresh_members() for note in each.vet(trace, first_scored)]

    def _stand_ins(self) -> list[str]:
        of_members = [spec for member in self._members for spec in member._stand_ins()]
        return ["ensemble:members=counts+decay", *of_members]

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
