"""Greedy construction and then large-neighbourhood search, for wide cuts that follow regions.

Each region is peeled into cuts. CP-SAT then redraws a patch around each block that is a remnant or
has the wrong destination, and small cuts are merged.
"""

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.carving.limits import CutLimits
from cpcuts.cuts.carving.patch import Patch, redraw
from cpcuts.cuts.carving.peeling import Peeler
from cpcuts.cuts.parameters import CARVING, CarvingParameters
from cpcuts.cuts.problem import (
    REMNANT,
    Problem,
    blocks_by_cut,
    numbered_after,
    renumbered,
    row_ends,
)


def carve(
    problem: Problem, seed: int, budget: Budget, parameters: CarvingParameters = CARVING
) -> Ints:
    """Valid cuts with few remnants, whatever they score."""
    one_destination = np.zeros((len(problem), 1)), np.zeros(len(problem), dtype=np.int64)
    return Carver(problem, *one_destination, seed, parameters).run(1, budget)


class Carver:
    """Holds valid cuts, and improves them a patch at a time.

    Args:
        values: Blocks by destinations. Minus infinity forbids one.
        wanted: The destination that each block should have.
    """

    def __init__(
        self,
        problem: Problem,
        values: Floats,
        wanted: Ints,
        seed: int,
        parameters: CarvingParameters = CARVING,
    ) -> None:
        self._parameters = parameters
        self._problem, self._values, self._wanted = problem, values, wanted
        self._limits, self._rng = CutLimits.of(problem), np.random.default_rng(seed)
        self._loads = np.column_stack([np.ones(len(problem)), problem.tonnes])
        self.labels = np.full(len(problem), REMNANT)

    def run(self, effort: float | None, budget: Budget) -> Ints:
        """Peel each region, redraw ever wider patches where that failed, and join small cuts.

        With no effort and a time limit, the patches are redrawn at doubling effort.
        """
        self._peel(budget.share(self._parameters.peeling_time_share))
        open_ended, width = effort is None and budget.timed, max(self._limits.frame)
        for level in self._parameters.open_ended_efforts if open_ended else [effort or 1]:
            for margin in (width // 2 + 1, width):
                self._improve(margin, self._parameters.patch_work * level, budget)
        self._merge()
        return self.labels

    def _peel(self, budget: Budget) -> None:
        problem, cost = self._problem, self._remnant_costs()
        peeler = Peeler(self._limits, self._rng, budget, self._parameters)
        for region in blocks_by_cut(problem.connected_parts(self._wanted)):
            cuts = peeler.peel(problem.cells[region], problem.tonnes[region], cost[region])
            self.labels[region] = numbered_after(cuts, self.labels)

    def _improve(self, margin: int, work: float, budget: Budget) -> None:
        """Redraw within `margin` blocks of each remnant and each block at the wrong destination."""
        waiting = self._misplaced()
        while waiting.any() and not budget.expired():
            core = self._next_core(waiting)
            waiting[core] = False
            if self._redraw(self._around(core, margin), work, budget):
                waiting &= self._misplaced()

    def _merge(self) -> None:
        """Join neighbouring cuts of one destination wherever the rules allow, small ones first."""
        problem, labels = self._problem, renumbered(self.labels)
        cuts = dict(enumerate(blocks_by_cut(labels)))
        sent = {number: self._destination(cut) for number, cut in cuts.items()}
        for number in sorted(cuts, key=lambda number: len(cuts[number])):
            beside = problem.ring[cuts[number], ::2]
            others = np.setdiff1d(labels[beside[beside >= 0]], [number, REMNANT]).tolist()
            for other in sorted(others, key=lambda other: len(cuts[other])):
                joined = np.concatenate([cuts[number], cuts[other]])
                if sent[other] == sent[number] and self._fits(joined):
                    labels[cuts.pop(number)], cuts[other] = other, joined
                    break
        self.labels = labels

    def _remnant_costs(self) -> Floats:
        """About what a block would lose at its next best destination, and always something."""
        own = self._values[np.arange(len(self._wanted)), self._wanted]
        others = self._values.copy()
        others[np.arange(len(own)), self._wanted] = -np.inf
        loss = np.abs(own - others.max(axis=1))
        known = loss[np.isfinite(loss)]
        usual = float(known.mean()) if known.any() else 1.0
        factor = self._parameters.cost_range
        return np.asarray(np.minimum(loss, factor * usual) + usual / factor)

    def _misplaced(self) -> Bools:
        sent = np.full(len(self.labels), REMNANT)
        for cut in blocks_by_cut(self.labels):
            sent[cut] = self._destination(cut)
        return np.asarray(sent != self._wanted)

    def _next_core(self, misplaced: Bools) -> Ints:
        """The first of these blocks, and those of the others that are within two frames of it."""
        problem, blocks = self._problem, np.flatnonzero(misplaced)
        apart = np.abs(problem.cells[blocks] - problem.cells[blocks[0]])
        near = (apart <= 2 * np.array(problem.frame)).all(axis=1)
        return np.asarray(blocks[near & (problem.zone[blocks] == problem.zone[blocks[0]])])

    def _around(self, core: Ints, margin: int) -> Ints:
        blocks = core
        for _ in range(margin):
            grown = np.setdiff1d(np.append(self._problem.ring[blocks], blocks), -1)
            if len(grown) > self._parameters.patch_blocks:
                break
            blocks = grown
        return blocks

    def _redraw(self, free: Ints, work: float, budget: Budget) -> bool:
        """Whether better cuts were found by moving these blocks."""
        beside = np.append(self._problem.ring[free], free)
        touched = np.setdiff1d(self.labels[beside[beside >= 0]], REMNANT)
        blocks = np.union1d(free, np.flatnonzero(np.isin(self.labels, touched)))
        problem, old = self._problem.subset(blocks), renumbered(self.labels[blocks])
        sent = [self._destination(blocks[cut]) for cut in blocks_by_cut(old)]
        of_new_cuts = np.union1d(sent, self._wanted[free]).astype(int).tolist()
        values = self._values[blocks][:, sent + of_new_cuts]
        patch = Patch(problem, old, np.isin(blocks, free), values)
        new = problem.connected_parts(redraw(patch, self._limits, work, budget, self._parameters))
        for cut in blocks_by_cut(new):
            if not self._fits(blocks[cut]):
                new[cut] = REMNANT
        if better := self._placed_and_value(blocks, new) > self._placed_and_value(blocks, old):
            self.labels[blocks] = numbered_after(renumbered(new), self.labels)
        return better

    def _fits(self, cut: Ints) -> bool:
        if not self._limits.admit(self._loads[cut].sum(axis=0)):
            return False
        ends = row_ends(self._problem.cells[cut])
        return not self._limits.far_pairs(ends, ends).any()

    def _destination(self, cut: Ints) -> int:
        """Its best one, and of equals the one that its first block should have."""
        values, wanted = self._values[cut].sum(axis=0), self._wanted[cut[0]]
        return int(wanted if values[wanted] == values.max() else values.argmax())

    def _placed_and_value(self, blocks: Ints, labels: Ints) -> tuple[int, float]:
        value = sum(self._values[blocks[cut]].sum(axis=0).max() for cut in blocks_by_cut(labels))
        return int((labels != REMNANT).sum()), value
