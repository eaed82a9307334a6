"""The base of predictors that model a small alphabet of the commonest requests."""

from abc import abstractmethod

import numpy as np

from adaptbst.arrays import Floats, Ints, Requests
from adaptbst.demand import Demand
from adaptbst.predictor import Learned, Predictor
from adaptbst.space import Space
from adaptbst.trace import Trace
from training.splits import recent, require_history
from training.symbols import Symbols, commonest
from training.tally import Tally
from training.threads import one_thread

_MOST_SYMBOLS, _MOST_REQUESTS = 4096, 60_000
_UNSEEN_SHARE = 0.01


class SymbolModel(Predictor):
    """Rarer requests share one symbol, whose forecast is divided by their running counts."""

    @abstractmethod
    def learn_symbols(self, symbols: Ints, size: int) -> Learned:
        """Fit a sequence of symbols from 0..size-1."""

    @abstractmethod
    def observe_symbols(self, symbols: Ints) -> None: ...

    @abstractmethod
    def forecast_symbols(self, horizon: int) -> Floats: ...

    def learn(self, history: Trace) -> Learned:
        require_history(self, history)
        vocabulary = history.space.vocabulary()
        items = vocabulary.encode(recent(history, _MOST_REQUESTS).requests)
        ranks = commonest(vocabulary, items, _MOST_SYMBOLS)
        symbols = Symbols(vocabulary, ranks).of_items()[items]
        with one_thread():
            return {"ranks": ranks, **self.learn_symbols(symbols, len(ranks) + 1)}

    def start(self, space: Space) -> None:
        self._tally = Tally(space)
        self._symbols = Symbols(self._tally.vocabulary, self.learned_["ranks"])
        self._counts = np.zeros(self._symbols.other + 1)

    def observe(self, requests: Requests) -> None:
        items = self._tally.encode(requests)
        self._tally.add(items)
        symbols = self._symbols.of_items()[items]
        np.add.at(self._counts, symbols, 1)
        self.observe_symbols(symbols)

    def forecast(self, horizon: int) -> Demand:
        items, counts = self._tally.listed()
        seen = self._counts.sum() + 1
        shares = self.forecast_symbols(horizon)
        shares[-1] += self._counts[-1] / seen  # The model has seen too few of the others.
        weights = (shares / np.maximum(self._counts, 1))[self._symbols.of_items()[items]] * counts
        singles = np.count_nonzero(counts == 1)
        return self._tally.vocabulary.demand(weights, _UNSEEN_SHARE + singles / seen, items)
