"""Training examples: sampled items at sampled times, and their shares of the coming windows."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from adaptbst.demand.space import Space
from adaptbst.demand.vocabulary import HIGH, LOW, Vocabulary
from adaptbst.utils.arrays import Floats, Ints, grown
from adaptbst.utils.jit import compiled
from training.counts.alphabet import Alphabet
from training.examples.sampling import sample_items
from training.features.group import columns_of
from training.features.tracker import TOKEN_COLUMNS, FeatureTracker

HORIZONS = 2 ** np.arange(1, 15)
"""The lengths of window that a model can learn: 2, 4, ..., 16,384."""

ITEMS_PER_TIME = 64
"""How many items an example has. For the same work, more times teach more than more items do."""

# The reach of the candidates that an example favours: the middle one of those that forecasts use.
_REACH = 256

# A history teaches a horizon only if it holds this many separate windows of it.
_FEWEST_WINDOWS = 4


@dataclass
class Examples:
    """Training data: the features of sampled items, and their shares of the requests that followed.

    One example is taken at each of many times. An item is a key, by its rank. For pairs, the items
    from n on are the pairs in order of first appearance, and the item of a key stands for its pairs
    that are yet to appear.
    """

    items: Ints
    """(time, item): which items were sampled."""
    symbols: Ints
    """(time, item): each item's row in an embedding table."""
    features: Floats
    """(time, item, feature): the model's input."""
    recent: Ints
    """(time, position): the last items, oldest first."""
    recent_symbols: Ints
    """(time, position): the rows of those items in an embedding table."""
    tokens: Floats
    """(time, position, token feature): numbers about each of those requests, such as its age."""
    shares: Floats
    """(time, item, horizon): the targets, each item's share of the next requests."""
    stands_for: Floats
    """(time, item): 1 over the chance of being sampled, or 0 for padding. Weigh losses by it."""
    complete: Floats
    """(time, horizon): the share of each window that lay within the trace, from 0 to 1."""
    sizes: Ints
    """(time,): how many items there were to sample from."""
    columns: tuple[str, ...]
    """The name of each feature."""
    key_items: Ints
    """(time,): how many items stand for pairs that are yet to appear: n, or 0 for look-ups."""

    @classmethod
    def blank(
        cls, times: int, items: int, groups: Sequence[str], context: int, horizons: int
    ) -> "Examples":
        """Allocate arrays of zeros for `times` examples, each of so many `items`."""
        columns = tuple(columns_of(groups))
        return cls(
            items=np.zeros((times, items), np.int32),
            symbols=np.zeros((times, items), np.int32),
            features=np.zeros((times, items, len(columns)), np.float32),
            recent=np.zeros((times, context), np.int32),
            recent_symbols=np.zeros((times, context), np.int32),
            tokens=np.zeros((times, context, len(TOKEN_COLUMNS)), np.float32),
            shares=np.zeros((times, items, horizons), np.float32),
            stands_for=np.zeros((times, items), np.float32),
            complete=np.zeros((times, horizons), np.float32),
            sizes=np.zeros(times, np.int64),
            columns=columns,
            key_items=np.zeros(times, np.int64),
        )

    @property
    def horizons(self) -> Ints:
        """The horizons that the targets are for, in requests."""
        return HORIZONS[: self.shares.shape[-1]]

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, times: slice | Ints) -> "Examples":
        arrays = (field.name for field in fields(self) if field.name != "columns")
        return replace(self, **{name: getattr(self, name)[times] for name in arrays})


class Recorder:
    """Writes training examples, with features from the past and targets from what came next.

    The caller shows its tracker, `features`, the requests up to an example's time. The vocabulary
    `known`, which numbers the keys and pairs, must also cover the later requests. In each method,
    `future` is the requested items from that time on.
    """

    def __init__(
        self,
        space: Space,
        known: Vocabulary,
        alphabet: Alphabet,
        groups: Sequence[str],
        context: int,
    ) -> None:
        self.features = FeatureTracker(space, groups, context)
        self._known = known
        self._alphabet = alphabet
        self._scratch = np.zeros(space.n, np.float32)  # A zero for each item, between uses.

    def describe(
        self, examples: Examples, i: int, future: Ints, random: np.random.Generator
    ) -> None:
        """Sample the keys or pairs of training example i, and write their features to `examples`.

        The method `label` adds their targets.
        """
        examples.sizes[i] = size = self.features.vocabulary.size
        self._scratch = grown(self._scratch, size)
        items, stands_for = sample_items(
            self._scratch[:size],
            self.features.candidates(_REACH),
            future,
            self._known.ends(),
            _lengths(examples, future),
            examples.items.shape[1],
            random.random(),
        )
        view = self.features.view(items)
        taken = slice(len(items))
        symbols, examples.recent_symbols[i] = self._alphabet.of_view(items, view.recent)
        examples.items[i, taken] = items
        examples.symbols[i, taken] = symbols
        examples.features[i, taken] = view.features
        examples.stands_for[i] = 0
        examples.stands_for[i, taken] = stands_for
        examples.recent[i] = view.recent
        examples.tokens[i] = view.tokens

    def label(self, examples: Examples, i: int, future: Ints) -> None:
        """Write the targets of training example i: each item's share of the `future` requests.

        A horizon that is longer than `future` is counted as far as that goes.
        """
        lengths = _lengths(examples, future)
        counts = self._scratch[: examples.sizes[i]]
        _shares(counts, future, self._known.ends(), examples.items[i], lengths, examples.shares[i])
        examples.complete[i] = lengths / examples.horizons


def trained_horizons(m: int) -> int:
    """Count the horizons 2, 4, 8 and so on that a history of m requests is long enough for."""
    return int(np.count_nonzero(m / _FEWEST_WINDOWS >= HORIZONS))


def _lengths(examples: Examples, future: Ints) -> Ints:
    """Return the examples' horizons, each capped at the number of requests left in `future`."""
    return np.minimum(examples.horizons, len(future))


@compiled
def _shares(
    counts: Floats, future: Ints, ends: Ints, items: Ints, lengths: Ints, shares: Floats
) -> None:
    """Write each item's share of the first requests of `future`, for each of the window `lengths`.

    `counts` is scratch space: it has a zero for each item, and is left so. A request for an item
    beyond `counts` is a new pair, and counts half for each of its keys.
    """
    start = 0
    for k in range(len(lengths)):
        for item in future[start : lengths[k]]:
            if item < len(counts):
                counts[item] += 1
            else:
                counts[ends[item, LOW]] += 0.5
                counts[ends[item, HIGH]] += 0.5
        for i in range(len(items)):
            shares[i, k] = counts[items[i]] / lengths[k] if items[i] < len(counts) else 0
        start = lengths[k]
    for item in future[:start]:
        if item < len(counts):
            counts[item] = 0
        else:
            counts[ends[item, LOW]] = counts[ends[item, HIGH]] = 0
