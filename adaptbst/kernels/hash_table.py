"""A hash table that numbers integer codes in order of first appearance.

numba's own dictionary cannot be copied or pickled, and fitted predictors must be both.
"""

import numpy as np

from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, inlined

EMPTY = -1


def with_room(table: Ints | None, entries: int) -> Ints:
    """`table`, rehashed if needed to stay at most half full with `entries` (code, number) rows."""
    if table is not None and 2 * entries <= len(table):
        return table
    larger = np.full((1 << (2 * entries + 15).bit_length(), 2), EMPTY, np.int64)
    if table is not None:
        _rehash(table, larger)
    return larger


@inlined
def slot_of(table: Ints, code: int) -> int:
    """The row that holds `code`, or the empty row where it belongs."""
    mask = len(table) - 1
    slot = ((code * 0x5851F42D4C957F2D) >> 32) & mask
    while table[slot, 0] != code and table[slot, 0] != EMPTY:
        slot = (slot + 1) & mask
    return slot


@compiled
def intern(table: Ints, codes: Ints, size: int) -> tuple[Ints, int]:
    """The number of each code, giving new codes `size`, `size + 1`, ...; and the new size."""
    numbers = np.empty(len(codes), np.int32)
    for i in range(len(codes)):
        slot = slot_of(table, codes[i])
        if table[slot, 0] == EMPTY:
            table[slot, 0] = codes[i]
            table[slot, 1] = size
            size += 1
        numbers[i] = table[slot, 1]
    return numbers, size


@compiled
def _rehash(table: Ints, larger: Ints) -> None:
    for row in range(len(table)):
        if table[row, 0] != EMPTY:
            slot = slot_of(larger, table[row, 0])
            larger[slot, 0] = table[row, 0]
            larger[slot, 1] = table[row, 1]
