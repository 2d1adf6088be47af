"""A set of rows of whole numbers for compiled loops: a hash table with linear probing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.jit import hot_kernel, inlined

Int32s = NDArray[np.int32]

_EMPTY = -1
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def new_slots(capacity: int) -> Int32s:
    """The index for so many rows. It stays at least a third empty."""
    return np.full(1 << (3 * capacity // 2).bit_length(), _EMPTY, dtype=np.int32)


@inlined
def find_or_add(rows: Any, slots: Int32s, new: int) -> int:
    """The indexed row that equals `rows[new]`. If there is none, `new` is indexed and returned."""
    code = np.uint64(0)
    for column in range(rows.shape[1]):
        code = (code + np.uint64(rows[new, column])) * _GOLDEN_RATIO
        code ^= code >> np.uint64(29)
    slot = np.int64(code >> np.uint64(8)) & (len(slots) - 1)
    while slots[slot] != _EMPTY:
        old, is_same = np.int64(slots[slot]), True
        for column in range(rows.shape[1]):
            is_same &= rows[old, column] == rows[new, column]
        if is_same:
            return old  # type: ignore[return-value]
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = new
    return new


@hot_kernel
def index_rows(rows: Any, slots: Int32s, count: int) -> None:
    for row in range(count):
        find_or_add(rows, slots, row)
