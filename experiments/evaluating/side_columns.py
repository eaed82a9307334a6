"""Find out which side columns a q reads, so that one which reads the future can be marked.

Where that cannot be told, as of a user's own training code, a q counts as reading every column.
"""

import copy
from collections import UserDict
from typing import Any

from adaptbst.components.base import error_context
from adaptbst.components.registry import lookup
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.packages import is_ours
from predictors.ensemble import Ensemble
from training.features.group import STREAMS, FeatureGroup
from training.forecaster import FeaturePredictor, groups_in, side_for

# The methods that are handed the whole history, with all its side columns.
_TRAINING_METHODS = ("fit", "learn", "train", "warm_up")

# A user's q is watched for so many requests, which is enough to see what it usually looks up.
_WATCHED_REQUESTS = 64


class _WatchedSide(UserDict[str, Any]):
    """A dict of a trace's extra columns, which records the names that are looked up."""

    def __init__(self, side: dict[str, Any]) -> None:
        super().__init__(copy.deepcopy(side))
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


def columns_read(q: Predictor, scored: Trace) -> set[str]:
    """Name the trace's extra columns that a fitted predictor may read to train or to serve."""
    every = set(scored.side)
    if not every:
        return every
    if isinstance(q, LoadedModel):
        return columns_read(q.q, scored)
    if isinstance(q, Ensemble):
        return {name for member in q._members for name in columns_read(member, scored)}
    if any(_is_users(q, method) for method in _TRAINING_METHODS):
        return every
    if isinstance(q, FeaturePredictor) and not _is_users(q, "observe_side"):
        return _read_by_features(q, scored)
    if type(q).observe_side is Predictor.observe_side:
        return set()
    return _looked_up(q, scored[:_WATCHED_REQUESTS]) or every


def _is_users(q: Predictor, method: str) -> bool:
    """Whether a user's class, as opposed to one of adaptbst's, defines `method` for `q`."""
    return any(method in vars(kind) and not is_ours(kind.__module__) for kind in type(q).__mro__)


def _read_by_features(q: FeaturePredictor, scored: Trace) -> set[str]:
    """Name the trace's extra columns that the predictor's groups of features may read.

    The group `streams` reads one column. A user's group that observes any may read them all.
    """
    model = q._model()
    readers = [
        name
        for name in (groups_in(model) if model else [])
        if lookup("features", name).observe_side is not FeatureGroup.observe_side
    ]
    if readers == [STREAMS]:
        return {next(iter(side_for(model, scored.side)))}
    return set(scored.side) if readers else set()


def _looked_up(q: Predictor, piece: Trace) -> set[str]:
    """Run a copy of the predictor on `piece`, and name the extra columns that it looks up."""
    side: Any = _WatchedSide(piece.side)
    with error_context("q", q):
        twin = copy.deepcopy(q)
        twin.observe_side(side)
        twin.observe(piece.requests.copy())
        twin.forecast(piece.m)
    return side.read & set(piece.side)
