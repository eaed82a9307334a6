"""Exponential decay by table look-up."""

import numpy as np

from adaptbst.utils.arrays import Floats
from adaptbst.utils.jit import inlined

_BITS = 10
_STEPS = 1 << _BITS


def fading_table(half_lives: Floats) -> Floats:
    """The factors for the low and the high bits of an age, in shape (2, digit, half-life)."""
    ages = np.arange(_STEPS) * np.array([[1], [_STEPS]])
    table = np.exp2(-ages[..., None] / half_lives)
    table[1, -1] = 0
    return np.where(table < 1e-15, 0, table)  # Denormal numbers are slow.


@inlined
def faded(table: Floats, age: int, k: int) -> float:
    """2 ** (-age / half_lives[k]), and 0 past about a million requests."""
    return table[0, age & (_STEPS - 1), k] * table[1, min(age >> _BITS, _STEPS - 1), k]


def filling(half_lives: Floats, now: int) -> Floats:
    """Early on, a slow count has not filled up yet. This factor scales it as if it had."""
    return 1 / (1 - np.exp2(-(now + 1) / half_lives))
