"""Arrays and JSON in one safetensors file, with a format version and a checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Learned
from adaptbst.utils.files import read_input, write_file


def write_container(path: str | Path, about: dict[str, Any], arrays: Learned) -> None:
    """Write the file atomically. `about` goes into its header, as JSON."""
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    signed = json.dumps(about | {"checksum": _checksum(about, arrays)})
    write_file(path, safetensors.numpy.save(arrays, {"adaptbst": signed}))


def read_container(
    path: str | Path, field: str, newest: int, writer: str
) -> tuple[dict[str, Any], Learned]:
    """Read the header and the arrays of a file, and refuse one that is damaged or too new.

    The header's `field` holds the format version. Messages name the `writer` of such files.
    """
    try:
        content = read_input(path)
        arrays = safetensors.numpy.load(content)
        about = json.loads(_header_of(content)["__metadata__"]["adaptbst"])
        version = int(about[field])
        checksum = about.pop("checksum", None)
    except OSError as error:
        raise InputError(f"Cannot read the file {path}. Check its path.") from error
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise damaged(path, str(error), writer) from error
    if version > newest:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {newest}. Upgrade adaptbst."
        )
    if checksum != _checksum(about, arrays):
        raise damaged(path, "its checksum does not match", writer)
    return about, arrays


def _header_of(content: bytes) -> dict[str, Any]:
    """Parse the JSON header of a safetensors file, whose length is in its first eight bytes."""
    length = int.from_bytes(content[:8], "little")
    return json.loads(content[8 : 8 + length])


def damaged(path: str | Path, reason: str, writer: str) -> InputError:
    """Make the error for a file that is damaged, or is not what its reader expects."""
    return InputError(
        f"{path} is damaged or is another kind of file ({reason}). Write one with {writer}."
    )


def _checksum(about: dict[str, Any], arrays: Learned) -> str:
    """A digest of the header and of every array, so that any change to the file shows."""
    digest = hashlib.sha256(json.dumps(about, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
