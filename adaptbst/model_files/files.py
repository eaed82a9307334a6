"""Model files: a q by name, its parameters, what it learned, and what it was trained on.

Besides its JSON header, a file has these arrays. Any of them may be absent.

    learned.*        the finished weights, and the counts of whatever only counts
    starting.*       for a q that trains as it observes its history: the weights before that
    keys             the labels of the keys that have weights or counts
    requests, side   the training trace and its side columns, only if they were asked for
    fingerprints.*   of the training requests that it does not keep, its ancestors' included

An ancestor is a model file whose weights the training started from.
"""

import copy
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adaptbst.components.base import require_component
from adaptbst.components.registry import RUN_PARAMETERS, Part, is_known, lookup, name_of
from adaptbst.errors import InputError
from adaptbst.model_files.arrays import packed, refuse_unstorable, unpacked
from adaptbst.model_files.container import damaged, read_container, write_container
from adaptbst.model_files.counts import without_counts
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.model_files.migrations import migrated
from adaptbst.overlap.fingerprints import Fingerprints, fingerprints_of, joined
from adaptbst.overlap.histories import are_same
from adaptbst.overlap.stretches import digest_of
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace, require_trace
from adaptbst.utils.arrays import Learned, as_array, as_text, nested, part_of
from adaptbst.utils.files import check_output
from adaptbst.utils.progress import report
from adaptbst.utils.version import __version__

FORMAT = 6
"""The version that is written. Earlier ones open too."""

# Hashed runs for each training trace. They take 16 bytes each, and find a copy of under 1% of it.
_RUNS = 512

_WRITER = "adaptbst train"


def save_model(q: Predictor, history: Trace, path: str | Path, *, requests: bool = False) -> None:
    """Write a fitted predictor to a model file.

    Args:
        q: The predictor.
        history: What it was fitted on. Any other trace is refused.
        path: The file to write. Of the files that exist, only a model file is replaced.
        requests: Whether the file also keeps the history and its side columns. Otherwise it keeps
            only what q learned or counted, and the labels of the keys that this refers to.

    Examples:
        >>> history = adaptbst.generate("zipf:n=8,m=400")
        >>> save_model(adaptbst.ARIMA().fit(history), history, "arima.model")
    """
    check_storable(require_component("q", q))
    check_output(path, "model", q.model_files())
    _check_fitted_on(q, require_trace(history))
    write_model(copy.copy(q), [history], path, requests)


def _check_fitted_on(q: Predictor, history: Trace) -> None:
    """Refuse to save a predictor that is unfitted, or was fitted on another trace than `history`.

    A file that recorded the wrong history could later be scored on its own training requests.
    """
    if "learned_" not in vars(q) and type(q).learn is not Predictor.learn:
        raise InputError(f"{q.result_name()} is not fitted yet. Call fit(history) first.")
    if q._histories and not are_same(fitted_on := q._histories.fitted_on, history):
        raise InputError(
            f"{q.result_name()} was trained on another history ({fitted_on!r}) than this one "
            f"({history!r}). Give save_model the trace that you gave to fit."
        )


def write_model(
    q: Predictor,
    histories: Sequence[Trace],
    path: str | Path,
    requests: bool,
    earlier: LoadedModel | None = None,
) -> None:
    """Write a q that was trained on `histories`, perhaps by fine-tuning the model `earlier`."""
    check_storable(q)
    first = histories[0]
    starting = q.learned_ = vars(q).get("learned_", {})
    refuse_unstorable(starting, q.result_name())
    learned = q.finished(first)
    refuse_unstorable(learned, q.result_name())
    weights = {"learned": without_counts(learned) if requests else learned}
    if not _are_equal(starting, without_counts(learned)):
        weights["starting"] = starting

    fingerprints = []
    if requests:
        arrays = nested(weights) | _arrays_of(first)
    else:
        if not learned:
            report(f"{q.result_name()} learns nothing, so its file serves this trace alone.")
        fingerprints.append(fingerprints_of(histories, _RUNS))
        arrays = _without_requests(nested(weights), first, q.portable or len(histories) > 1)

    ancestors = [earlier] if earlier else [load_model(file) for file in q.model_files()]
    fingerprints += [each for model in ancestors for each in model.all_fingerprints(_RUNS)]
    if fingerprints:
        arrays |= nested({"fingerprints": joined(fingerprints).as_arrays()})

    about = {
        "format": FORMAT,
        "version": __version__,
        "q": name_of("q", q) or type(q).__name__,
        "parameters": _parameters(q),
        "traces": [history.name for history in histories],
        "digest": digest_of(first) if len(histories) == 1 and not requests else None,
        "ancestors": [each for model in ancestors for each in model.ancestry()],
    }
    arrays, forms = packed(arrays)
    write_container(path, about | {"forms": forms}, arrays)


def _are_equal(one: Learned, other: Learned) -> bool:
    same = (np.asarray(one[name]).tobytes() == np.asarray(other[name]).tobytes() for name in one)
    return one.keys() == other.keys() and all(same)


def _arrays_of(trace: Trace) -> Learned:
    """Give the arrays that hold a trace's keys, requests and side columns."""
    if not trace.n:
        return {}
    arrays = {"keys": as_array(json.dumps(trace.keys.tolist())), "requests": trace.requests}
    if trace.m and trace.side:
        arrays["side"] = as_array(json.dumps({k: v.tolist() for k, v in trace.side.items()}))
    return arrays


def _without_requests(weights: Learned, history: Trace, is_portable: bool) -> Learned:
    """Return the arrays for a model file without requests: the weights, and the keys they need.

    If the predictor `is_portable`, only its arrays named `*ranks` refer to keys. Then just those
    keys are kept, and the ranks are renumbered to suit. Otherwise any weight may belong to any key,
    so all keys are kept.
    """
    if not is_portable:
        return weights | _arrays_of(history[:0])
    tied = {name: np.asarray(weights[name]) for name in weights if name.endswith("ranks")}
    for name, array in tied.items():
        if array.size and (array.dtype.kind not in "iu" or array.max() >= history.n):
            raise InputError(
                f"No model file can hold the learned {name.partition('.')[2]!r}. A name that ends "
                "in ranks is for whole numbers that are the ranks of keys. Give it another name."
            )
    tied = {name: array.astype(int) for name, array in tied.items()}
    named = np.unique(np.concatenate([np.empty(0, int), *map(np.ravel, tied.values())]))
    named = named[named >= 0]  # -1 is a key that an earlier trace had, and this one lacks.
    ranks = {
        name: np.where(array < 0, -1, np.searchsorted(named, array)).astype(np.int32)
        for name, array in tied.items()
    }
    return weights | ranks | _arrays_of(Trace(history.keys[named], history.requests[:0]))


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
        weights_only: Whether to leave out any counts and requests that the file keeps. Otherwise
            the predictor goes on from those.

    Returns:
        A predictor whose `fit` trains nothing, and only matches its keys to the history's. Its
        `traces` names what it was trained on, and its `ancestors` the files that it started from.

    Examples:
        >>> history = adaptbst.generate("zipf:n=8,m=400")
        >>> adaptbst.save_model(adaptbst.NGram().fit(history), history, "ngram.model")
        >>> q = load_model("ngram.model").fit(history)
    """
    about, arrays, trained_on = read_model(path)
    with _refusing_damage(path):
        fingerprints = part_of(arrays, "fingerprints")
        learned = part_of(arrays, "learned")
        model = LoadedModel(
            _predictor(about, arrays, str(path)),
            without_counts(learned) if weights_only else learned,
            trained_on,
            str(path),
            Fingerprints.from_arrays(fingerprints) if fingerprints else None,
            weights_only,
            starting=part_of(arrays, "starting") or None,
            traces=tuple(about["traces"]),
            ancestors=tuple(about["ancestors"]),
            recorded_choice=about.get("chosen"),
            digest=about.get("digest"),
        )
    if weights_only and not model.learned:
        raise InputError(
            f"{path} has no weights: all that it knows is its counts or requests. Leave out "
            "weights_only, or give the name of the q in place of a model file."
        )
    return model


class ModelFile(NamedTuple):
    """The content of a model file, in the present format."""

    about: dict[str, Any]
    """Its header."""
    arrays: Learned
    trained_on: Trace | None
    """The keys that it names, if any, with the requests and side columns that it keeps."""


def read_model(path: str | Path) -> ModelFile:
    """Read a model file without making its q, whose class need not be known."""
    about, arrays = read_container(path, "format", FORMAT, _WRITER)
    with _refusing_damage(path):
        about, arrays = migrated(about, unpacked(arrays, about.get("forms", {})))
        if "requests" not in arrays:
            return ModelFile(about, arrays, None)
        keys = np.array(json.loads(arrays["keys"].tobytes()), object)
        side = json.loads(arrays["side"].tobytes()) if "side" in arrays else {}
        trained_on = Trace(keys, arrays["requests"], about["traces"][0], side=side)
        return ModelFile(about, arrays, trained_on)


@contextmanager
def _refusing_damage(path: str | Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise damaged(path, repr(error), _WRITER) from error


def classes_needed(about: dict[str, Any], arrays: Learned) -> list[tuple[Part, str]]:
    """List the (kind, name) of each class that a model file needs: predictor and feature groups."""
    # A q of a user's may have an array called groups too, but then no horizons beside it.
    parts = (name.removesuffix(".groups") for name in arrays if name.endswith(".groups"))
    lists = (as_text(arrays[f"{part}.groups"]) for part in parts if f"{part}.horizons" in arrays)
    groups = filter(None, "+".join(lists).split("+"))
    return [("q", about["q"]), *(("features", group) for group in groups)]


def _predictor(about: dict[str, Any], arrays: Learned, path: str) -> Predictor:
    """Construct the untrained predictor that a model file names, from registered classes only."""
    for part, name in classes_needed(about, arrays):
        if not is_known(part, name):
            raise InputError(
                f"{path} needs the class {name}, which is not known here. Give the file that "
                "defines it with --plugin FILE.py, or in Python import it first."
            )
    return require_component("q", lookup("q", about["q"])(**about["parameters"]))


def _parameters(q: Predictor) -> dict[str, Any]:
    """Return the predictor's parameters for a model file, without those such as the device."""
    unstored = set(RUN_PARAMETERS) - {"seed", "cost"}
    stored = {}
    for name, value in q.get_params(deep=False).items():
        if name in unstored:
            continue
        try:
            stored[name] = json.loads(json.dumps(value))
        except (TypeError, ValueError):
            raise InputError(
                f"No model file can hold {type(q).__name__}: its parameter {name} is a "
                f"{type(value).__name__}. Only parameters that are numbers or text can be stored."
            ) from None
    return stored
