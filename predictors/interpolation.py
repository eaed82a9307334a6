"""Interpolation with lower orders (Jelinek and Mercer, 1980), with weights for each horizon.

    forecast = a * the model's own + b * decayed counts + c * plain counts

A model of sequences knows much about the next few requests, and little about the next thousand, yet
it is as sure of both. So it is mixed with the two kinds of counts, its lower orders. The weights
are fitted in rounds (see `mixture`), and only on requests that the model had not seen when it
forecast them. They go on learning as requests are served. Where they begin depends on the model:

    one that only counts, as `ngram`   forecasts each request before it sees it, so rounds are
                                       played on the end of the history too
    one that trains, as `hmm`          would seem better on its history than it is, so no round is
                                       played there. Its `learn` holds out the end of the history,
                                       and keeps the `held_out_weights` to begin with.
"""

from collections.abc import Callable

import numpy as np

from adaptbst.demand import Demand, Forecast
from adaptbst.demand.space import Space
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Requests
from predictors.counts import Counts
from predictors.decay import Decay
from predictors.mixture import WARM_UP, Mixture, Rounds

# For rounds of each length, how often one begins. A round costs a forecast of each order, so the
# short ones are played only now and then.
_PERIODS = {16: 256, 128: 256, 1024: 1024}

# On held-out requests, about so many rounds of each length are played, if they fit. That is enough
# for the weights to forget their first guess.
_HELD_OUT_ROUNDS = 64

# After so many requests, some rounds are left out. On a shorter stream they take only seconds.
_LONG_STREAM = 1 << 17

# Then one round in this many is played. More saves time, and follows a change more slowly. This
# much costs under 0.01 bits on a disk's trace.
_THINNING = 4

# Before any round, the model has half of the weight at this horizon, and more at shorter ones.
_HALF_TRUSTED = 128

# The model was fitted to the very next request, so it forecasts that alone. The lower orders come
# in step by step, until they have all their weight at this horizon.
_FULLY_MIXED = 8


class Interpolation:
    """Mixes a model's forecasts with decayed and plain counts, and learns how to weigh the three.

    Args:
        space: The keys, and whether requests are pairs.
        history: How many of the first requests that it observes are history.
        was_trained: Whether the model was trained on those. Then they do not move the weights.
        weights: Those to begin with, from `held_out_weights`. By default they are a fixed guess.
    """

    def __init__(
        self, space: Space, history: int, *, was_trained: bool, weights: Floats | None = None
    ) -> None:
        self._lower_orders = _lower_orders(space)
        if weights is None:
            weights = np.array([_guessed_weights(length) for length in _PERIODS])
        rounds = [
            Rounds(length, period, first.copy())
            for (length, period), first in zip(_PERIODS.items(), weights, strict=True)
        ]
        self._mixture = Mixture(rounds, skipped=max(0, history - WARM_UP))
        self._until_unseen = history if was_trained else 0  # The trained-on requests still to come.

    def observe(self, requests: Requests, feed: Callable[[Requests], None], own: Forecast) -> None:
        """Show requests to the model and the count predictors, and update the mixture weights.

        `feed` passes requests to the model, and `own` returns the model's unmixed forecast.
        """
        for piece in self._mixture.pieces(requests, lambda length: self._for_round(length, own)):
            feed(requests[piece])
            for order in self._lower_orders:
                order.observe(requests[piece])
            self._until_unseen -= piece.stop - piece.start

    def forecast(self, horizon: int, own: Forecast) -> Demand:
        """Mix the model's forecast, which `own` gives, with decayed and plain counts."""
        forecasts = self._all(own, horizon)
        mixed = self._mixture.mixed(forecasts, horizon)
        share = (horizon - 1) / (_FULLY_MIXED - 1)
        return mixed if share >= 1 else mixed.mix([(1 - share, forecasts[0]), (share, mixed)])

    def _for_round(self, length: int, own: Forecast) -> list[Demand]:
        """Return the forecasts to be scored on the next `length` requests, or [] to skip them."""
        time = self._mixture.time
        is_thinned_out = time > _LONG_STREAM and time % (_THINNING * _PERIODS[length])
        if self._until_unseen > 0 or is_thinned_out:
            return []
        return self._all(own, length)

    def _all(self, own: Forecast, horizon: int) -> list[Demand]:
        """Return the forecasts of the model, of decayed counts and of plain counts, in order."""
        return [own(horizon), *(order.forecast(horizon) for order in self._lower_orders)]


def held_out_weights(model: Predictor, history: Trace, first_held_out: int) -> Floats:
    """Fit the weights that mix a model with decayed and plain counts, on held-out requests.

    `model` does no such mixing itself, and has learned only from the requests before
    `first_held_out`. It is started afresh, observes the history, and is scored from that request
    on. So what it has merely memorized earns it no weight.

    Returns a row for each horizon that has weights of its own: the weight of the model, of decayed
    counts and of plain counts.
    """
    space = history.space
    model.start(space)
    members = [model, *_lower_orders(space)]

    def forecasts(horizon: int) -> list[Demand]:
        return [space.as_demand(member.forecast(horizon)) for member in members]

    skipped = max(first_held_out, history.m - WARM_UP)
    period = (history.m - skipped) // _HELD_OUT_ROUNDS
    rounds = [Rounds(length, max(length, period), _guessed_weights(length)) for length in _PERIODS]
    mixture = Mixture(rounds, skipped)
    for piece in mixture.pieces(history.requests, forecasts):
        for member in members:
            member.observe(history.requests[piece].copy())
    return np.array([each.weights for each in rounds])


def _lower_orders(space: Space) -> list[Decay | Counts]:
    """Make the two predictors that a model is mixed with: decayed counts and plain counts."""
    orders: list[Decay | Counts] = [Decay(), Counts()]
    for order in orders:
        order.start(space)
    return orders


def _guessed_weights(horizon: int) -> Floats:
    """Return the initial mixture weights of the model, decayed counts and plain counts."""
    trust = 1 / (1 + horizon / _HALF_TRUSTED)
    return np.array([trust, (1 - trust) / 2, (1 - trust) / 2])
