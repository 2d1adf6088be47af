"""Finding blocks by their grid cell."""

import numpy as np

from cpcuts.arrays import Ints


class CellIndex:
    """Maps cells, in any number of dimensions, to their rows. Memory follows the blocks alone."""

    def __init__(self, cells: Ints) -> None:
        self._low, self._high = cells.min(axis=0), cells.max(axis=0)
        extent = self._high - self._low + 1
        self._strides = np.append(np.cumprod(extent[:0:-1])[::-1], 1)
        keys = (cells - self._low) @ self._strides
        self._rows = np.argsort(keys, kind="stable")
        self._keys = keys[self._rows]

    def find(self, cells: Ints) -> Ints:
        """The row of each cell along the last axis, or -1 where there is no block."""
        inside = ((cells >= self._low) & (cells <= self._high)).all(axis=-1)
        keys = (cells - self._low) @ self._strides
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(inside & (self._keys[places] == keys), self._rows[places], -1)
