"""Training examples: sampled items at sampled times, and their shares of the coming windows."""

from dataclasses import dataclass, fields

import numpy as np

from adaptbst.arrays import Floats, Ints, compiled
from adaptbst.trace import Trace
from training import features
from training.activity import Activity
from training.splits import validation_start

HORIZONS = 2 ** np.arange(1, 15)
_ITEMS_PER_TIME = 128
_MOST_ITEM_VISITS = 1e8
_FOCUS_AGE = 256


@dataclass
class Examples:
    items: Ints  # (time, item)
    features: Floats  # (time, item, feature)
    recent: Ints  # (time, position)
    tokens: Floats  # (time, position, feature)
    shares: Floats  # (time, item, horizon)
    stands_for: Floats  # (time, item): 1 over the chance of being sampled, or 0 for padding
    complete: Floats  # (time, horizon): how much of the window was there to count

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, times: slice | Ints) -> "Examples":
        return Examples(*(getattr(self, field.name)[times] for field in fields(self)))

    def describe(self, i: int, activity: Activity, future: Ints, ends: Ints, luck: float) -> None:
        """Make example i of the present moment. `future` holds the items that came next."""
        focus, size = features.in_focus(activity, _FOCUS_AGE), activity.vocabulary.size
        self.items[i], self.stands_for[i] = _sample(
            future, ends, size, focus, self._lengths(future), self.items.shape[1], luck
        )
        seen = features.view(activity, self.items[i].astype(np.int32), self.recent.shape[1])
        self.features[i], self.recent[i], self.tokens[i] = seen.features, seen.recent, seen.tokens

    def label(self, i: int, size: int, future: Ints, ends: Ints) -> None:
        """Set the targets of example i, at whose time there were `size` items."""
        lengths = self._lengths(future)
        self.shares[i] = _shares(future, ends, size, self.items[i], lengths)
        self.complete[i] = lengths / HORIZONS[: len(lengths)]

    def _lengths(self, future: Ints) -> Ints:
        return np.minimum(HORIZONS[: self.shares.shape[2]], len(future))


def trained_horizons(m: int) -> int:
    """How many of HORIZONS a history of m requests can teach."""
    return int(np.count_nonzero(m / 4 >= HORIZONS))


def blank_examples(
    count: int, context: int, horizons: int, width: int = _ITEMS_PER_TIME
) -> Examples:
    return Examples(
        items=np.zeros((count, width), np.int64),
        features=np.zeros((count, width, features.FEATURES), np.float32),
        recent=np.zeros((count, context), np.int64),
        tokens=np.zeros((count, context, features.TOKEN_FEATURES), np.float32),
        shares=np.zeros((count, width, horizons), np.float32),
        stands_for=np.zeros((count, width), np.float32),
        complete=np.zeros((count, horizons), np.float32),
    )


def make_examples(history: Trace, count: int, context: int, seed: int) -> tuple[Examples, int]:
    """Examples in time order, and where those for validation begin. No window crosses there."""
    vocabulary, activity = history.space.vocabulary(), Activity(history.space)
    items, random = vocabulary.encode(history.requests), np.random.default_rng(seed)
    count = min(count, max(256, int(_MOST_ITEM_VISITS / vocabulary.size)))
    first, split = history.m // 16, validation_start(history.m)
    times = np.unique(np.linspace(first, history.m - 1, count).astype(int))
    horizons, width = trained_horizons(history.m), min(_ITEMS_PER_TIME, vocabulary.size)
    examples, ends = blank_examples(len(times), context, horizons, width), vocabulary.ends()
    for i, time in enumerate(times):
        activity.observe(history.requests[activity.now : time])
        future = items[time : split if time < split else history.m]
        examples.describe(i, activity, future, ends, random.random())
        examples.label(i, activity.vocabulary.size, future, ends)
    return examples, int(np.searchsorted(times, split))


@compiled
def _sample(
    future: Ints, ends: Ints, size: int, focus: Ints, lengths: Ints, width: int, offset: float
) -> tuple[Ints, Floats]:
    """Sample items systematically, favouring those that will be requested or seem about to be."""
    appeal = np.full(size, 0.25 / size)
    for item in focus:
        appeal[item] += 0.25 / len(focus)
    start = 0
    for k in range(len(lengths)):
        weight = 0.5 * (1 / lengths[k:]).mean() * (len(lengths) - k) / len(lengths)
        for item in future[start : lengths[k]]:
            for side in range(2):
                appeal[item if item < size else ends[item, side]] += weight / 2
        start = lengths[k]
    scale = width / appeal.sum() if size > width else np.inf
    for _ in range(3 if size > width else 0):  # Chances are capped at 1, so hand on the excess.
        scale *= width / np.minimum(appeal * scale, 1.0).sum()
    items, stands_for, taken = np.zeros(width, np.int64), np.zeros(width, np.float32), 0
    for item in range(size):
        chance = min(appeal[item] * scale, 1.0)
        offset += chance
        if offset >= 1 and taken < width:
            items[taken], stands_for[taken] = item, 1 / chance
            offset, taken = offset - 1, taken + 1
    return items, stands_for


@compiled
def _shares(future: Ints, ends: Ints, size: int, items: Ints, lengths: Ints) -> Floats:
    """A request for an item beyond `size` is a new pair, and counts half for each of its keys."""
    counts, shares = np.zeros(size, np.float32), np.empty((len(items), len(lengths)), np.float32)
    start = 0
    for k in range(len(lengths)):
        for item in future[start : lengths[k]]:
            for side in range(2):
                counts[item if item < size else ends[item, side]] += 0.5
        for i in range(len(items)):
            shares[i, k] = counts[items[i]] / lengths[k]
        start = lengths[k]
    return shares
