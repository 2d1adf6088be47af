"""The subset-row inequalities of Jepsen, Petersen, Spoorendonk and Pisinger (2008).

Of any three blocks, at most one cut of a solution holds two or more. The LP relaxation violates
this by taking half each of three overlapping cuts.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.sparse import csc_array

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.exact.columns import Columns, rows_of


@dataclass(frozen=True, eq=False)
class SubsetRows:
    """The three blocks of each inequality, and its dual value."""

    blocks: Ints = field(default_factory=lambda: np.zeros((0, 3), dtype=np.int64))
    duals: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.duals)

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(self.blocks[rows], self.duals[rows])

    def incidence(self, columns: Columns, blocks: int) -> csc_array:
        """A row an inequality and a column a cut, with a 1 where the cut holds two or three."""
        members = Columns(self.blocks, self.duals).incidence(blocks).T.tocsc()
        held = members @ columns.incidence(blocks)
        held.data = (held.data >= 2).astype(float)
        held.eliminate_zeros()
        return csc_array(held)

    def charges(self, columns: Columns, blocks: int, at_once: int = 20_000) -> Floats:
        """What the dual values take off each reduced cost. `at_once` limits the memory."""
        charges = np.zeros(len(columns))
        for first in range(0, len(columns) if len(self) else 0, at_once):
            some = np.arange(first, min(first + at_once, len(columns)))
            charges[some] = self.duals @ self.incidence(columns[some], blocks)
        return charges

    def with_violated(self, columns: Columns, levels: Floats, blocks: int, least: float) -> Self:
        """Separation: add each block's most violated inequality, if that is by over `least`."""
        members, holders, found = columns.blocks, rows_of(columns.incidence(blocks)), []
        for block in range(blocks):
            partners = np.setdiff1d(members[holders[block]], -1)
            if len(partners) < 3:
                continue
            cuts = np.unique(np.concatenate([holders[partner] for partner in partners]))
            holds = (members[cuts] == partners[:, None, None]).any(axis=2).astype(float)
            own = np.searchsorted(partners, block)
            pairs = holds * levels[cuts] @ holds.T
            threes = holds * (levels[cuts] * holds[own]) @ holds.T
            left_sides = pairs[own] + pairs[own, :, None] + pairs - 2 * threes
            second, third = np.unravel_index(left_sides.argmax(), left_sides.shape)
            if left_sides[second, third] > 1 + least and len({own, second, third}) == 3:
                found.append(np.sort(partners[[own, second, third]]))
        every = np.concatenate([self.blocks, np.reshape(found, (-1, 3)).astype(np.int64)])
        first = np.sort(np.unique(every, axis=0, return_index=True)[1])
        return type(self)(every[first], np.append(self.duals, np.zeros(len(found)))[first])
