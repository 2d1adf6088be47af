"""The partitioning scheme of Murty (1968) and Lawler (1972), which splits a bench's solutions.

A part is the solutions that agree with some decisions. A chain of branching decisions a, b, c
divides it into (not a), (a, not b), (a, b, not c) and (a, b, c). The last is listed at once, and
the others wait their turn. What is listed of a part is measured and stored as one batch.
"""

import io
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.problem import REMNANT, Problem
from cpcuts.mine.model import BlockModel

# Each measure, and the sign that makes more of it better. Remnants count in none of them.
MEASURES = {"objective": 1, "similarity": 1, "value": 1, "dilution": -1, "ore_loss": -1, "cuts": -1}


@dataclass(frozen=True, eq=False)
class Decision:
    """That some blocks share a cut, or with `whole` that they are a cut. Or else, that they do not.

    The blocks are in rising order.
    """

    blocks: Ints
    whole: bool = True
    holds: bool = True

    def agrees_with(self, labels: Ints) -> bool:
        label = labels[self.blocks[0]]
        together = label != REMNANT and (labels[self.blocks] == label).all()
        alone = not self.whole or (labels == label).sum() == len(self.blocks)
        return bool(together and alone) == self.holds


@dataclass(frozen=True, eq=False)
class Part:
    """Some solutions of a bench, as its fixed cuts and a smaller problem for the other blocks.

    Attributes:
        fixed: For each block of the bench: the lowest block of its fixed cut, else `REMNANT`.
        free: The blocks in no fixed cut. They are the blocks of `problem`, in order.
        decisions: Those that still restrict `problem`, in its numbering.
    """

    fixed: Ints
    free: Ints
    problem: Problem
    decisions: tuple[Decision, ...] = ()

    @classmethod
    def whole(cls, problem: Problem) -> Self:
        return cls(np.full(len(problem), REMNANT), np.arange(len(problem)), problem)

    def given(self, chain: list[Decision]) -> Self:
        """The part that is left after more decisions, which are in the numbering of the bench.

        The cuts that they fix come from a solution that agrees with every earlier decision. So
        a decision that touches such a cut already holds.
        """
        fixed = self.fixed.copy()
        cuts = [step.blocks for step in chain if step.whole and step.holds]
        for cut in cuts:
            fixed[cut] = cut[0]
        free = np.flatnonzero(fixed == REMNANT)
        decisions = tuple(
            replace(step, blocks=np.searchsorted(free, step.blocks))
            for step in (*map(self.on_bench, self.decisions), *chain)
            if (fixed[step.blocks] == REMNANT).all()
        )
        rest = self.problem.subset(np.searchsorted(self.free, free))
        # Rules cannot allow no cuts at all. But a part with every cut fixed is never searched.
        most = None if rest.rules.max_cuts is None else max(1, rest.rules.max_cuts - len(cuts))
        rules = replace(rest.rules, min_cuts=max(0, rest.rules.min_cuts - len(cuts)), max_cuts=most)
        return type(self)(fixed, free, replace(rest, rules=rules), decisions)

    def on_bench(self, decision: Decision) -> Decision:
        """A decision about `problem`, in the numbering of the bench."""
        return replace(decision, blocks=self.free[decision.blocks])


@dataclass(frozen=True, eq=False)
class Batch:
    """Solutions of one part, which differ in a few blocks only, with their measures.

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
        batch = cls.in_order(model, bench, part, local)
        return batch[np.argsort(batch.objectives < batch.objectives.max(), kind="stable")]

    @classmethod
    def in_order(cls, model: BlockModel, bench: Problem, part: Part, local: Ints) -> Self:
        measures = _measure(model, bench, part.fixed[None]) + _measure(model, part.problem, local)
        return cls(part.fixed, part.free, local, measures)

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
        narrow = np.min_scalar_type(-len(problem) - 1)
        members = solutions.astype(narrow)[solution] == lowest.astype(narrow)[:, None]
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
