"""The base of predictors that see requests as the symbols of a small alphabet.

There are two alphabets. `Commonest` has a symbol for each of the commonest items, where an item is
a key or a pair. `Kinds` names no item, and says how a request relates to those before it.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests
from training.counts.alphabet import Alphabet, commonest
from training.counts.kinds import _GAPS, KINDS, Kinds
from training.counts.running_counts import RunningCounts
from training.examples.splits import recent

# Fitting takes time for each symbol and each request. These keep it to some seconds.
_MOST_SYMBOLS = 4096
_MOST_REQUESTS = 60_000

# The least weight for requests that were never made, beside the share of those made just once.
_UNSEEN_SHARE = 0.01


class Encoded(NamedTuple):
    """The end of a history, as a sequence of symbols to train on."""

    symbols: Ints
    size: int
    """The symbols run from 0 to size - 1."""
    alphabet: Learned
    """What `learned_` must hold, so that later requests get the same symbols."""


def as_commonest(history: Trace) -> Encoded:
    """Encode a history with a symbol for each of its commonest requests, and one for all others."""
    vocabulary = history.space.vocabulary()
    items = vocabulary.encode(recent(history, _MOST_REQUESTS).requests)
    ranks = commonest(vocabulary, items, _MOST_SYMBOLS)
    return Encoded(Alphabet(vocabulary, ranks).of(items), len(ranks) + 1, {"ranks": ranks})


def as_kinds(history: Trace) -> Encoded:
    """Encode a history by the kind of each request: a repeat, a new key, a step, and so on."""
    kinds = Kinds(history.space).symbols_of(history.requests)
    return Encoded(kinds[-_MOST_REQUESTS:], KINDS, {})


def names_of_kinds() -> list[str]:
    """Describe in words each kind of request, such as a repeat, that `as_kinds` encodes."""
    repeats = [f"a repeat within {gap:,}" for gap in _GAPS]
    return [*repeats, "an older repeat", "a new one", "the next key up"]


class SymbolModel(Predictor):
    """The base of predictors that model requests as symbols from a small alphabet.

    It encodes requests as symbols, and turns a forecast of symbols back into one of requests.

    A subclass's `learn` encodes the history with `as_commonest` or `as_kinds`, and returns that
    `alphabet` among its arrays.
    """

    portable = True

    @abstractmethod
    def observe_symbols(self, symbols: Ints) -> None:
        """Take in the symbols of the next requests."""

    @abstractmethod
    def forecast_symbols(self, horizon: int) -> Floats:
        """Return each symbol's expected share of the next `horizon` requests."""

    def start(self, space: Space) -> None:
        ranks = self.learned_.get("ranks")
        if ranks is None:
            self._coding: Kinds | Commonest = Kinds(space)
        else:
            self._coding = Commonest(space, ranks, from_elsewhere=self.learned_from_ == 0)

    def observe(self, requests: Requests) -> None:
        self.observe_symbols(self._coding.symbols_of(requests))

    def forecast(self, horizon: int) -> Demand:
        return self._coding.demand(self.forecast_symbols(horizon), horizon)


class Commonest:
    """Translates between requests and symbols, where each common request has its own symbol.

    `ranks` lists those keys or pairs, which are called items.

    All other items share the last symbol. Its forecast is divided among them by their counts.

    An item gets the share of its symbol once it has been requested, so that a trial on a part of
    the history knows no key of the rest. If the symbols come `from_elsewhere`, as those of a model
    file do on another trace, it gets that share from the start.
    """

    def __init__(self, space: Space, ranks: Ints, *, from_elsewhere: bool = False) -> None:
        self._items = RunningCounts(space)
        self._from_elsewhere = from_elsewhere
        if from_elsewhere and space.is_pairs:  # A pair has no number until it is encoded.
            self._items.vocabulary.encode(ranks[(ranks >= 0).all(axis=1)])
            self._items.observe(ranks[:0])  # This makes room for their counts.
        self._alphabet = Alphabet(self._items.vocabulary, ranks)
        self._others = 0  # The requests so far that had the shared symbol.
        self._singles = 0  # The items that were requested exactly once.

    def symbols_of(self, requests: Requests) -> Ints:
        """Take in the next requests, and give their symbols."""
        items = self._items.observe(requests)
        symbols = self._alphabet.of(items)
        distinct, times = np.unique(items, return_counts=True)
        counts = self._items.of(distinct)
        self._singles += int(np.sum(counts == 1) - np.sum(counts - times == 1))
        self._others += int(np.sum(symbols == self._alphabet.other))
        return symbols

    def demand(self, shares: Floats, horizon: int) -> Demand:
        """Turn the forecast `shares` of the symbols into a forecast of requests."""
        seen = self._items.total + 1
        named = self._alphabet.named()
        if not self._from_elsewhere:
            named = named[self._items.of(named) > 0]

        # Every request so far gets a `unit`, so that the shared symbol's share is divided by the
        # counts. The plain frequency is added, since the model saw too few of those items.
        unit = shares[self._alphabet.other] / self._others + 1 / seen if self._others else 0.0

        # An item with a symbol of its own gets that symbol's share in place of its units.
        own = shares[self._alphabet.of(named)] - unit * self._items.of(named)
        return self._items.demand(unit, _UNSEEN_SHARE + self._singles / seen, (named, own))
