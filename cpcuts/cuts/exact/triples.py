"""Of any three blocks, at most one cut of a solution holds two or more.

The linear relaxation breaks this by taking half each of three overlapping cuts. These are the
subset-row inequalities of Jepsen, Petersen, Spoorendonk and Pisinger (2008).
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.sparse import csc_array

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.exact.columns import Columns, rows_of

_LEAST_LEVEL, _LEAST_EXCESS = 5e-3, 0.03
_COLUMNS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Triples:
    """Rows of three blocks, and the fee that a cut pays for holding two of a row."""

    blocks: Ints = field(default_factory=lambda: np.zeros((0, 3), dtype=np.int64))
    fees: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.fees)

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(self.blocks[rows], self.fees[rows])

    def incidence(self, columns: Columns, blocks: int) -> csc_array:
        """A row a triple and a column a cut, with a 1 where the cut holds two or three."""
        members = Columns(self.blocks, self.fees).incidence(blocks).T.tocsc()
        held = members @ columns.incidence(blocks)
        held.data = (held.data >= 2).astype(float)
        held.eliminate_zeros()
        return csc_array(held)

    def due(self, columns: Columns, blocks: int) -> Floats:
        """What each cut pays."""
        due = np.zeros(len(columns))
        for first in range(0, len(columns) if len(self) else 0, _COLUMNS_AT_ONCE):
            some = np.arange(first, min(first + _COLUMNS_AT_ONCE, len(columns)))
            due[some] = self.fees @ self.incidence(columns[some], blocks)
        return due

    def with_broken(self, columns: Columns, levels: Floats, blocks: int) -> Self:
        """With, for each block, the triple that these levels of the cuts break most, if any."""
        used = levels > _LEAST_LEVEL
        members, levels = columns.blocks[used], levels[used]
        holders, found = rows_of(columns[used].incidence(blocks)), []
        for block in range(blocks):
            mates = np.setdiff1d(members[holders[block]], -1)
            if len(mates) < 3:
                continue
            cuts = np.unique(np.concatenate([holders[mate] for mate in mates]))
            holds = (members[cuts] == mates[:, None, None]).any(axis=2).astype(float)
            own = np.searchsorted(mates, block)
            pairs = holds * levels[cuts] @ holds.T
            threes = holds * (levels[cuts] * holds[own]) @ holds.T
            loads = pairs[own] + pairs[own, :, None] + pairs - 2 * threes
            second, third = np.unravel_index(loads.argmax(), loads.shape)
            if loads[second, third] > 1 + _LEAST_EXCESS and len({own, second, third}) == 3:
                found.append(np.sort(mates[[own, second, third]]))
        every = np.concatenate([self.blocks, np.reshape(found, (-1, 3)).astype(np.int64)])
        first = np.sort(np.unique(every, axis=0, return_index=True)[1])
        return type(self)(every[first], np.append(self.fees, np.zeros(len(found)))[first])
