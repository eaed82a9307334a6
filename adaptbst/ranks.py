"""Check requests before compiled code takes them as indexes."""

import numpy as np
from numpy.typing import ArrayLike

from adaptbst.errors import InputError
from adaptbst.kernels.validity import all_below
from adaptbst.utils.arrays import Requests


def as_ranks(requests: ArrayLike, n: int, ndim: int | None = None) -> Requests:
    """`requests` as int32, if they are keys or pairs of keys below n. `ndim` says which."""
    array = np.asarray(requests)
    if not array.size:
        return np.empty((0, 2)[: ndim or array.ndim], np.int32)
    are_keys_or_pairs = array.ndim > 0 and array.shape[1:] in ((), (2,))
    is_shaped = are_keys_or_pairs and ndim in (None, array.ndim)
    if not is_shaped or array.dtype.kind not in "iu" or not all_below(array.ravel(), n):
        wanted = {None: "(m,) or (m, 2)", 1: "(m,)", 2: "(m, 2)"}[ndim]
        span = f" from {array.min()} to {array.max()}" if array.dtype.kind in "iuf" else ""
        raise InputError(
            f"Requests must be ranks: whole numbers from 0 to {n - 1}, in shape {wanted}. "
            f"Got {array.dtype}{span}, in shape {array.shape}."
        )
    return array.astype(np.int32, copy=False)
