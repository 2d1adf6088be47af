"""The columns of the set-partitioning model, which are valid cuts, and inequalities on them."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.sparse import csc_array

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.graph import Graph, block_contributions
from cpcuts.cuts.problem import blocks_by_cut


@dataclass(frozen=True, eq=False)
class Columns:
    """One row of `blocks` a cut, padded with -1, and what each cut adds to the objective."""

    blocks: Ints
    scores: Floats

    @classmethod
    def of(cls, graph: Graph, labels: Ints) -> Self:
        """The cuts of a valid labelling."""
        cuts = blocks_by_cut(labels)
        blocks = np.full((len(cuts), graph.limits.max_size), -1)
        for row, cut in zip(blocks, cuts, strict=True):
            row[: len(cut)] = cut
        return cls(blocks, np.append(block_contributions(graph, labels), 0)[blocks].sum(axis=1))

    @classmethod
    def joined(cls, *parts: "Columns") -> Self:
        blocks = np.concatenate([part.blocks for part in parts])
        return cls(blocks, np.concatenate([part.scores for part in parts]))

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(self.blocks[rows], self.scores[rows])

    def distinct(self) -> Self:
        ordered = np.sort(self.blocks, axis=1)
        whole_rows = ordered.view(f"V{ordered.itemsize * ordered.shape[1]}").ravel()
        return self[np.sort(np.unique(whole_rows, return_index=True)[1])]

    @property
    def anchors(self) -> Ints:
        """Each cut's lowest-numbered block, which stands first."""
        return self.blocks[:, 0]

    def by_anchor(self) -> Self:
        return self[np.argsort(self.anchors, kind="stable")]

    def best(self, merits: Floats, count: int) -> Self:
        return self[np.argsort(-merits, kind="stable")[:count]]

    def renumbered(self, numbers: Ints) -> Self:
        """The same cuts, with `numbers[b]` in place of each block b."""
        return type(self)(np.append(numbers, -1)[self.blocks], self.scores)

    def reduced_costs(self, duals: Floats) -> Floats:
        """Each score less the dual values of the cut's blocks."""
        return np.asarray(self.scores - np.append(duals, 0)[self.blocks].sum(axis=1))

    def incidence(self, blocks: int) -> csc_array:
        """A row a block and a column a cut."""
        held = self.blocks >= 0
        starts = np.append(0, held.sum(axis=1).cumsum())
        return csc_array((np.ones(starts[-1]), self.blocks[held], starts), (blocks, len(self)))


def rows_of(incidence: csc_array) -> list[Ints]:
    """For each row, the columns that have an entry in it."""
    by_row = incidence.tocsr()
    return np.split(by_row.indices, by_row.indptr[1:-1])


@dataclass(frozen=True, eq=False)
class SubsetRows:
    """Subset-row inequalities (Jepsen, Petersen, Spoorendonk and Pisinger, 2008), and their duals.

    Of any three blocks, at most one cut of a solution holds two or more. The LP relaxation violates
    this by taking half each of three overlapping cuts. A row of `blocks` has one such three.
    """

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
