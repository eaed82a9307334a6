"""A hidden Markov model (Rabiner, 1989).

The forward algorithm keeps a belief about the hidden state, and a forecast rolls that belief over
the horizon. Training holds out the end of the history at first:

    fit a trial model on the rest, for each alphabet that may suit: keys, or kinds of request
    take the trial that forecasts the held-out requests best
    fit the weights of the interpolation to its forecasts of those requests
    give it a few more rounds of EM, on the whole history
"""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np

from adaptbst.analysis.statistics import new_share
from adaptbst.components.parameters import Range, Seed
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from adaptbst.utils.jit import compiled
from adaptbst.utils.processes import one_thread
from predictors.baum_welch import BaumWelch, Parameters
from predictors.interpolation import Interpolation, held_out_weights
from training.diagnostics import loss_of
from training.examples.splits import require_history
from training.symbols import Encoded, SymbolModel, as_commonest, as_kinds

# This share of the history is held out, up to so many requests. More would leave the trial model
# less like the final one.
_HELD_OUT_SHARE = 0.2
_MOST_HELD_OUT = 8192

# Keys and kinds are compared at these horizons. Only the first shows whether a model knows the
# order of a short ring. Each takes about so many forecasts at most, which bounds the time.
_TRIAL_HORIZONS = (1, 16, 256)
_TRIAL_FORECASTS = 256

# If more of the history's second half is new to its first, a model of keys will soon go stale.
_MOST_NEW = 0.02


class _Trial(NamedTuple):
    """A candidate hidden Markov model, fitted without the held-out end of the history."""

    history: Encoded
    """The whole history, in the model's alphabet."""
    fit: Parameters
    q: "HMM"
    """The model as a predictor, without interpolation."""


@dataclass(eq=False, repr=False)
class HMM(SymbolModel):
    """A hidden Markov model.

    It infers a hidden state from the requests so far, and forecasts what the next states emit. It
    emits `keys`, or `kinds` of requests, which carry over to keys that the history lacks. By
    default it takes whichever does better on a held-out part of the history. hmmlearn fits it, by
    expectation-maximization (EM).

    Args:
        states: The number of hidden states. To learn a ring or a Markov chain in full, it needs one
            for each key.
        iterations: The most rounds of EM. It stops sooner once held-out requests gain no more. Up
            to five further rounds then include those requests.
        restarts: How many starts to try. The one that does best on held-out requests is kept.
        seed: Sets all that is random. By default a run gives its own.
        emits: "keys", "kinds" or "auto".
        interpolate: Whether to mix in decayed and plain counts, as far as those forecast better.

    Examples:
        >>> q = HMM(states=2, emits="keys").fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    states: Annotated[int, Range(1, 256)] = 16
    iterations: Annotated[int, Range(1, 1e4)] = 100
    restarts: Annotated[int, Range(1, 100)] = 3
    seed: Seed = 0
    emits: Literal["auto", "keys", "kinds"] = "auto"
    interpolate: bool = True

    grid: ClassVar = {"states": [4, 8, 32]}
    training_parameters: ClassVar = ("states", "iterations", "restarts", "seed", "emits")

    def libraries(self) -> tuple[str, ...]:
        return ("hmmlearn.hmm", "sklearn.cluster")

    def learn(self, history: Trace) -> Learned:
        require_history(self, history)
        held_out = min(int(_HELD_OUT_SHARE * history.m), _MOST_HELD_OUT)
        first_held_out = history.m - held_out
        with one_thread():
            trials = [self._trial(encoded, held_out) for encoded in self._encodings(history)]
            best = _best_of(trials, history[:first_held_out], history[first_held_out:])
            weights = held_out_weights(best.q, history, first_held_out)

            whole = self._baum_welch(best.history.symbols, best.history.size)
            fit = whole.smoothed(whole.refit(best.fit, held_out, self.restarts, self.seed))
        return _as_learned(best.history, fit) | {"interpolation": weights}

    def _encodings(self, history: Trace) -> list[Encoded]:
        """Encode the history as symbols for the HMM to emit, in each way that is worth trying.

        The symbols stand either for the commonest keys, or for kinds of request, such as a repeat.
        """
        if self.emits == "keys":
            return [as_commonest(history)]
        if self.emits == "kinds" or _keys_go_stale(history):
            return [as_kinds(history)]
        return [as_commonest(history), as_kinds(history)]

    def _trial(self, history: Encoded, held_out: int) -> _Trial:
        """Fit a model to all but the last `held_out` symbols."""
        early = self._baum_welch(history.symbols[:-held_out], history.size)
        fit = early.fit(history.symbols[-held_out:], self.restarts, self.seed)

        q = replace(self, interpolate=False)
        q.learned_ = _as_learned(history, early.smoothed(fit))
        return _Trial(history, fit, q)

    def _baum_welch(self, symbols: Ints, size: int) -> BaumWelch:
        return BaumWelch(symbols, size, self.states, most_rounds=self.iterations)

    def chosen(self) -> str:
        return f"hmm:emits={'keys' if 'ranks' in self.learned_ else 'kinds'}"

    def start(self, space: Space) -> None:
        super().start(space)
        self._belief = np.full(self.states, 1 / self.states)  # About the next request's state.
        self._mean_powers: dict[int, Floats] = {}

        self._interpolation = None
        if self.interpolate:
            weights = self.learned_.get("interpolation")  # Older model files have none.
            history = self.learned_from_ or 0
            self._interpolation = Interpolation(space, history, was_trained=True, weights=weights)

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


def _keys_go_stale(history: Trace) -> bool:
    """Whether new keys or pairs come so often that a model of the known ones will not last."""
    return new_share(history.space.vocabulary().encode(history.requests)) > _MOST_NEW


def _best_of(trials: list[_Trial], early: Trace, held_out: Trace) -> _Trial:
    """Choose the candidate HMM with the least log loss on `held_out`, which follows `early`."""

    def loss(trial: _Trial) -> float:
        q = trial.q.warm_up(early)
        total = 0.0
        for horizon in _TRIAL_HORIZONS:
            starts = range(0, held_out.m, max(horizon, held_out.m // _TRIAL_FORECASTS))
            total += loss_of(q, held_out, starts, horizon)
        return total

    return min(trials, key=loss) if len(trials) > 1 else trials[0]


def _as_learned(history: Encoded, fit: Parameters) -> Learned:
    """Pack a fitted HMM and its alphabet as the named arrays that the predictor forecasts from.

    The emissions are transposed, since the forward algorithm wants a row for each symbol.
    """
    emissions = np.ascontiguousarray(fit.emissions.T)
    return history.alphabet | {"transitions": fit.transitions, "emissions": emissions}


def _mean_power(matrix: Floats, count: int) -> Floats:
    """The mean of matrix^0 .. matrix^(count - 1), read off one power of a block matrix."""
    size = len(matrix)
    block = np.block([[matrix, np.eye(size)], [np.zeros((size, size)), np.eye(size)]])
    return np.linalg.matrix_power(block, count)[:size, size:] / count


@compiled
def _filter(belief: Floats, transitions: Floats, emissions: Floats, symbols: Ints) -> None:
    """Update the belief about the next state after each symbol, by the forward algorithm.

    hmmlearn's `predict_proba` cannot go on from a belief, and would smooth with later requests.
    """
    for symbol in symbols:
        posterior = belief * emissions[symbol]
        posterior /= posterior.sum()
        belief[:] = 0
        for state in range(len(belief)):
            for following in range(len(belief)):
                belief[following] += posterior[state] * transitions[state, following]
