"""A hierarchical Dirichlet process (Teh, Jordan, Beal and Blei, 2006).

Windows of requests are its documents, and symbols its words. Each sweep of Gibbs sampling draws a
topic for each request, and then the usual mixture of topics. A forecast infers the mixture of the
last window, and lets it drift back to the usual one.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from adaptbst.components.parameters import Positive, Range, Seed
from adaptbst.demand.space import Space
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned
from adaptbst.utils.jit import compiled
from training.examples.splits import require_history
from training.symbols import SymbolModel, as_commonest

# The process is cut off at so many topics, since a sweep takes time for each. It starts with
# fewer, because Gibbs sampling splits topics more readily than it merges them.
_MOST_TOPICS = 64
_FIRST_TOPICS = 16

# Each topic's prior count for each symbol. Well below 1, it favours topics of few symbols.
_SYMBOL_PRIOR = 0.02

# The rounds of EM for the mixture of one window. Each forecast pays for them.
_INFERENCE_ROUNDS = 8


@dataclass(eq=False, repr=False)
class HDP(SymbolModel):
    """A topic model of the last requests.

    It forecasts from the mixture of topics that those requests show. A topic is a distribution over
    keys or pairs. Training infers how many there are, up to 64.

    Args:
        window: How many requests share one mixture of topics.
        alpha: The higher, the closer each window's mixture lies to the usual one.
        gamma: The higher, the more topics.
        sweeps: The rounds of Gibbs sampling.
        seed: Sets all that is random. By default a run gives its own.

    Examples:
        >>> q = HDP(sweeps=5).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    window: Annotated[int, Range(2, 1e6)] = 64
    alpha: Positive = 1.0
    gamma: Positive = 2.0
    sweeps: Annotated[int, Range(1, 1e5)] = 60
    seed: Seed = 0

    grid: ClassVar = {"window": [16, 256], "alpha": [0.2, 5.0]}
    training_parameters: ClassVar = ("gamma", "sweeps", "seed")

    def learn(self, history: Trace) -> Learned:
        require_history(self, history)
        symbols, size, alphabet = as_commonest(history)
        random = np.random.default_rng(self.seed)
        windows = np.arange(len(symbols)) // self.window
        topics = random.integers(_FIRST_TOPICS, size=windows[-1] + 1)[windows]
        by_window = np.zeros((windows[-1] + 1, _MOST_TOPICS))
        by_symbol = np.zeros((size, _MOST_TOPICS))
        np.add.at(by_window, (windows, topics), 1)
        np.add.at(by_symbol, (symbols, topics), 1)
        weights = np.full(_MOST_TOPICS, 1 / _MOST_TOPICS)
        for _ in range(self.sweeps):
            prior = self.alpha * weights
            _sweep(
                symbols, windows, topics, by_window, by_symbol, prior, random.random(len(topics))
            )
            tables = _tables(by_window, prior, random.random(len(topics)))
            weights = random.dirichlet(tables + self.gamma / _MOST_TOPICS)  # The weak limit.
        used = by_symbol.sum(0) > 0
        emissions = by_symbol[:, used] + _SYMBOL_PRIOR
        return alphabet | {
            "emissions": np.ascontiguousarray(emissions / emissions.sum(0)),
            "weights": weights[used] / weights[used].sum(),
            "usage": by_symbol.sum(0)[used] / len(symbols),
        }

    def start(self, space: Space) -> None:
        super().start(space)
        self._recent: Ints = np.empty(0, np.int64)

    def observe_symbols(self, symbols: Ints) -> None:
        self._recent = np.concatenate([self._recent, symbols])[-self.window :]

    def forecast_symbols(self, horizon: int) -> Floats:
        """Predict each symbol's probability from the mixture of topics in the last requests.

        The longer the horizon is beside `window`, the more that fades into the history's overall
        mixture.
        """
        emissions = self.learned_["emissions"]
        prior = self.alpha * self.learned_["weights"]
        mixture = _infer(emissions[self._recent], prior)
        lasting = self.window / (self.window + horizon / 2)
        mixture = lasting * mixture + (1 - lasting) * self.learned_["usage"]
        return np.einsum("st,t", emissions, mixture)


@compiled
def _sweep(
    symbols: Ints,
    windows: Ints,
    topics: Ints,
    by_window: Floats,
    by_symbol: Floats,
    prior: Floats,
    draws: Floats,
) -> None:
    """Run one sweep of collapsed Gibbs sampling, which draws a new topic for each request.

    The counts of topics `by_window` and `by_symbol` are kept up to date.
    """
    totals = by_symbol.sum(0) + _SYMBOL_PRIOR * len(by_symbol)
    odds = np.empty(len(prior))
    for i in range(len(symbols)):
        in_window = by_window[windows[i]]
        of_symbol = by_symbol[symbols[i]]
        for counts in (in_window, of_symbol, totals):
            counts[topics[i]] -= 1
        for topic in range(len(prior)):
            odds[topic] = (
                (in_window[topic] + prior[topic])
                * (of_symbol[topic] + _SYMBOL_PRIOR)
                / totals[topic]
            )

        # Draw a topic in proportion to its odds.
        left = draws[i] * odds.sum()
        topic = 0
        while topic < len(prior) - 1 and left > odds[topic]:
            left = left - odds[topic]
            topic = topic + 1
        topics[i] = topic
        for counts in (in_window, of_symbol, totals):
            counts[topic] += 1


@compiled
def _tables(by_window: Floats, prior: Floats, draws: Floats) -> Floats:
    """Sample each topic's number of tables, in the Chinese restaurant franchise of Teh et al.

    That is how often a window of requests drew the topic from the global mixture, and did not just
    repeat one of its own.
    """
    tables = np.zeros(len(prior))
    drawn = 0
    for counts in by_window:
        for topic in range(len(prior)):
            for seated in range(int(counts[topic])):
                tables[topic] += draws[drawn] * (prior[topic] + seated) <= prior[topic]
                drawn += 1
    return tables


@compiled
def _infer(likelihoods: Floats, prior: Floats) -> Floats:
    """Estimate one window's mixture of topics, from each request's likelihood under each topic."""
    mixture = np.ones(len(prior))
    for _ in range(_INFERENCE_ROUNDS):
        counts = prior + 1e-9
        for likelihood in likelihoods:
            joint = likelihood * mixture
            counts += joint / joint.sum()
        mixture = counts / counts.sum()
    return mixture
