"""A hash table that numbers integer codes in order of first appearance.

It uses open addressing with linear probing, in an array with a row for each slot. numba's own
dictionary cannot be copied or pickled, and fitted predictors must be both.
"""

import numpy as np

from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, inlined

CODE, NUMBER, _COLUMNS = range(3)

EMPTY = -1
"""The code of a slot that is free."""

MULTIPLIER = 0x5851F42D4C957F2D
"""Knuth's 64-bit multiplier. The high bits of a product with it depend on all bits of a code."""

# Spares the first few doublings.
_LEAST_SLOTS = 16


def with_room(table: Ints | None, entries: int) -> Ints:
    """Return the hash table `table`, or a larger copy, so that `entries` fill at most half of it.

    If `table` is None, it makes a new one.
    """
    if table is not None and 2 * entries <= len(table):
        return table
    slots = 1 << (2 * entries + _LEAST_SLOTS - 1).bit_length()
    larger = np.full((slots, _COLUMNS), EMPTY, np.int64)
    if table is not None:
        _rehash(table, larger)
    return larger


@inlined
def slot_of(table: Ints, code: int) -> int:
    """Return the hash table's row that holds `code`, or else the empty row where it belongs."""
    mask = len(table) - 1
    slot = ((code * MULTIPLIER) >> 32) & mask
    while table[slot, CODE] != code and table[slot, CODE] != EMPTY:
        slot = (slot + 1) & mask
    return slot


@compiled
def intern(table: Ints, codes: Ints, size: int) -> tuple[Ints, int]:
    """Look up each code's number in a hash table, and enter new codes with numbers from `size` on.

    Returns those numbers, and the next number that is free.
    """
    numbers = np.empty(len(codes), np.int32)
    for i in range(len(codes)):
        slot = slot_of(table, codes[i])
        if table[slot, CODE] == EMPTY:
            table[slot, CODE] = codes[i]
            table[slot, NUMBER] = size
            size += 1
        numbers[i] = table[slot, NUMBER]
    return numbers, size


@compiled
def _rehash(table: Ints, larger: Ints) -> None:
    """Insert every entry of the hash table `table` into the hash table `larger`."""
    for row in range(len(table)):
        if table[row, CODE] != EMPTY:
            slot = slot_of(larger, table[row, CODE])
            larger[slot, CODE] = table[row, CODE]
            larger[slot, NUMBER] = table[row, NUMBER]
