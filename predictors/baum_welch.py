"""Fit a hidden Markov model to a sequence of symbols, with hmmlearn's Baum-Welch algorithm.

Baum-Welch is expectation-maximization (EM). It only climbs from where it starts, and states that
start alike stay alike. So the starts are made from the data, in two ways:

    by context   a state stands for recent pasts with similar futures, as in a ring or Markov chain
    by window    a state stands for stretches with similar symbols, as in regimes that last

Each start gets a few rounds, and only the best goes on. The best is the one under which some
held-out symbols are likeliest, and it goes on for as long as they become likelier. The symbols that
it trains on cannot tell when to stop: with a large alphabet, EM gains on them while it overfits.
"""

import logging
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.progress import hushed, report

if TYPE_CHECKING:
    from hmmlearn.hmm import CategoricalHMM
    from scipy.sparse import csr_array

# The starts, in the order in which they are tried. A number is the length of the windows. EM finds
# regimes of about the length that it starts with, so there are several.
_STARTS = ("contexts", 16, 128, 4)

# EM runs in stages of so many rounds. One stage is enough to tell a good start from a poor one.
_STAGE = 5

# EM stops once a stage gains less than this for each held-out symbol, in nats. On sequences from
# known models, going on for 60 rounds gained about 0.01 bits more at most.
_LEAST_GAIN = 2e-3

# A new start replaces a finished fit only if it gains this much, which chance seldom gives.
_CLEAR_GAIN = 0.1

# Contexts are as long as they can be while the average one still occurs so often. The future of a
# rarer one is mostly noise. The longest bounds the time, where a ring never runs out of examples.
_EXAMPLES_PER_CONTEXT = 32
_LONGEST_CONTEXT = 16

# A context is described by its own last symbol and the three that follow. Each counts half as much
# as the one before, so that states tell symbols apart first, and their futures if states are left.
_WEIGHTS_AHEAD = (1, 1 / 2, 1 / 4, 1 / 8)

# At the start, this share of all counts is spread over the states, since EM can never raise a zero.
_STARTING_SMOOTHING = 0.1

# Dirichlet priors just above 1, with which a state that is never visited keeps valid rows.
_TRANSITION_PRIOR = 1.01
_EMISSION_PRIOR = 1.001

# Each state's share of the overall frequencies. It keeps one surprise from throwing the filter.
_SHARED_EMISSION = 0.03


class Parameters(NamedTuple):
    """The probabilities that define a hidden Markov model."""

    transitions: Floats
    """(state, next state)"""
    emissions: Floats
    """(state, symbol)"""


@dataclass(frozen=True)
class BaumWelch:
    """Fits hidden Markov models with so many `states` to one sequence of `symbols` in 0..size-1."""

    symbols: Ints
    size: int
    states: int
    most_rounds: int

    def fit(self, held_out: Ints, starts: int, seed: int) -> Parameters:
        """Fit a hidden Markov model by EM, from the best of `starts` initial guesses.

        That one is improved until the likelihood of the `held_out` symbols stops rising.
        """
        tried = []
        for number in range(starts):
            report(f"Training hmm: start {number + 1} of {starts}")
            tried.append(self._improved(self._start(number, seed)))
        best = max(tried, key=lambda fit: self._log_likelihood(fit, held_out))

        for rounds_done in range(_STAGE, self.most_rounds, _STAGE):
            following = self._improved(best, rounds_done)
            gain = self._log_likelihood(following, held_out) - self._log_likelihood(best, held_out)
            if gain < _LEAST_GAIN:
                break
            best = following
        return best

    def refit(self, earlier: Parameters, added: int, starts: int, seed: int) -> Parameters:
        """Update an HMM that was fitted without the last `added` symbols, by a few rounds of EM.

        Those symbols may show a new pattern, which EM would be slow to find from the `earlier` fit.
        So it starts afresh if an initial guess that has seen their first half explains the second
        far better.
        """
        middle = len(self.symbols) - added // 2
        seen = replace(self, symbols=self.symbols[:middle])
        unseen = self.symbols[middle:]
        fresh = [seen._log_likelihood(seen._start(each, seed), unseen) for each in range(starts)]
        if max(fresh) > seen._log_likelihood(earlier, unseen) + _CLEAR_GAIN:
            return self._improved(self._start(int(np.argmax(fresh)), seed))
        return self._improved(earlier)

    def _improved(self, start: Parameters, rounds_done: int = 0) -> Parameters:
        """Run up to five more rounds of EM from `start`, as far as `most_rounds` still allows."""
        model = self._model(start, rounds=min(_STAGE, self.most_rounds - rounds_done))
        with hushed(logging.getLogger("hmmlearn")):
            model.fit(self.symbols[:, None])
        return Parameters(model.transmat_, model.emissionprob_)

    def smoothed(self, fit: Parameters) -> Parameters:
        """Mix the symbols' overall frequencies into each state's emissions, for use on new data."""
        overall = self._overall_counts() / (len(self.symbols) + self.size)
        emissions = (1 - _SHARED_EMISSION) * fit.emissions + _SHARED_EMISSION * overall
        return Parameters(fit.transitions, emissions)

    def _log_likelihood(self, fit: Parameters, symbols: Ints) -> float:
        """Return the log likelihood of `symbols` under a fitted HMM, in nats per symbol."""
        return self._model(self.smoothed(fit)).score(symbols[:, None]) / len(symbols)

    def _model(self, parameters: Parameters, rounds: int = 0) -> "CategoricalHMM":
        """Build hmmlearn's HMM with these parameters, and a uniformly random first state."""
        from hmmlearn.hmm import CategoricalHMM

        model = CategoricalHMM(
            self.states,
            n_features=self.size,
            transmat_prior=_TRANSITION_PRIOR,
            emissionprob_prior=_EMISSION_PRIOR,
            n_iter=rounds,
            tol=0,
            params="te",
            init_params="",
            implementation="scaling",
        )
        model.startprob_ = np.full(self.states, 1 / self.states)
        model.transmat_, model.emissionprob_ = parameters
        return model

    def _start(self, number: int, seed: int) -> Parameters:
        """Make initial parameters for EM, in the way that `number` picks from a short list.

        Past the end of that list, the ways repeat with other seeds.
        """
        way = _STARTS[number % len(_STARTS)]
        if isinstance(way, int):
            return self._start_by_window(way, seed + number)
        return self._start_by_context(seed + number)

    def _start_by_context(self, seed: int) -> Parameters:
        """Make initial HMM parameters by clustering short runs of symbols by what follows them.

        Each cluster becomes a state, and the transitions between them are counted.
        """
        from scipy.sparse import hstack

        contexts = _contexts(self.symbols, self.size)
        futures = [
            weight * _profiles(contexts, np.roll(self.symbols, -ahead))
            for ahead, weight in enumerate(_WEIGHTS_AHEAD)
        ]
        path = self._clustered(hstack(futures, format="csr"), contexts, seed)

        counts = np.zeros((self.states, self.states))
        np.add.at(counts, (path[:-1], path[1:]), 1)
        counts += _STARTING_SMOOTHING * (counts.sum(1, keepdims=True) + 1) / self.states
        return Parameters(counts / counts.sum(1, keepdims=True), self._emissions_along(path))

    def _start_by_window(self, window: int, seed: int) -> Parameters:
        """Make initial HMM parameters by clustering windows of the sequence by their symbols.

        Each cluster becomes a state, which lasts for about `window` symbols.
        """
        transitions = np.eye(self.states) * (1 - 1 / window) + 1 / window / self.states

        # A short sequence gets shorter windows, so that there are two for each state.
        window = max(1, min(window, len(self.symbols) // (2 * self.states)))
        windows = np.arange(len(self.symbols)) // window
        path = self._clustered(_profiles(windows, self.symbols), windows, seed)
        return Parameters(transitions, self._emissions_along(path))

    def _clustered(self, profiles: "csr_array", groups: Ints, seed: int) -> Ints:
        """Cluster groups of positions with k-means, and return the cluster of each position.

        `groups` has the group of each position in the sequence, and `profiles` a vector for each
        group.
        """
        from sklearn.cluster import KMeans

        sizes = np.bincount(groups)
        clusters = KMeans(min(self.states, len(sizes)), n_init=1, random_state=seed % 2**32)
        with warnings.catch_warnings(action="ignore"):  # There may be fewer patterns than states.
            return clusters.fit_predict(profiles, sample_weight=sizes)[groups]

    def _emissions_along(self, path: Ints) -> Floats:
        """Estimate each state's emission probabilities, if `path` is the state at each position."""
        smoothing = _STARTING_SMOOTHING * self._overall_counts() / self.states
        counts = np.tile(smoothing, (self.states, 1))
        np.add.at(counts, (path, self.symbols), 1)
        return counts / counts.sum(1, keepdims=True)

    def _overall_counts(self) -> Ints:
        """How often each symbol occurs, plus one."""
        return np.bincount(self.symbols, minlength=self.size) + 1


def _contexts(symbols: Ints, size: int) -> Ints:
    """Number the positions, so that those which end in the same few symbols have one number."""
    _, contexts = np.unique(symbols, return_inverse=True)
    for back in range(1, _LONGEST_CONTEXT):
        distinct, longer = np.unique(contexts * size + np.roll(symbols, back), return_inverse=True)
        if len(distinct) * _EXAMPLES_PER_CONTEXT > len(symbols):
            break
        contexts = longer
    return contexts


def _profiles(groups: Ints, symbols: Ints) -> "csr_array":
    """Describe each group of positions by the square roots of its symbols' relative frequencies.

    `groups` has the group of each position in `symbols`. Between such rows, the Euclidean distance
    that k-means uses is the Hellinger distance.
    """
    from scipy.sparse import csr_array
    from sklearn.preprocessing import normalize

    places = (groups.astype(np.int32), symbols.astype(np.int32))
    counts = csr_array((np.ones(len(symbols)), places))
    return normalize(counts.sqrt())
