"""The blocks in cuts, arranged so that the checker can ask about neighbours and pairs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import require
from cpcuts.mine.model import BlockModel


class CutMembers:
    """The blocks that lie in a cut, sorted by cut. A block's place is its index in `rows`.

    The default `max_pairs` is about a minute of work, or ten million blocks in cuts of 100.
    """

    def __init__(
        self, model: BlockModel, cut_of_row: Ints, count: int, max_pairs: int = 500_000_000
    ) -> None:
        rows = np.flatnonzero(cut_of_row >= 0)
        self.model = model
        self.count = count
        self.rows = rows[np.argsort(cut_of_row[rows], kind="stable")]
        self.cut = cut_of_row[self.rows]
        self.cells = model.cells[self.rows]
        self.sizes = np.bincount(self.cut, minlength=count)
        require(
            (self.sizes * (self.sizes - 1) // 2).sum() <= max_pairs,
            f"These cuts are too large to check: the largest has {self.sizes.max(initial=0):,} "
            f"blocks, and the limit is {max_pairs:,} pairs of blocks that share a cut. "
            "Check fewer benches at a time.",
        )
        # A margin of one cell keeps a step off the edge from landing on the opposite edge.
        self._corner = model.cells.min(axis=0) - 1
        self._extent = tuple(np.ptp(model.cells, axis=0) + 3)
        self._places = pd.Index(self._keys(self.cells))

    def __len__(self) -> int:
        return len(self.rows)

    def place_at(self, step: tuple[int, int, int]) -> Ints:
        """The place of the block one step away from each block, or -1."""
        return self._places.get_indexer(pd.Index(self._keys(self.cells + step)))

    def neighbour_in_cut(self, across: int, along: int) -> Ints:
        """The place of the neighbour on that side if it shares the block's cut, else -1."""
        place = self.place_at((across, along, 0))
        return np.where(self.cut[place] == self.cut, place, -1)

    def pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Each pair of places that share a cut, once, in batches no longer than the blocks."""
        first = np.arange(len(self))
        end_of_cut = np.cumsum(self.sizes)[self.cut]
        for lag in range(1, self.sizes.max(initial=0)):
            first = first[first + lag < end_of_cut[first]]
            yield first, first + lag

    def distance(self, first: Ints, second: Ints) -> Floats:
        across = (self.cells[first, 0] - self.cells[second, 0]) * self.model.grid.size[0]
        along = (self.cells[first, 1] - self.cells[second, 1]) * self.model.grid.size[1]
        return np.sqrt(across * across + along * along)

    def total(self, amounts: ArrayLike) -> Floats:
        """An amount for each place, summed by cut."""
        return np.bincount(self.cut, np.asarray(amounts), self.count).astype(float)

    def holding(self, places: Ints | Bools) -> Bools:
        """Which cuts hold any of these places."""
        return np.bincount(self.cut[places], minlength=self.count) > 0

    def _keys(self, cells: Ints) -> Ints:
        return np.ravel_multi_index(tuple((cells - self._corner).T), self._extent)
