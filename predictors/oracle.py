"""A predictor that cheats, to separate q's error from that of g and the rule."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Any

import numpy as np

from adaptbst.components.parameters import Range, Seed, Share
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.utils.arrays import Requests

# Keeps every share positive, and rounds to nothing in any builder.
_VANISHING = 1e-18

# With halving weights, later decoys would round to nothing too.
_DECOYS = 40


@dataclass(eq=False, repr=False)
class Oracle(Predictor):
    """Cheats by reading the future, with as much noise as you choose.

    A share `noise` of what it reads is replaced at random. A share `malice` of it is withheld
    instead, and that weight goes to decoys: requests that will not be made, weighed so that they
    form a chain above those that will.

    Args:
        noise: From 0 to 1.
        seed: Sets all that is random. By default a run gives its own.
        malice: From 0 to 1.
        reverse: From 0 to 1: how far the order of the shares is turned round, so that at 1 the
            rarest request is given the greatest share (Zeynali et al., ICML 2024).
        shift: By how many ranks each share moves up (Dinitz et al., NeurIPS 2024).

    Examples:
        >>> outcome = adaptbst.evaluate(adaptbst.generate("zipf:n=8,m=200"), Oracle(noise=0.5))
    """

    noise: Share = 0.0
    seed: Seed = 0
    malice: Share = 0.0
    reverse: Share = 0.0
    shift: Annotated[int, Range(0, 1e9)] = 0

    @property
    def reads_future(self) -> bool:
        return True

    def start(self, space: Space) -> None:
        self._space = space
        self._future: Requests | None = None

    def reveal(self, future: Requests) -> None:
        random = np.random.default_rng(self.seed)
        wrong = random.random(len(future)) < self.noise
        self._future = future.copy()
        self._future[wrong] = random.integers(self._space.n, size=future.shape)[wrong]
        self._future = np.minimum(self._future + self.shift, self._space.n - 1)
        self._is_withheld = random.random(self._space.n) < self.malice

    def observe(self, requests: Requests) -> None:
        if self._future is not None:
            self._future = self._future[len(requests) :]

    def forecast(self, horizon: int) -> Demand:
        if self._future is None:
            raise InputError("oracle has no future to read here. It works only in evaluations.")
        coming = self._future[:horizon]
        rest = self.noise * len(coming) + _VANISHING
        if not self.malice or not len(coming):
            return self._told(coming, rest)
        hidden = self._is_withheld[coming.reshape(len(coming), -1).min(1)]
        told = self._told(coming[~hidden], rest)
        return told.mix(
            [(1 - hidden.mean() + _VANISHING, told), (hidden.mean(), self._decoys(coming))]
        )

    def _told(self, coming: Requests, rest: float) -> Demand:
        """Forecast by counting the `coming` requests, with the weight `rest` spread over all.

        The setting `reverse` then turns the order of the counts round. With D = reverse, the r-th
        largest of k counts is replaced by the ((1 - D) r + D (k + 1 - r))-th.
        """
        counts: Any = self._space.tally(coming, rest)
        if not self.reverse:
            return counts
        order = np.argsort(-counts.weights, kind="stable")
        k = len(order)
        share = Fraction(str(self.reverse))  # In floats, a whole place could be rounded up.
        places = [math.ceil(r + share * (k + 1 - 2 * r)) for r in range(1, k + 1)]
        weights = np.empty(k)
        weights[order] = counts.weights[order[np.array(places, int) - 1]]
        return replace(counts, weights=weights)

    def _decoys(self, coming: Requests) -> Demand:
        """Make a misleading forecast, of the smallest keys that are not in `coming`.

        Each is half as likely as the one before.
        """
        n = self._space.n
        keys = np.setdiff1d(np.arange(min(n, _DECOYS + coming.size)), coming)[:_DECOYS]
        weights = np.zeros(n)
        weights[keys] = 0.5 ** np.arange(len(keys))
        return self._space.as_demand(weights + _VANISHING)
