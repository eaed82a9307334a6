"""The head that ships, from which networks start. It is the model file of the q `pretrained`."""

from collections.abc import Sequence

import numpy as np

from adaptbst.components.registry import lookup
from adaptbst.model_files.files import load_model
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned, part_of
from training.features.group import ALL, STREAMS, width_of
from training.forecaster import groups_in, horizons_in, layout

SHIPPED_WIDTH = 48
"""The size of its hidden layers. It reads all groups of features."""

# The head's arrays that have a column for each feature, and what a new feature gets in each.
_BY_FEATURE = {"centre": 0, "scale": 1, "first.weight": 0, "direct.weight": 0}


def shipped_file() -> str:
    return lookup("q", "pretrained").shipped_file


def shipped_head() -> Learned:
    return load_model(shipped_file()).learned


def with_head_of(learned: Learned, weights: Learned) -> Learned:
    """Return a network's `weights`, with its head replaced by that of the model `learned`.

    The head is the part that scores a key or pair from its features. The network may read further
    features. Their weights start at 0, so that it first forecasts as that head does, and any gain
    is theirs.
    """
    taken = dict(weights)
    for name, array in part_of(learned, "network").items():
        taken[name] = weights[name].copy() if array.ndim == 1 else np.zeros_like(weights[name])
        taken[name][..., : array.shape[-1]] = array
    return taken


def with_streams(learned: Learned, histories: Sequence[Trace]) -> Learned:
    """Widen a trained network to also read features of a side column, such as a client's id.

    The new weights are 0. The network is returned unchanged if it reads such a column already, if
    it reads no features through the usual head, or if some history has no side column.
    """
    groups = groups_in(learned)
    has_head = bool(groups) and "network.head.centre" in learned
    if STREAMS in groups or not has_head or not all(history.side for history in histories):
        return learned
    wider = learned | layout([*groups, STREAMS], horizons_in(learned), histories)
    for name, fill in _BY_FEATURE.items():
        array = learned[f"network.head.{name}"]
        added = np.full((*array.shape[:-1], width_of([STREAMS])), fill, array.dtype)
        wider[f"network.head.{name}"] = np.concatenate([array, added], axis=-1)
    return wider


def why_not_shipped_head(groups: list[str], head_width: int) -> str | None:
    """Say why a network of this shape cannot start from the pretrained weights, or give None."""
    if groups[: len(ALL)] != list(ALL):
        return "the shipped head reads other features"
    if head_width != SHIPPED_WIDTH:
        return f"the shipped head has a width of {SHIPPED_WIDTH}"
    return None


def notes_on_shipped_weights(trace: Trace, first_scored: int) -> list[str]:
    """Return a warning if the pretrained weights were trained on the requests to be scored.

    Such a run is not refused, since the defaults must run on any trace.
    """
    overlap = load_model(shipped_file()).overlap(trace, first_scored)
    return [f"The weights that ship were trained on {overlap}"] if overlap else []
