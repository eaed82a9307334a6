"""Model files: a q by name, its parameters, what it learned, and what it was trained on.

Besides its JSON header, a file has these arrays. Any of them may be absent.

    learned.*        the finished weights
    starting.*       for a q that trains as it observes its history: the weights before that
    keys, requests   the training trace, or with no requests just the keys that have weights
    side             the side columns of those requests, as JSON
    fingerprints.*   of the training requests that it does not keep, its ancestors' included

An ancestor is a model file whose weights the training started from.
"""

import copy
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from adaptbst.components.base import as_component
from adaptbst.components.registry import RUN_PARAMETERS, Part, describe, is_known, lookup, name_of
from adaptbst.errors import InputError
from adaptbst.model_files.container import damaged, read_container, write_container
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.model_files.migrations import migrated
from adaptbst.model_files.overlap import Fingerprints, fingerprints_of, joined
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned, as_array, as_text, nested, part_of
from adaptbst.utils.version import __version__

FORMAT = 5
"""The version that is written. Earlier ones open too."""

# For each training trace. They take 16 bytes each, and find a copy of under 1% of it.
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
    earlier: LoadedModel | None = None,
) -> None:
    """`earlier` is the model that `q` was fine-tuned from, if any."""
    check_storable(q)
    starting = vars(q).get("learned_", {})
    if any(array.dtype == object for array in starting.values()):
        raise InputError(f"No model file can hold {q.result_name()}: it learned more than numbers.")
    kept = histories[0]
    learned = q.finished(kept) if starting else {}

    arrays: Learned = {}
    fingerprints = []
    if not requests:
        _check_has_weights(learned, describe("q", q))
        fingerprints.append(fingerprints_of(histories, _FINGERPRINTS))
        names_its_keys = q.portable or len(histories) > 1
        learned, kept = _with_named_keys(learned, kept) if names_its_keys else (learned, kept[:0])
    elif not _are_equal(starting, learned):
        arrays |= nested({"starting": starting})
    arrays |= nested({"learned": learned})
    if kept.n:
        arrays |= {"keys": as_array(json.dumps(kept.keys.tolist())), "requests": kept.requests}
    if kept.m and kept.side:
        arrays["side"] = as_array(json.dumps({k: v.tolist() for k, v in kept.side.items()}))

    ancestors = [earlier] if earlier else [load_model(file) for file in q.model_files()]
    fingerprints += [each for model in ancestors for each in model.all_fingerprints(_FINGERPRINTS)]
    if fingerprints:
        arrays |= nested({"fingerprints": joined(fingerprints)._asdict()})

    about = {
        "format": FORMAT,
        "version": __version__,
        "q": name_of("q", q) or type(q).__name__,
        "parameters": _parameters(q),
        "traces": [history.name for history in histories],
        "ancestors": [each for model in ancestors for each in model.ancestry()],
    }
    write_container(path, about, {name: np.atleast_1d(array) for name, array in arrays.items()})


def _are_equal(one: Learned, other: Learned) -> bool:
    same = (one[name].tobytes() == other[name].tobytes() for name in one)
    return one.keys() == other.keys() and all(same)


def _with_named_keys(learned: Learned, history: Trace) -> tuple[Learned, Trace]:
    """An empty trace on just the keys that `learned` names, and `learned` in its ranks."""
    tied = {name: array for name, array in learned.items() if name.endswith("ranks")}
    named = np.unique(np.concatenate([np.empty(0, int), *map(np.ravel, tied.values())]))
    named = named[named >= 0]  # -1 is a key that an earlier trace had, and this one lacks.
    ranks = {
        name: np.where(array < 0, -1, np.searchsorted(named, array)).astype(np.int32)
        for name, array in tied.items()
    }
    return learned | ranks, Trace(history.keys[named], history.requests[:0])


def _check_has_weights(learned: Learned, name: str) -> None:
    if not learned:
        raise InputError(
            f"{name} has no weights: all that it knows is its requests. Keep them, or give the "
            "name of the q in place of a model file."
        )


def check_storable(q: Predictor) -> None:
    """Refuse, before any training, a q that no model file can hold."""
    if q.reads_future:
        raise InputError("An oracle has nothing to train or store. Give it to evaluate --q.")
    if not q.storable:
        raise InputError(
            f"No model file can hold {q.result_name()}. Give it to evaluate --q, which fits it."
        )
    _parameters(q)


def load_model(path: str | Path, *, weights_only: bool = False) -> LoadedModel:
    """Open a model file of this release or an earlier one. No code in it is run.

    Args:
        path: The file.
        weights_only: Whether to leave out the requests that the file keeps. Otherwise the
            predictor observes those before any history.

    Returns:
        A predictor whose `fit` trains nothing, and only matches its keys to the history's. Its
        `traces` names what it was trained on, and its `ancestors` the files that it started from.

    Examples:
        >>> history = adaptbst.generate("zipf:n=8,m=400")
        >>> adaptbst.save_model(adaptbst.NGram().fit(history), history, "ngram.model")
        >>> q = load_model("ngram.model").fit(history)
    """
    about, arrays = read_container(path, "format", FORMAT, _WRITER)
    try:
        about, arrays = migrated(about, arrays)
        trained_on = None
        if "requests" in arrays:
            keys = np.array(json.loads(arrays["keys"].tobytes()), object)
            side = json.loads(arrays["side"].tobytes()) if "side" in arrays else {}
            trained_on = Trace(keys, arrays["requests"], about["traces"][0], side=side)
        fingerprints = part_of(arrays, "fingerprints")
        model = LoadedModel(
            _predictor(about, arrays, str(path)),
            part_of(arrays, "learned"),
            trained_on,
            str(path),
            Fingerprints(**fingerprints) if fingerprints else None,
            weights_only,
            starting=part_of(arrays, "starting") or None,
            traces=tuple(about["traces"]),
            ancestors=tuple(about["ancestors"]),
            recorded_choice=about.get("chosen"),
        )
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise damaged(path, repr(error), _WRITER) from error
    if weights_only:
        _check_has_weights(model.learned, str(path))
    return model


def _predictor(about: dict[str, Any], arrays: Learned, path: str) -> Predictor:
    """The file's q, untrained. Only classes that are known already are used."""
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
    """The parameters to store. Where and how it was trained is left out."""
    values = q.get_params(deep=False)
    unstored = set(RUN_PARAMETERS) - {"seed", "cost"}
    try:
        return json.loads(json.dumps({key: values[key] for key in values if key not in unstored}))
    except TypeError:
        raise InputError("Only a q whose parameters are numbers or text can be stored.") from None
