"""Solutions that differ in a few blocks only, with their measures."""

import io
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.problem import REMNANT, Problem
from cpcuts.enumeration.parts import Part
from cpcuts.mine.model import BlockModel

# Each measure, and the sign that makes more of it better. Remnants count in none of them.
MEASURES = {"objective": 1, "similarity": 1, "value": 1, "dilution": -1, "ore_loss": -1, "cuts": -1}


@dataclass(frozen=True, eq=False)
class Batch:
    """Solutions of one part.

    Attributes:
        fixed, free: As in `Part`.
        local: A row a solution: for each free block, the place in `free` of its cut's lowest
            block, or `REMNANT`.
        measures: A row a solution, in the order of `MEASURES`. NaN where the model cannot tell.
    """

    fixed: Ints
    free: Ints
    local: Ints
    measures: Floats

    @classmethod
    def of(cls, model: BlockModel, bench: Problem, part: Part, local: Ints) -> Self:
        """Measure solutions of a part. The best is put first."""
        measures = _measure(model, bench, part.fixed[None]) + _measure(model, part.problem, local)
        batch = cls(part.fixed, part.free, local, measures)
        return batch[np.argsort(measures[:, 0] < measures[:, 0].max(), kind="stable")]

    def __len__(self) -> int:
        return len(self.local)

    def __getitem__(self, rows: Ints) -> Self:
        return replace(self, local=self.local[rows], measures=self.measures[rows])

    @property
    def objectives(self) -> Floats:
        return self.measures[:, 0]

    def labels(self, row: int) -> Ints:
        """One solution's labels for the whole bench."""
        labels = self.fixed.copy()
        labels[self.free] = np.append(self.free, REMNANT)[self.local[row]]
        return labels

    def split(self, count: int) -> tuple[Self, Self]:
        """The first solution and others evenly spread, `count` in all; and the rest."""
        taken = np.arange(count) * len(self) // max(count, 1)
        return self[taken], self[np.setdiff1d(np.arange(len(self)), taken)]

    def packed(self) -> tuple[bytes, bytes]:
        """The labels and the measures, compressed apart, as most questions need only the second."""
        local = self.local.astype(np.min_scalar_type(-len(self.free) - 1))
        return _pack(self.fixed.astype(np.int32), local), _pack(self.measures)

    @classmethod
    def unpacked(cls, labels: bytes, measures: bytes) -> Self:
        fixed, local = (array.astype(np.int64) for array in unpack(labels))
        return cls(fixed, np.flatnonzero(fixed == REMNANT), local, *unpack(measures))


def _measure(model: BlockModel, problem: Problem, solutions: Ints) -> Floats:
    """Many solutions share a cut, so each distinct cut is measured once."""
    solution, lowest = np.nonzero(solutions == np.arange(len(problem)))
    totals = np.zeros((len(solutions), len(MEASURES)))
    if len(solution):
        members = solutions[solution] == lowest[:, None]
        keys = np.packbits(members, axis=1)
        keys = keys.view(f"V{keys.shape[1]}").ravel()
        _, distinct, which = np.unique(keys, return_index=True, return_inverse=True)
        np.add.at(totals, solution, _measure_cuts(model, problem, members[distinct])[which])
    return totals


def _measure_cuts(model: BlockModel, problem: Problem, members: np.ndarray) -> Floats:
    first, second = problem.pairs()
    pairs = coo_array(
        (problem.pair_similarity(first, second), (first, second)), (len(problem),) * 2
    )
    similarity = ((members.astype(float) @ pairs.tocsr()) * members).sum(axis=1)
    cut, block = np.nonzero(members)
    ledger = Ledger.of(model.subset(problem.rows[block]), cut, np.zeros(len(cut), dtype=bool))
    value, dilution, ore_loss = (
        np.full(len(members), np.nan) if column is None else column
        for column in (ledger.value, ledger.dilution, ledger.ore_loss)
    )
    weights = problem.objective
    objective = weights.similarity * similarity + (weights.value * value if weights.value else 0)
    return np.column_stack([objective, similarity, value, dilution, ore_loss, np.ones(len(value))])


def _pack(*arrays: np.ndarray) -> bytes:
    packed = io.BytesIO()
    np.savez_compressed(packed, *arrays)
    return packed.getvalue()


def unpack(packed: bytes) -> list[np.ndarray]:
    with np.load(io.BytesIO(packed)) as arrays:
        return list(arrays.values())
