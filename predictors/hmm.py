"""A hidden Markov model (Rabiner, 1989).

Baum-Welch fits it, from emissions that are found by clustering windows of requests. The forward
algorithm then keeps a belief about the state, and a forecast rolls that over the horizon.
"""

import logging
import warnings
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np

from adaptbst.analysis.statistics import new_share
from adaptbst.components.parameters import Range, Seed
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from adaptbst.utils.jit import compiled
from adaptbst.utils.progress import hushed, report
from predictors.interpolation import Interpolation
from training.examples.splits import SHORTEST_HISTORY, recent, require_history
from training.symbols import SymbolModel

# EM finds regimes of about the length that it starts with, so each restart tries another.
_STARTING_WINDOWS = (16, 128, 4)

# Each state's share of the overall frequencies. It keeps one surprise from throwing the filter.
_SHARED_EMISSION = 0.03

# At the start, a state has seen a tenth of its part of every symbol, so that EM can move any to it.
_STARTING_SMOOTHING = 0.1

# Dirichlet priors just above 1, with which a state that is never visited keeps valid rows.
_TRANSITION_PRIOR = 1.01
_EMISSION_PRIOR = 1.001

# EM stops once a round gains less than this for each request, in nats.
_LEAST_GAIN = 1e-4

# Keys and kinds are tried on the end of the history: trained on this share of so many requests, and
# scored on the rest at a short and a long horizon.
_TRIAL_REQUESTS = 40_000
_TRIAL_SHARE = 0.8
_TRIAL_HORIZONS = (16, 256)

# If more of the history's second half is new to its first, a model of keys will soon go stale.
_MOST_NEW = 0.02


class _Fit(NamedTuple):
    log_likelihood: float
    transitions: Floats
    emissions: Floats


@dataclass(eq=False, repr=False)
class HMM(SymbolModel):
    """A hidden Markov model fitted by hmmlearn, filtered request by request, rolled forward.

    It emits `keys`, or `kinds` of requests, which carry over to keys that the history lacks. By
    default it takes whichever does better on a held-out part of the history.

    Args:
        states: The number of hidden states.
        iterations: The most rounds of expectation-maximization.
        restarts: How many fits to try. The likeliest is kept.
        seed: Sets all that is random. By default a run gives its own.
        emits: "keys", "kinds" or "auto".
        interpolate: Whether to mix in decayed and plain counts, as far as those forecast better.

    Examples:
        >>> q = HMM(states=2, emits="keys").fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    states: Annotated[int, Range(1, 256)] = 16
    iterations: Annotated[int, Range(1, 1e4)] = 15
    restarts: Annotated[int, Range(1, 100)] = 2
    seed: Seed = 0
    emits: Literal["auto", "keys", "kinds"] = "auto"
    interpolate: bool = True

    grid: ClassVar = {"states": [4, 8, 32]}
    training_parameters: ClassVar = ("states", "iterations", "restarts", "seed", "emits")

    def libraries(self) -> tuple[str, ...]:
        return ("hmmlearn.hmm", "sklearn.cluster")

    def learn(self, history: Trace) -> Learned:
        require_history(self, history)
        emits = self._validated(history) if self.emits == "auto" else self.emits
        return self.learn_kinds(history) if emits == "kinds" else super().learn(history)

    def _validated(self, history: Trace) -> str:
        """Keys must cover what is held out, or they will go stale, and must forecast it better."""
        if new_share(history.space.vocabulary().encode(history.requests)) > _MOST_NEW:
            return "kinds"
        early, late = recent(history, _TRIAL_REQUESTS).split(_TRIAL_SHARE)

        def merit(emits: Any) -> float:
            trial = replace(self, emits=emits, restarts=1, interpolate=False).fit(early)
            return sum(trial.score(late, horizon=each) for each in _TRIAL_HORIZONS)

        return max(("keys", "kinds"), key=merit) if early.m >= SHORTEST_HISTORY else "keys"

    def chosen(self) -> str:
        return f"hmm:emits={'keys' if 'ranks' in self.learned_ else 'kinds'}"

    def learn_symbols(self, symbols: Ints, size: int) -> Learned:
        fits = [self._fit_once(symbols, size, restart) for restart in range(self.restarts)]
        _, transitions, emissions = max(
            fits, key=lambda fit: np.nan_to_num(fit.log_likelihood, nan=-np.inf)
        )
        overall = (np.bincount(symbols, minlength=size) + 1) / (len(symbols) + size)
        emissions = (1 - _SHARED_EMISSION) * emissions + _SHARED_EMISSION * overall
        return {"transitions": transitions, "emissions": np.ascontiguousarray(emissions.T)}

    def _fit_once(self, symbols: Ints, size: int, restart: int) -> _Fit:
        from hmmlearn.hmm import CategoricalHMM

        report(f"Training hmm: start {restart + 1} of {self.restarts}")
        window = _STARTING_WINDOWS[restart % len(_STARTING_WINDOWS)]
        model = CategoricalHMM(
            self.states,
            n_features=size,
            transmat_prior=_TRANSITION_PRIOR,
            emissionprob_prior=_EMISSION_PRIOR,
            n_iter=self.iterations,
            tol=_LEAST_GAIN * len(symbols),
            params="te",
            init_params="",
            implementation="scaling",
        )
        model.startprob_ = np.full(self.states, 1 / self.states)

        # A state starts out lasting about one window.
        model.transmat_ = np.eye(self.states) * (1 - 1 / window) + 1 / window / self.states
        model.emissionprob_ = _clustered(symbols, size, window, self.states, self.seed + restart)
        with hushed(logging.getLogger("hmmlearn")):
            model.fit(symbols[:, None])
        return _Fit(model.monitor_.history[-1], model.transmat_, model.emissionprob_)

    def start(self, space: Space) -> None:
        super().start(space)
        self._belief = np.full(self.states, 1 / self.states)  # About the next request's state.
        self._mean_powers: dict[int, Floats] = {}

        self._interpolation = None
        if self.interpolate:
            self._interpolation = Interpolation(space, self.learned_from_ or 0, was_trained=True)

    def observe(self, requests: Requests) -> None:
        if self._interpolation:
            self._interpolation.observe(requests, super().observe, super().forecast)
        else:
            super().observe(requests)

    def forecast(self, horizon: int) -> Demand:
        if self._interpolation:
            return self._interpolation.forecast(horizon, super().forecast)
        return super().forecast(horizon)

    def observe_symbols(self, symbols: Ints) -> None:
        _filter(self._belief, self.learned_["transitions"], self.learned_["emissions"], symbols)

    def forecast_symbols(self, horizon: int) -> Floats:
        if horizon not in self._mean_powers:
            self._mean_powers[horizon] = _mean_power(self.learned_["transitions"], horizon)
        occupancy = np.einsum("i,ij", self._belief, self._mean_powers[horizon])
        return np.einsum("sj,j", self.learned_["emissions"], occupancy)


def _clustered(symbols: Ints, size: int, window: int, states: int, seed: int) -> Floats:
    """First emissions, from clusters of windows. From random ones EM takes long to find regimes."""
    from scipy.sparse import csr_array
    from sklearn.cluster import KMeans
    from sklearn.preprocessing import normalize

    window = max(1, min(window, len(symbols) // (2 * states)))
    rows = np.arange(len(symbols), dtype=np.int32) // window
    counts = csr_array((np.ones(len(symbols)), (rows, symbols.astype(np.int32))))
    with warnings.catch_warnings(action="ignore"):  # There may be fewer patterns than states.
        clusters = KMeans(min(states, counts.shape[0]), n_init=2, random_state=seed % 2**32)
        labels = clusters.fit_predict(normalize(counts.sqrt()))
    smoothing = _STARTING_SMOOTHING * (np.bincount(symbols, minlength=size) + 1) / states
    emissions = np.tile(smoothing, (states, 1))
    np.add.at(emissions, (labels[rows], symbols), 1)
    return emissions / emissions.sum(1, keepdims=True)


def _mean_power(matrix: Floats, count: int) -> Floats:
    """The mean of matrix^0 .. matrix^(count - 1), read off one power of a block matrix."""
    size = len(matrix)
    block = np.block([[matrix, np.eye(size)], [np.zeros((size, size)), np.eye(size)]])
    return np.linalg.matrix_power(block, count)[:size, size:] / count


@compiled
def _filter(belief: Floats, transitions: Floats, emissions: Floats, symbols: Ints) -> None:
    """The forward algorithm. hmmlearn's `predict_proba` would smooth with later requests."""
    for symbol in symbols:
        posterior = belief * emissions[symbol]
        posterior /= posterior.sum()
        belief[:] = 0
        for state in range(len(belief)):
            for following in range(len(belief)):
                belief[following] += posterior[state] * transitions[state, following]
