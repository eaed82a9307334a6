"""Model files: a q by name, its parameters, what it learned and what it was trained on."""

import copy
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from adaptbst._version import __version__
from adaptbst.components.base import as_component
from adaptbst.components.registry import RUN_PARAMETERS, Part, describe, is_known, lookup, name_of
from adaptbst.errors import InputError
from adaptbst.predictor import Learned, Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import as_array, as_text
from training.nesting import nested, part_of
from training.storage.container import damaged, read_container, write_container
from training.storage.model_migrations import migrated
from training.storage.overlap import Fingerprints, fingerprints_of, joined
from training.storage.stored import Stored

FORMAT = 3
_FINGERPRINTS = 512
_WRITER = "adaptbst train"


def save_model(q: Predictor, history: Trace, path: str | Path, *, requests: bool = True) -> None:
    """Write a fitted predictor to a model file.

    Args:
        q: The predictor.
        history: What it was fitted on.
        path: The file to write.
        requests: Whether the file keeps the history, which restores q's state. If not, it keeps
            only what q learned, and the labels of the keys that have weights of their own.

    Examples:
        >>> history = adaptbst.generate("zipf:n=8,m=400")
        >>> save_model(adaptbst.ARIMA().fit(history), history, "arima.model", requests=False)
    """
    write_model(as_component("q", copy.copy(q)), [history], path, requests)


def write_model(
    q: Predictor,
    histories: Sequence[Trace],
    path: str | Path,
    requests: bool,
    earlier: Stored | None = None,
) -> None:
    """The file also remembers what an `earlier` model, whose training went on, was trained on."""
    check_storable(q)
    learned = vars(q).get("learned_", {})
    history = histories[0]
    if any(array.dtype == object for array in learned.values()):
        raise InputError(f"No model file can hold {q.result_name()}: it learned more than numbers.")
    if not requests:
        _check_has_weights(learned, describe("q", q))
        learned, history = _without_requests(learned, history)
    arrays = nested({"learned": learned})
    if requests or history.n:
        labels = as_array(json.dumps(history.keys.tolist()))
        arrays |= {"keys": labels, "requests": history.requests}
    marks = [] if requests else [fingerprints_of(histories, _FINGERPRINTS)]
    if marks := marks + (earlier.all_fingerprints(_FINGERPRINTS) if earlier else []):
        arrays |= nested({"fingerprints": joined(marks)._asdict()})
    arrays = {name: np.atleast_1d(array) for name, array in arrays.items()}
    about = {"format": FORMAT, "version": __version__, "q": name_of("q", q) or type(q).__name__}
    about |= {"parameters": _parameters(q), "traces": [history.name for history in histories]}
    write_container(path, about, arrays)


def _without_requests(learned: Learned, history: Trace) -> tuple[Learned, Trace]:
    """An empty trace on just the keys that `learned` names, and `learned` in its ranks."""
    tied = [name for name in learned if name.endswith("ranks")]
    kept = np.unique(np.concatenate([np.empty(0, int), *(learned[name].ravel() for name in tied)]))
    ranks = {name: np.searchsorted(kept, learned[name]).astype(np.int32) for name in tied}
    return learned | ranks, Trace(history.keys[kept], history.requests[:0])


def _check_has_weights(learned: Learned, name: str) -> None:
    if not learned:
        raise InputError(
            f"{name} has no weights: all that it knows is its requests. Keep them, or give the "
            "name of the q in place of a model file."
        )


def check_storable(q: Predictor) -> None:
    if q.reads_future:
        raise InputError("An oracle has nothing to train or store. Give it to evaluate --q.")
    if not q.storable:
        raise InputError(
            f"No model file can hold {q.result_name()}. Give it to evaluate --q, which fits it."
        )
    _parameters(q)


def load_model(path: str | Path, *, weights_only: bool = False) -> Stored:
    """Open a model file of this release or an earlier one. No code in it is run.

    Args:
        path: The file.
        weights_only: Whether to leave out the requests that the file keeps. Otherwise the
            predictor observes those before any history.

    Returns:
        A predictor whose `fit` trains nothing, and only matches its keys to the history's.

    Examples:
        >>> history = adaptbst.generate("zipf:n=8,m=400")
        >>> adaptbst.save_model(adaptbst.NGram().fit(history), history, "ngram.model")
        >>> q = load_model("ngram.model").fit(history)
    """
    about, arrays = read_container(path, "format", FORMAT, _WRITER)
    try:
        about, arrays = migrated(about, arrays)
        q = _predictor(about, arrays, str(path))
        trained_on = None
        if "requests" in arrays:
            keys = np.array(json.loads(arrays["keys"].tobytes()), object)
            trained_on = Trace(keys, arrays["requests"], about["traces"][0])
        marks = part_of(arrays, "fingerprints")
        fingerprints = Fingerprints(**marks) if marks else None
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise damaged(path, repr(error), _WRITER) from error
    if weights_only:
        _check_has_weights(part_of(arrays, "learned"), str(path))
    return Stored(q, part_of(arrays, "learned"), trained_on, str(path), fingerprints, weights_only)


def _predictor(about: dict[str, Any], arrays: Learned, path: str) -> Predictor:
    """Only classes that are known already are used."""
    groups = (as_text(arrays[name]) for name in arrays if name.endswith(".groups"))
    wanted: list[tuple[Part, str]] = [("features", g) for g in "+".join(groups).split("+") if g]
    for part, name in [("q", about["q"]), *wanted]:
        if not is_known(part, name):
            raise InputError(
                f"{path} needs the class {name}, which is not known here. Give the file that "
                "defines it with --plugin FILE.py, or in Python import it first."
            )
    return as_component("q", lookup("q", about["q"])(**about["parameters"]))


def _parameters(q: Predictor) -> dict[str, Any]:
    """Where and how it was trained is left out."""
    values = q.get_params(deep=False)
    unstored = set(RUN_PARAMETERS) - {"seed", "cost"}
    try:
        return json.loads(json.dumps({key: values[key] for key in values if key not in unstored}))
    except TypeError:
        raise InputError("Only a q whose parameters are numbers or text can be stored.") from None
