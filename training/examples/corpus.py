"""Take training examples from one trace or several.

Memory grows with the number of examples, and not with the length of the traces.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from adaptbst.components.parameters import Range, with_plain_arguments
from adaptbst.side import side_at
from adaptbst.trace import Trace, require_trace
from adaptbst.utils.arrays import Ints
from adaptbst.utils.interrupts import interruptible
from adaptbst.utils.progress import report
from training.counts.alphabet import NO_RANKS, Alphabet
from training.examples.splits import require_history, validation_start
from training.examples.targets import ITEMS_PER_TIME, Examples, Recorder, trained_horizons
from training.features.group import groups_of

# Features need some requests to fill up, so no example is taken from the very beginning.
_WARM_UP_SHARE = 1 / 16
_LONGEST_WARM_UP = 4096

# Traces share the examples by the root of their lengths, so that a long one cannot drown the
# others. A longer trace gets no more than one of this length.
_FULL_SHARE_LENGTH = 1 << 16

Samples = Annotated[int, Range(64, 1e5)]


@with_plain_arguments
@interruptible
def make_examples(
    traces: Trace | Sequence[Trace],
    samples: int = 4096,
    *,
    features: str = "all",
    context: int = 0,
    seed: int = 0,
) -> tuple[Examples, Examples]:
    """Make training examples: features of keys or pairs, and their shares of the next requests.

    Args:
        traces: One history or several. Leave out whatever will be scored.
        samples: At about how many times to take an example.
        features: The groups of features, such as "counts+ages".
        context: How many of the last requests each example shows.
        seed: Sets which items are sampled.

    Returns:
        The examples to train on, and those from the last 15% of each trace, to validate on.

    Examples:
        >>> examples, held_out = make_examples(adaptbst.generate("zipf:m=900"), features="ages")
        >>> examples.columns[0], examples.horizons.tolist()
        ('ages: age', [2, 4, 8, 16, 32, 64, 128])
    """
    given = traces if isinstance(traces, list | tuple) and traces else [traces]
    histories = list(map(require_trace, given))
    for history in histories:
        require_history("Making examples", history)
    return examples_of(histories, samples, groups_of(features, histories), context, seed)


def examples_of(
    histories: Sequence[Trace],
    count: int,
    groups: Sequence[str],
    context: int,
    seed: int,
    ranks: Ints = NO_RANKS,
    horizons: int | None = None,
) -> tuple[Examples, Examples]:
    """Take about `count` examples from the histories, and split them for training and validation.

    The end of each history is for validation, and no training target counts requests from it.
    """
    times = times_in(histories, count)

    # The examples of all histories go into one array, with the held-out ones at its end.
    held_out = [each >= validation_start(h.m) for h, each in zip(histories, times, strict=True)]
    order = np.argsort(np.concatenate(held_out), kind="stable")
    places = iter(np.argsort(order))

    # Each request can add a pair to the items, but a look-up adds nothing.
    most_items = max(history.n + history.m * history.space.is_pairs for history in histories)
    horizons = horizons or max(trained_horizons(history.m) for history in histories)
    examples = Examples.blank(
        len(order), min(ITEMS_PER_TIME, most_items), groups, context, horizons
    )
    random = np.random.default_rng(seed)
    for history, its_times in zip(histories, times, strict=True):
        if len(histories) > 1:
            report(f"Taking {len(its_times):,} examples from {history.name}")
        known = history.space.vocabulary()
        split = validation_start(history.m)
        items = known.encode(history.requests)
        recorder = Recorder(history.space, known, Alphabet(known, ranks), groups, context)
        for time, place in zip(its_times, places, strict=False):
            passed = slice(recorder.features.now, time)
            recorder.features.observe(history.requests[passed], side_at(history.side, passed))

            # The windows of an example for training stop where the held-out part begins.
            future = items[time : split if time < split else history.m]
            recorder.describe(examples, place, future, random)
            recorder.label(examples, place, future)
            examples.key_items[place] = history.n if history.space.is_pairs else 0
            examples.complete[place, trained_horizons(history.m) :] = 0
    for_training = len(order) - int(np.concatenate(held_out).sum())
    return examples[:for_training], examples[for_training:]


def times_in(histories: Sequence[Trace], count: int) -> list[Ints]:
    """Divide about `count` examples among the histories, and return their times in each."""
    sizes = np.sqrt([min(history.m, _FULL_SHARE_LENGTH) for history in histories])
    shares = sizes / sizes.sum()
    return [
        _times(history.m, int(count * share))
        for history, share in zip(histories, shares, strict=True)
    ]


def _times(m: int, count: int) -> Ints:
    """About `count` evenly spaced times among m requests."""
    first = min(int(_WARM_UP_SHARE * m), _LONGEST_WARM_UP)
    return np.unique(np.linspace(first, m - 1, max(count, 2)).astype(int))
