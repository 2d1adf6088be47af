"""Finding blocks by their grid cell."""

import numpy as np

from cpcuts.base.arrays import Ints


class CellIndex:
    """Maps cells, in any number of dimensions, to their rows. Memory follows the blocks alone."""

    def __init__(self, cells: Ints, cells_a_block: int = 16) -> None:
        """A dense table is several times quicker than a binary search, up to `cells_a_block`."""
        self._low = cells.min(axis=0)
        self._extent = cells.max(axis=0) - self._low + 1
        keys = self._keys_of(cells)
        self._table: Ints | None = None
        if self._extent.prod(dtype=float) <= cells_a_block * len(cells):
            self._table = np.full(self._extent.prod() + 1, -1)  # The last is for key -1.
            self._table[keys[::-1]] = np.arange(len(cells))[::-1]
        else:
            self._rows = np.argsort(keys, kind="stable")
            self._keys = keys[self._rows]

    def find(self, cells: Ints) -> Ints:
        """The row of each cell along the last axis, or -1 where there is no block."""
        keys = self._keys_of(cells)
        if self._table is not None:
            return self._table[keys]
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._rows[places], -1)

    def _keys_of(self, cells: Ints) -> Ints:
        """Each cell's place in the box around the blocks, or -1 outside it."""
        keys, inside = np.zeros(cells.shape[:-1], dtype=np.int64), np.True_
        for axis, (low, extent) in enumerate(zip(self._low, self._extent, strict=True)):
            step = cells[..., axis] - low
            keys, inside = keys * extent + step, inside & (step >= 0) & (step < extent)
        return np.where(inside, keys, -1)
