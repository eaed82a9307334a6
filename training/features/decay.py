"""Exponential decay by table look-up."""

import numpy as np

from adaptbst.utils.arrays import Floats
from adaptbst.utils.jit import inlined

# An age has two digits of so many bits, and each digit has its table. That covers a million
# requests with tables that stay in the processor's cache.
_BITS = 10
_STEPS = 1 << _BITS
_LOW_DIGIT, _HIGH_DIGIT = range(2)

# Smaller factors count as 0, since their products would be denormal numbers, which are slow.
_NEGLIGIBLE = 1e-15


def decay_table(half_lives: Floats) -> Floats:
    """The factors for the low and the high bits of an age, in shape (2, digit, half-life)."""
    ages = np.arange(_STEPS) * np.array([[1], [_STEPS]])
    table = np.exp2(-ages[..., None] / half_lives)
    table[_HIGH_DIGIT, -1] = 0
    return np.where(table < _NEGLIGIBLE, 0, table)


@inlined
def decay_factor(table: Floats, age: int, k: int) -> float:
    """2 ** (-age / half_lives[k]), and 0 past about a million requests."""
    low = age & (_STEPS - 1)
    high = min(age >> _BITS, _STEPS - 1)
    return table[_LOW_DIGIT, low, k] * table[_HIGH_DIGIT, high, k]


def bias_correction(half_lives: Floats, now: int) -> Floats:
    """Early on, a slow count has not filled up yet. This factor scales it as if it had."""
    return 1 / (1 - np.exp2(-(now + 1) / half_lives))
