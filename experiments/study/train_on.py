"""Train a q on some traces, to score it on others: a study's `train_on`.

Such a training makes a model file in the study's folder. All runs that share it start from there.
"""

import tempfile
import warnings
from pathlib import Path
from typing import Any

from adaptbst.components.specs import name_in, quoted, settings_in
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.overlap.fingerprints import fingerprints_of, shared_stretches
from adaptbst.overlap.runs import RUN
from adaptbst.overlap.stretches import covered
from adaptbst.parts import make_part
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from predictors.pretrained import PretrainedPredictor
from training.head.predictor import TrainablePredictor
from training.language_model.predictor import LanguageModel
from training.train import WeakForecastWarning, to_train, train_model

HISTORY = "history"
OTHERS = "others"

# For each training trace. They find a copy of a thousandth of it.
_FINGERPRINTS = 4096


def why_not_trainable(q: Predictor) -> str | None:
    """Say why the predictor cannot be trained on other traces, or return None if it can."""
    if isinstance(q, LoadedModel):
        return "it is trained already"
    lacks_features = isinstance(q, TrainablePredictor) and not q.groups()
    lacks_caches = isinstance(q, LanguageModel) and q.caches == "none"
    is_by_key = lacks_features or lacks_caches
    is_general = type(q).learn_from is not Predictor.learn_from or isinstance(
        q, PretrainedPredictor
    )
    return None if is_general and not is_by_key else "it learns about the keys of one trace"


def holds_scored_requests(history: Trace, trace: Trace, first_scored: int) -> bool:
    """Whether the training trace `history` copies part of `trace` from `first_scored` on."""
    stretches = shared_stretches(fingerprints_of([history], _FINGERPRINTS), trace)
    is_whole_copy = history.m > first_scored and history.checksum() == trace.checksum()
    return is_whole_copy or covered(stretches, first_scored) > RUN


def to_train_for(spec: str, **context: Any) -> Predictor:
    """Make the predictor to train for a spec. `auto` and `pretrained` give their network."""
    q = make_part("q", spec, **context)
    if isinstance(q, PretrainedPredictor):
        return to_train(q.weights or "pretrained", seed=q.seed)
    return q


def model_of(q: Predictor, histories: list[Trace]) -> bytes:
    """Train the predictor on `histories`, and return the bytes of its model file.

    A single trace is split into two halves, so that no weight is tied to its keys.
    """
    parts = histories if len(histories) > 1 else histories[0].split()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", WeakForecastWarning)  # Each run has its own such note.
        train_model(q, parts, path := Path(folder) / "trained.model", requests=False)
        return path.read_bytes()


def spec_with(spec: str, model: Path) -> str:
    """Return the spec that runs the predictor `spec` from the newly trained file `model`.

    A pretrained predictor gets the file as its `weights`. Any other is replaced by the file's path.
    """
    if not isinstance(make_part("q", spec), PretrainedPredictor):
        return str(model)
    settings = settings_in(spec) | {"weights": quoted(str(model))}
    return f"{name_in(spec)}:" + ",".join(f"{name}={value}" for name, value in settings.items())
