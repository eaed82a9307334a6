"""A hidden Markov model."""

import logging
import warnings
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from adaptbst.arrays import Floats, Ints, compiled
from adaptbst.parameters import Range, Seed
from adaptbst.predictor import Learned
from adaptbst.space import Space
from training.progress import report
from training.symbolic import SymbolModel

_STARTING_WINDOWS = (16, 128, 4)
_SHARED_EMISSION = 0.03  # Keeps one surprise from throwing the filter.


@dataclass(eq=False, repr=False)
class HMM(SymbolModel):
    """A hidden Markov model fitted by hmmlearn, filtered request by request, rolled forward."""

    states: Annotated[int, Range(1, 256)] = 16
    iterations: Annotated[int, Range(1, 1e4)] = 15
    restarts: Annotated[int, Range(1, 100)] = 2
    seed: Seed = 0

    grid: ClassVar = {"states": [4, 8, 32]}

    def learn_symbols(self, symbols: Ints, size: int) -> Learned:
        fits = [self._fit_once(symbols, size, restart) for restart in range(self.restarts)]
        _, transitions, emissions = max(fits, key=lambda fit: np.nan_to_num(fit[0], nan=-np.inf))
        overall = (np.bincount(symbols, minlength=size) + 1) / (len(symbols) + size)
        emissions = (1 - _SHARED_EMISSION) * emissions + _SHARED_EMISSION * overall
        return {"transitions": transitions, "emissions": np.ascontiguousarray(emissions.T)}

    def _fit_once(self, symbols: Ints, size: int, restart: int) -> tuple[float, Floats, Floats]:
        from hmmlearn.hmm import CategoricalHMM

        report(f"Training hmm: start {restart + 1} of {self.restarts}")
        logging.getLogger("hmmlearn").setLevel(logging.ERROR)
        window = _STARTING_WINDOWS[restart % len(_STARTING_WINDOWS)]
        model = CategoricalHMM(
            self.states,
            n_features=size,
            transmat_prior=1.01,  # With priors, a state that is never visited keeps valid rows.
            emissionprob_prior=1.001,
            n_iter=self.iterations,
            tol=1e-4 * len(symbols),
            params="te",
            init_params="",
            implementation="scaling",
        )
        model.startprob_ = np.full(self.states, 1 / self.states)
        model.transmat_ = np.eye(self.states) * (1 - 1 / window) + 1 / window / self.states
        model.emissionprob_ = _clustered(symbols, size, window, self.states, self.seed + restart)
        model.fit(symbols[:, None])
        return model.monitor_.history[-1], model.transmat_, model.emissionprob_

    def start(self, space: Space) -> None:
        super().start(space)
        self._belief = np.full(self.states, 1 / self.states)  # About the next request's state.
        self._mean_powers: dict[int, Floats] = {}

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
    emissions = np.tile(0.1 * (np.bincount(symbols, minlength=size) + 1) / states, (states, 1))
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
