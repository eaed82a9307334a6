"""Interpolation with lower orders (Jelinek and Mercer, 1980), with weights for each horizon.

    forecast = a * the model's own + b * decayed counts + c * plain counts

A model of sequences knows much about the next few requests, and little about the next thousand, yet
it is as sure of both. So the weights are fitted on requests that the model had not seen when it
forecast them. They are first fitted on the end of the history, and go on learning after it.
"""

from collections.abc import Callable

import numpy as np

from adaptbst.demand import Demand, Forecast
from adaptbst.demand.space import Space
from adaptbst.utils.arrays import Floats, Requests
from predictors.counts import Counts
from predictors.decay import Decay
from predictors.mixture import WARM_UP, Mixture, Rounds

# For rounds of each length, how often one begins. A round costs a forecast of each order, so the
# short ones are played only now and then.
_PERIODS = {16: 256, 128: 256, 1024: 1024}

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
    """The lower orders of a model, and their weights, after a history of so many requests.

    A model that `was_trained` on that history would seem better there than it is. So until the
    history ends, decayed counts forecast in its place.
    """

    def __init__(self, space: Space, history: int, *, was_trained: bool) -> None:
        self._lower_orders: list[Decay | Counts] = [Decay(), Counts()]
        for order in self._lower_orders:
            order.start(space)
        skipped = max(0, history - WARM_UP)
        rounds = [Rounds(each, period, _first_weights(each)) for each, period in _PERIODS.items()]
        self._mixture = Mixture(rounds, skipped)
        self._until_unseen = history if was_trained else 0

    def observe(self, requests: Requests, feed: Callable[[Requests], None], own: Forecast) -> None:
        """Take in requests. `feed` shows them to the model, and `own` gives its forecast."""

        for piece in self._mixture.pieces(requests, lambda length: self._for_round(length, own)):
            feed(requests[piece])
            for order in self._lower_orders:
                order.observe(requests[piece])
            self._until_unseen -= piece.stop - piece.start

    def forecast(self, horizon: int, own: Forecast) -> Demand:
        forecasts = self._all(own, horizon)
        mixed = self._mixture.mixed(forecasts, horizon)
        share = (horizon - 1) / (_FULLY_MIXED - 1)
        return mixed if share >= 1 else mixed.mix([(1 - share, forecasts[0]), (share, mixed)])

    def _for_round(self, length: int, own: Forecast) -> list[Demand]:
        """The forecasts for a round that begins now, or none if it is left out."""
        time = self._mixture.time
        if time > _LONG_STREAM and time % (_THINNING * _PERIODS[length]):
            return []
        decayed = self._lower_orders[0].forecast
        return self._all(decayed if self._until_unseen > 0 else own, length)

    def _all(self, own: Forecast, horizon: int) -> list[Demand]:
        return [own(horizon), *(order.forecast(horizon) for order in self._lower_orders)]


def _first_weights(horizon: int) -> Floats:
    """The weights of the model and of its two lower orders, before any round."""
    trust = 1 / (1 + horizon / _HALF_TRUSTED)
    return np.array([trust, (1 - trust) / 2, (1 - trust) / 2])
