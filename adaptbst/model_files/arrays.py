"""Bring what a q has learned back from its model file as it was, whatever its shape and type.

safetensors holds arrays of plain numbers. Anything else that NumPy can write without pickle, such
as text, dates or a single number, is stored as the bytes of a .npy file. The header of the model
file lists those, each with its form:

    array      a NumPy array, perhaps of shape ()
    scalar     a single value of NumPy's, such as a mean
    python     a number or a text of Python's own
"""

import io
from typing import Any, Literal

import numpy as np

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Learned

Forms = dict[str, Literal["array", "scalar", "python"]]

_PYTHONS_OWN = (bool, int, float, complex, str, bytes)
_PLAIN_ARRAYS = (np.ndarray, np.memmap)  # Other kinds, such as masked ones, hold more than data.

# The bytes of the widest number that safetensors knows.
_WIDEST = 8


def refuse_unstorable(learned: Any, q_name: str) -> None:
    """Raise an InputError that names any entry of `learned` which a model file cannot hold."""
    if not isinstance(learned, dict):
        raise InputError(
            f"No model file can hold {q_name}: its learn gave a {type(learned).__name__}. Let it "
            "give a dict of NumPy arrays."
        )
    for name, value in learned.items():
        if fault := _fault_of(name, value):
            raise InputError(f"No model file can hold {q_name}: the learned {name!r} {fault}.")


def _fault_of(name: object, value: Any) -> str | None:
    """Say what keeps this entry out of a model file and how to mend that, or give None."""
    if not isinstance(name, str):
        return "has a name that is no text. Give it one"
    if type(value) not in (*_PLAIN_ARRAYS, *_PYTHONS_OWN) and not isinstance(value, np.generic):
        return f"is a {type(value).__name__}. Turn it into one or more plain NumPy arrays"
    if np.asarray(value).dtype.hasobject:
        return "holds objects that are more than numbers. Give it a dtype such as float or str"
    return None


def packed(values: dict[str, Any]) -> tuple[Learned, Forms]:
    """Convert `values` to arrays that safetensors can hold, encoding any others as bytes.

    Also returns what each encoded value was: an array, a NumPy scalar or a Python value.
    """
    arrays = dict(values)
    forms: Forms = {}
    for name, value in values.items():
        if _is_plain(value):
            continue
        if isinstance(value, np.ndarray):
            forms[name] = "array"
        else:
            forms[name] = "scalar" if isinstance(value, np.generic) else "python"
        content = io.BytesIO()
        np.save(content, value, allow_pickle=False)
        arrays[name] = np.frombuffer(content.getvalue(), np.uint8)
    return arrays, forms


def _is_plain(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or not value.ndim:
        return False
    return value.dtype.kind in "biuf" and value.dtype.isnative and value.itemsize <= _WIDEST


def unpacked(arrays: Learned, forms: Forms) -> dict[str, Any]:
    """Restore the values that `packed` encoded as bytes. `forms` says what each of them was."""
    values: dict[str, Any] = dict(arrays)
    for name, form in forms.items():
        array = np.load(io.BytesIO(arrays[name].tobytes()), allow_pickle=False)
        if form == "array":
            values[name] = array
        else:
            values[name] = array[()] if form == "scalar" else array.item()
    return values
