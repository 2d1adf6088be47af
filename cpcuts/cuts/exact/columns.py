"""A collection of valid cuts, as the columns of a set-partitioning model."""

from dataclasses import dataclass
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
