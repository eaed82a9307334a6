"""Model files: arrays and JSON in one safetensors file. Loading one runs no code from it."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from adaptbst import __version__
from adaptbst.errors import InputError
from adaptbst.files import write_file
from adaptbst.predictor import Learned, Predictor
from adaptbst.registry import lookup, name_of
from adaptbst.trace import Trace
from training.nesting import nested, part_of
from training.pretrained import Pretrained

FORMAT = 1


def save_model(q: Predictor, history: Trace, path: str | Path) -> None:
    """Write a predictor that was fitted on `history`, whose requests the file also keeps."""
    check_storable(q)
    labels = json.dumps(history.keys.tolist()).encode()
    arrays = nested({"learned": getattr(q, "learned_", {})})
    arrays |= {"keys": np.frombuffer(labels, np.uint8), "requests": history.requests}
    arrays = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    about = {"format": FORMAT, "version": __version__, "q": name_of("q", q)}
    about |= {"parameters": _parameters(q), "trace": history.name}
    about["checksum"] = _checksum(about, arrays)
    write_file(path, safetensors.numpy.save(arrays, {"adaptbst": json.dumps(about)}))


def check_storable(q: Predictor) -> None:
    if name_of("q", q) is None:
        raise InputError(
            f"A model file names its q, and {type(q).__name__} has no name. "
            "Install it under the entry point group adaptbst.q, or train from such a name."
        )
    if getattr(q, "reads_future", False):
        raise InputError("An oracle has nothing to train or store. Give it to evaluate --q.")
    _parameters(q)


def load_model(path: str | Path) -> Pretrained:
    """A predictor whose `fit` trains nothing, and only matches its keys to those of the history."""
    about, arrays = _read(path)
    if about["format"] > FORMAT:
        raise InputError(
            f"{path} has model format {about['format']}, and this release reads up to {FORMAT}. "
            "Upgrade adaptbst."
        )
    try:
        if about.pop("checksum") != _checksum(about, arrays):
            raise _damaged(path, "its checksum does not match")
        keys = np.array(json.loads(arrays["keys"].tobytes()), object)
        q = lookup("q", about["q"])(**about["parameters"])
        trained_on = Trace(keys, arrays["requests"], about["trace"])
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise _damaged(path, repr(error)) from error
    return Pretrained(q, part_of(arrays, "learned"), trained_on, str(path))


def _read(path: str | Path) -> tuple[dict[str, Any], Learned]:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            about = json.loads(file.metadata()["adaptbst"])
            names = file.keys()
            arrays = {name: file.get_tensor(name) for name in names}
        return {**about, "format": int(about["format"])}, arrays
    except OSError as error:
        raise InputError(f"Cannot read the model file {path}. Check its path.") from error
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise _damaged(path, str(error)) from error


def _parameters(q: Predictor) -> dict[str, Any]:
    try:
        return json.loads(json.dumps(q.get_params(deep=False) if hasattr(q, "get_params") else {}))
    except TypeError:
        raise InputError("Only a q whose parameters are numbers or text can be stored.") from None


def _checksum(about: dict[str, Any], arrays: Learned) -> str:
    digest = hashlib.sha256(json.dumps(about, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _damaged(path: str | Path, reason: str) -> InputError:
    return InputError(
        f"{path} is damaged or is no model file ({reason}). Write one with adaptbst train."
    )
