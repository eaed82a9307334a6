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


def trained_horizons(m: int) -> int:
    """How many of HORIZONS a history of m requests can teach."""
    return int(np.count_nonzero(m / 4 >= HORIZONS))


def make_examples(history: Trace, count: int, context: int, seed: int) -> tuple[Examples, int]:
    """Examples in time order, and where those for validation begin. No window crosses there."""
    vocabulary, activity = history.space.vocabulary(), Activity(history.space)
    items, random = vocabulary.encode(history.requests), np.random.default_rng(seed)
    count = min(count, max(256, int(_MOST_ITEM_VISITS / vocabulary.size)))
    first, split = history.m // 16, validation_start(history.m)
    times = np.unique(np.linspace(first, history.m - 1, count).astype(int))
    horizons, width = HORIZONS[: trained_horizons(history.m)], min(_ITEMS_PER_TIME, vocabulary.size)
    examples = Examples(
        items=np.zeros((len(times), width), np.int64),
        features=np.zeros((len(times), width, features.FEATURES), np.float32),
        recent=np.zeros((len(times), context), np.int64),
        tokens=np.zeros((len(times), context, features.TOKEN_FEATURES), np.float32),
        shares=np.zeros((len(times), width, len(horizons)), np.float32),
        stands_for=np.zeros((len(times), width), np.float32),
        complete=np.zeros((len(times), len(horizons)), np.float32),
    )
    for i, time in enumerate(times):
        activity.observe(history.requests[activity.now : time])
        future = items[time : min(time + horizons[-1], split if time < split else history.m)]
        focus, size = features.in_focus(activity, _FOCUS_AGE), activity.vocabulary.size
        examples.items[i], examples.stands_for[i], examples.shares[i] = _sample(
            future, vocabulary.ends(), size, focus, horizons, width, random.random()
        )
        seen = features.view(activity, examples.items[i].astype(np.int32), context)
        examples.features[i] = seen.features
        examples.recent[i], examples.tokens[i] = seen.recent, seen.tokens
        examples.complete[i] = np.minimum(1, len(future) / horizons)
    return examples, int(np.searchsorted(times, split))


@compiled
def _sample(
    future: Ints, ends: Ints, size: int, focus: Ints, horizons: Ints, width: int, offset: float
) -> tuple[Ints, Floats, Floats]:
    """Sample items systematically, favouring those that will be requested or seem about to be.

    A request for an item beyond `size` is a new pair, and counts half for each of its keys.
    """
    lengths = np.minimum(horizons, len(future))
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
    items, stands_for = np.zeros(width, np.int64), np.zeros(width, np.float32)
    slots, taken = np.full(size, width, np.int32), 0
    for item in range(size):
        chance = min(appeal[item] * scale, 1.0)
        offset += chance
        if offset >= 1 and taken < width:
            items[taken], stands_for[taken], slots[item] = item, 1 / chance, taken
            offset, taken = offset - 1, taken + 1
    counts, shares = np.zeros(width + 1), np.zeros((width, len(lengths)), np.float32)
    start = 0
    for k in range(len(lengths)):
        for item in future[start : lengths[k]]:
            for side in range(2):
                counts[slots[item if item < size else ends[item, side]]] += 0.5
        shares[:, k], start = counts[:width] / lengths[k], lengths[k]
    return items, stands_for, shares
