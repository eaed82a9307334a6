"""Train a predictor, or go on training a stored one, and write its model file."""

import copy
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from adaptbst.components.base import error_context
from adaptbst.components.parameters import accept_parameters
from adaptbst.components.registry import lookup
from adaptbst.components.specs import name_in
from adaptbst.errors import InputError
from adaptbst.model_files.files import check_storable, load_model, write_model
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.model_files.specs import load_with_settings, path_in
from adaptbst.parts import make_part
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace, require_trace
from adaptbst.utils.files import check_output
from adaptbst.utils.interrupts import interruptible
from adaptbst.utils.progress import report
from training.diagnostics import (
    compared_starts,
    loss_of,
    loss_of_counts,
    note_on_kept_start,
    notes_on_excess,
    notes_on_setback,
)
from training.examples.bits import CURVE_HORIZON
from training.examples.splits import SHORTEST_HISTORY, recent, validation_start
from training.loop.predictor import TrainedNetwork

# Fine-tuning leaves these open, so that they get its defaults. The file's own values were meant
# for its first training, which may have been long and from scratch.
_FINE_TUNING: dict[str, Any] = {"learning_rate": None, "samples": None, "epochs": None}

# A trained q is tried on the end of so many of the last requests, which takes seconds at most.
_TRIED_REQUESTS = 20_000


class WeakForecastWarning(UserWarning):
    """Warns that a newly trained predictor forecasts worse than plain request counts do."""


@interruptible
def train_model(
    q: str | Predictor, histories: Sequence[Trace], path: str | Path, *, requests: bool = False
) -> LoadedModel:
    """Train a predictor on one trace or several, and write it to a model file.

    Args:
        q: A spec or a predictor. A model file of a network, or "pretrained", is fine-tuned.
        histories: The traces. They need share neither their keys nor their request model.
        path: The file to write. Of the files that exist, only a model file is replaced, and none
            that the training starts from.
        requests: Whether the file also keeps the requests and side columns, of a single trace.

    Returns:
        What `load_model` gives for the file. It warns if q forecasts worse than plain counts.

    Examples:
        >>> traces = [adaptbst.generate("zipf:m=300"), adaptbst.generate("drift:m=300,pairs=true")]
        >>> model = train_model("mlp:epochs=1,samples=64", traces, "two.model")
    """
    q = to_train(q)
    histories = [histories] if isinstance(histories, Trace) else histories
    check_model_output(path, q)
    if not [require_trace(history) for history in histories]:
        raise InputError("There is no trace to train on. Give at least one.")
    if requests and len(histories) > 1:
        raise InputError("A model file keeps the requests of one trace only. Leave out --requests.")
    earlier, trained = (q, q.q) if isinstance(q, LoadedModel) else (None, q)
    accept_parameters(trained)
    with error_context("q", trained):
        trained.vet(histories[0], histories[0].m)
    if earlier:
        _fine_tune(earlier, histories)
    elif len(histories) > 1:
        trained.learned_ = trained.learn_from(histories)
    else:
        trained.fit(histories[0])
    write_model(trained, histories, path, requests, earlier)
    if trained.kept_start():
        report(note_on_kept_start(trained.result_name()))
    for note in notes_on_setback(trained):
        report(note)
    for note in _notes_on_forecasts(trained, histories[0]):
        warnings.warn(note, WeakForecastWarning, stacklevel=3)
    return load_model(path)


def check_model_output(path: str | Path, q: Predictor) -> None:
    """Refuse an output path that holds anything but a model file, or one that q is loaded from."""
    check_output(path, "model", [q.path] if isinstance(q, LoadedModel) else q.model_files())


def _notes_on_forecasts(trained: Predictor, history: Trace) -> list[str]:
    """Return a warning if a predictor forecasts its history's end worse than plain counts do.

    Networks hold that part out. Other predictors have trained on it, which can only flatter them.
    """
    if history.m < SHORTEST_HISTORY:
        return []
    tried = recent(history, _TRIED_REQUESTS)
    earlier = tried[: validation_start(tried.m)]
    later = tried[earlier.m :]
    starts = compared_starts(range(0, later.m, CURVE_HORIZON), CURVE_HORIZON)
    q = copy.copy(trained).warm_up(earlier)
    excess = loss_of(q, later, starts, CURVE_HORIZON)
    excess -= loss_of_counts(earlier, later, starts, CURVE_HORIZON)
    return notes_on_excess(trained.result_name(), excess, f" at the end of {history.name}")


def to_train(q: str | Predictor, **context: Any) -> Predictor:
    """Make a fresh predictor to train, from a spec, a model file's path or another predictor.

    `context` has the run's settings, such as its seed. A predictor that cannot be saved in a model
    file is refused, and so is a model file that holds no network to fine-tune.
    """
    if isinstance(q, str) and (file := path_in(q) or _shipped_file_in(q)):
        q = load_with_settings(*file, fixed=_shape_of, **_FINE_TUNING | context)
    made = make_part("q", q, **context)
    if not isinstance(made, LoadedModel):
        check_storable(made)
    elif not isinstance(made.q, TrainedNetwork):
        raise InputError(
            f"{made.path} holds {made.q.result_name()}, and only networks can be fine-tuned. "
            "Give the name of the q, to train it anew."
        )
    return made


def _shipped_file_in(spec: str) -> tuple[Path, str] | None:
    """Return the bundled model file that a spec such as "pretrained" names, and its parameters.

    The result is None if the spec's predictor comes with no model file.
    """
    shipped = lookup("q", name_in(spec)).shipped_file
    return (Path(shipped), spec.partition(":")[2]) if shipped else None


def _shape_of(q: Predictor) -> dict[str, Any]:
    """Give the settings that fix the shape of a network's weights, which fine-tuning must keep."""
    fixed = ("features", "head_width", "symbols", "caches")
    return {name: getattr(q, name) for name in fixed if hasattr(q, name)}


def _fine_tune(earlier: LoadedModel, histories: Sequence[Trace]) -> None:
    """Go on training the network of a loaded model file on these histories, in place."""
    q = earlier.q
    learned = earlier.learned_for(histories[0])
    assert isinstance(q, TrainedNetwork)
    if len(histories) > 1 and len(learned["ranks"]):
        raise InputError(f"{earlier.path} has weights for its keys. Fine-tune it on one trace.")
    q.learned_ = q.learn_from(histories, learned)
