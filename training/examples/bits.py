"""Estimate a model's log loss on examples, in the bits that `score` reports, for training curves.

Training minimizes a Poisson loss, whose values say little. This is an estimate of the log loss from
the same sampled items.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from adaptbst.trace import Trace
from training.diagnostics import loss_of_counts
from training.examples.corpus import times_in
from training.examples.splits import validation_start
from training.examples.targets import HORIZONS

CURVE_HORIZON = 16
"""The horizon at which training curves are measured.

It is the default of `Predictor.score`, and even the shortest history can teach it.
"""

COLUMN = HORIZONS.tolist().index(CURVE_HORIZON)

_TINY = 1e-30


def bits(log_shares: Any, examples: Any, items: Any, arrays: Any = np) -> Any:
    """Estimate a model's log loss per request, in bits, from its output on some examples.

    `log_shares` has the natural log of each item's predicted share of the next CURVE_HORIZON
    requests, in shape (time, item). `examples` is `Examples` or a `Batch`, with these `items`.
    `arrays` is the module numpy or torch.
    """
    requested = examples.stands_for * examples.shares[..., COLUMN]
    requested = requested * examples.complete[:, COLUMN, None]
    weights = examples.stands_for * arrays.exp(log_shares)
    nats = arrays.log(weights.sum(1))[:, None] - log_shares

    # A pair that is new counts under the items of its keys. Its forecast draws both ends from
    # those, in either order, so the second end is paid for too.
    is_key = items < examples.key_items[:, None]
    of_new_pairs = (weights * is_key).sum(1)[:, None] + _TINY
    nats = nats + is_key * (arrays.log(of_new_pairs / 2) - log_shares)
    return (requested * nats).sum() / (requested.sum() + _TINY) / math.log(2)


def bits_of_counts(histories: Sequence[Trace], samples: int) -> float:
    """Measure the log loss, in bits, of forecasting by plain request counts, as a reference.

    It is taken at the times of the validation examples, given `samples` examples in all.
    """
    losses = []
    counts = []
    for history, times in zip(histories, times_in(histories, samples), strict=True):
        split = validation_start(history.m)
        starts = (times[times >= split] - split).tolist()
        losses.append(loss_of_counts(history[:split], history[split:], starts, CURVE_HORIZON))
        counts.append(len(starts))
    return float(np.average(losses, weights=counts))
