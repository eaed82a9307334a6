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
    """Put the head in `learned` into the `weights` of another network.

    The network may read further features. Their weights start at 0, so that it first forecasts as
    that head does, and any gain is theirs.
    """
    taken = dict(weights)
    for name, array in part_of(learned, "network").items():
        taken[name] = weights[name].copy() if array.ndim == 1 else np.zeros_like(weights[name])
        taken[name][..., : array.shape[-1]] = array
    return taken


def with_streams(learned: Learned, histories: Sequence[Trace]) -> Learned:
    """Widen the network in `learned` to read the histories' side column too, with weights of 0.

    It stays as it is if it reads one already, if it has no head or no features, or they have none.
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
    """Say why a network of this shape cannot start from the shipped head, or None if it can."""
    if groups[: len(ALL)] != list(ALL):
        return "the shipped head reads other features"
    if head_width != SHIPPED_WIDTH:
        return f"the shipped head has a width of {SHIPPED_WIDTH}"
    return None


def notes_on_shipped_weights(trace: Trace, first_scored: int) -> list[str]:
    """Give a note if the shipped weights were trained on the scored requests.

    That is not refused, since the defaults must run on any trace.
    """
    overlap = load_model(shipped_file()).overlap(trace, first_scored)
    return [f"The weights that ship were trained on {overlap}"] if overlap else []
