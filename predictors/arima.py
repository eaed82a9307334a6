"""ARIMA over each item's counts in consecutive windows, with coefficients that all items share.

Any ARIMA model (Box and Jenkins, 1970) predicts the next count as a weighted sum of past ones. So
fitting gives one weight for each lag, and a forecast is a weighted count of the recent requests,
with whatever weight is left on the long-run counts.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from adaptbst.components.parameters import Range
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.kernels import sparse
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from training.counts.running_counts import PRIOR, RunningCounts
from training.examples.splits import recent, require_history

# The infinite series of lag weights is cut here. It has died away by then, and a forecast takes
# time for each lag.
_LAGS = 128

# A longer horizon is forecast as if it had this many windows, by which time little changes.
_MOST_STEPS = 1024

# A few coefficients are well determined by so many requests.
_MOST_REQUESTS = 1_000_000

# The long-run counts keep at least this share, so that no request is impossible.
_LEAST_MEAN_SHARE = 0.02

# The moving-average terms sum to less than this, which keeps the model invertible.
_INVERTIBLE = 0.99
_LARGEST_AR_TERM = 2.0

# A model that is not stationary grows without bound as it rolls forward, so it is held within this.
_LARGEST_WEIGHT = 1e3


@dataclass(eq=False, repr=False)
class ARIMA(Predictor):
    """An ARIMA model of each key's counts.

    It forecasts each key's count per `window` requests with ARIMA(ar, differences, ma). The last of
    those windows ends at the present request.

    Args:
        ar: The number of autoregressive terms.
        differences: How often the counts are differenced.
        ma: The number of moving-average terms.
        window: How many requests make one step of time.

    Examples:
        >>> q = ARIMA(ar=2).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    ar: Annotated[int, Range(0, 64)] = 4
    differences: Annotated[int, Range(0, 2)] = 0
    ma: Annotated[int, Range(0, 8)] = 1
    window: Annotated[int, Range(1, 1e6)] = 16

    grid: ClassVar = {"window": [4, 64, 256], "ar": [1, 16], "differences": [1]}
    training_parameters: ClassVar = ("ar", "differences", "ma")
    portable = True

    def libraries(self) -> tuple[str, ...]:
        return ("scipy.optimize", "scipy.signal")

    def learn(self, history: Trace) -> Learned:
        """Fit the ARIMA coefficients by least squares, and return the weight of each lag.

        The squared one-step error is a quadratic form in the autocovariances of the counts.
        """
        from scipy.linalg import toeplitz
        from scipy.optimize import minimize

        require_history(self, history)
        covariances = toeplitz(self._autocovariances(recent(history, _MOST_REQUESTS)))

        def error(coefficients: Floats) -> float:
            residual = self._residual_filter(coefficients)
            return float(np.einsum("i,ij,j", residual, covariances, residual))

        coefficients = np.zeros(self.ar + self.ma)
        if len(coefficients):
            invertible = _INVERTIBLE / max(self.ma, 1)
            bounds = [(-_LARGEST_AR_TERM, _LARGEST_AR_TERM)] * self.ar
            bounds += [(-invertible, invertible)] * self.ma
            coefficients = minimize(error, coefficients, bounds=bounds).x
        return {"lag_weights": -self._residual_filter(coefficients)[1:]}

    def _autocovariances(self, history: Trace) -> Floats:
        """Compute the autocovariances of each item's request counts per window, at each lag.

        They are summed over the items, and scaled to 1 at lag 0.
        """
        from scipy.sparse import csr_array

        items = history.space.vocabulary().encode(history.requests)
        windows = max(1, len(items) // self.window)
        items = items[-windows * self.window :]
        counts = csr_array((np.ones(len(items)), (np.arange(len(items)) // self.window, items)))
        mean = counts.mean(0)
        along = counts @ mean
        square = np.square(mean).sum()

        # The counts are sparse, and subtracting the mean would fill them. So the product is
        # expanded.
        sums = np.zeros(_LAGS + 1)
        for lag in range(min(windows, _LAGS + 1)):
            early = slice(0, windows - lag)
            late = slice(lag, windows)
            product = counts[early].multiply(counts[late]).sum()
            sums[lag] = product - along[early].sum() - along[late].sum() + (windows - lag) * square
        return sums / max(sums[0], 1e-9)

    def _residual_filter(self, coefficients: Floats) -> Floats:
        """Give the weights that turn past counts into the error of a one-step forecast.

        They are phi(B) (1 - B)^d / theta(B), as a power series in the lag operator B.
        """
        from scipy.signal import lfilter

        numerator = np.append(1, -coefficients[: self.ar])
        for _ in range(self.differences):
            numerator = np.convolve(numerator, [1, -1])
        impulse = np.eye(1, _LAGS + 1)[0]
        return lfilter(numerator, np.append(1, coefficients[self.ar :]), impulse)

    def start(self, space: Space) -> None:
        self._counts = RunningCounts(space)
        self._newest_first: Ints = np.empty(0, np.int32)
        self._rolled: dict[int, Floats] = {}

    def observe(self, requests: Requests) -> None:
        items = self._counts.observe(requests)
        kept = _LAGS * self.window
        self._newest_first = np.concatenate([items[::-1], self._newest_first])[:kept]

    def forecast(self, horizon: int) -> Demand:
        steps = min(_MOST_STEPS, -(-horizon // self.window))
        if steps not in self._rolled:
            self._rolled[steps] = np.repeat(self._roll(steps), self.window) / self.window
        counts = self._counts
        weights = self._rolled[steps][: len(self._newest_first)]
        prior = PRIOR * counts.vocabulary.n
        mean = max(1 - weights.sum(), _LEAST_MEAN_SHARE) / (counts.total + prior)
        items, shares = sparse.summed(counts.vocabulary.size, self._newest_first, weights)

        # A negative weight may take back an item's share of the mean, but no more.
        shares = np.maximum(shares, -mean * counts.of(items))
        return counts.demand(mean, mean * prior, (items, shares))

    def _roll(self, steps: int) -> Floats:
        """Return the weight of each past window's counts in a forecast of the next `steps` windows.

        The forecast is of their mean, and comes from rolling the one-step model forward.
        """
        one_step = ahead = self.learned_["lag_weights"]
        total = np.zeros(_LAGS)
        for _ in range(steps):
            total += ahead

            # The next window is itself a weighted sum, and all others move back by one.
            ahead = ahead[0] * one_step + np.append(ahead[1:], 0)
            ahead = np.clip(ahead, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        return total / steps
