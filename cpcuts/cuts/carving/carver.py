"""Greedy construction and then large-neighbourhood search, for wide cuts that follow regions.

Each region is peeled into cuts. CP-SAT then redraws a patch around each block that is a remnant or
has the wrong destination, and small cuts are merged.
"""

from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.carving.limits import CutLimits
from cpcuts.cuts.carving.peeling import Peeler
from cpcuts.cuts.exact.direct_cpsat import PLAIN_SEARCH
from cpcuts.cuts.graph import frames
from cpcuts.cuts.parameters import CARVING, CarvingParameters
from cpcuts.cuts.problem import REMNANT, Problem, blocks_by_cut, numbered_after, renumbered
from cpcuts.milp.cpsat import run_cp_sat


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
        self._limits, self._rng = CutLimits(problem), np.random.default_rng(seed)
        self._loads = np.column_stack([np.ones(len(problem)), problem.tonnes])
        self.labels = np.full(len(problem), REMNANT)

    def run(self, effort: float | None, budget: Budget, start: Ints | None = None) -> Ints:
        """Peel each region, redraw ever wider patches where that failed, and join small cuts.

        With no effort and a time limit, the patches are redrawn at doubling effort. Valid cuts
        in `start` take the place of peeling, and get no worse.
        """
        if start is None:
            self._peel(budget.share(self._parameters.peeling_time_share))
        else:
            self.labels = start.copy()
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
        problem, waiting = self._problem, self._misplaced()
        while waiting.any() and not budget.expired():
            # The core is the first waiting block, and the others within two frames of it.
            blocks = np.flatnonzero(waiting)
            apart = np.abs(problem.cells[blocks] - problem.cells[blocks[0]])
            near = (apart <= 2 * np.array(problem.frame)).all(axis=1)
            core = blocks[near & (problem.zone[blocks] == problem.zone[blocks[0]])]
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

    def _around(self, blocks: Ints, margin: int) -> Ints:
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
        patch = _Patch(problem, old, np.isin(blocks, free), values, self._limits, self._parameters)
        new = problem.connected_parts(patch.redraw(work, budget))
        for cut in blocks_by_cut(new):
            if not self._fits(blocks[cut]):
                new[cut] = REMNANT
        if better := self._placed_and_value(blocks, new) > self._placed_and_value(blocks, old):
            self.labels[blocks] = numbered_after(renumbered(new), self.labels)
        return better

    def _fits(self, cut: Ints) -> bool:
        if not self._limits.admit(self._loads[cut].sum(axis=0)):
            return False
        cells = self._problem.cells[cut]
        return not self._limits.too_far_from(cells, cells).any()

    def _destination(self, cut: Ints) -> int:
        """Its best one, and of equals the one that its first block should have."""
        values, wanted = self._values[cut].sum(axis=0), self._wanted[cut[0]]
        return int(wanted if values[wanted] == values.max() else values.argmax())

    def _placed_and_value(self, blocks: Ints, labels: Ints) -> tuple[int, float]:
        value = sum(self._values[blocks[cut]].sum(axis=0).max() for cut in blocks_by_cut(labels))
        return int((labels != REMNANT).sum()), value


@dataclass(eq=False)
class _Patch:
    """A CP-SAT model of some whole cuts and remnants, whose `free` blocks may change their cut.

    It has a variable for each free block and cut that it may join, and for each undecided frame.

    Attributes:
        values: What each block earns in each cut: minus infinity where it may not go. Cuts that
            `labels` do not use may be opened.
    """

    problem: Problem
    labels: Ints
    free: Bools
    values: Floats
    limits: CutLimits
    parameters: CarvingParameters

    def __post_init__(self) -> None:
        self.model = cp_model.CpModel()
        self.joins: dict[tuple[int, int], cp_model.IntVar] = {}
        full = frames(self.problem.ring, self.limits.frame)[0]
        self._frames = full[full[:, 0] >= 0]
        for cut in range(self.values.shape[1]):
            self._add_cut(cut)
        self._minimise_losses()

    def redraw(self, work: float, budget: Budget) -> Ints:
        """Labels with as few remnants as `work` can find, and then the most value.

        They keep every rule but connectedness, which is cheaper to restore afterwards.
        """
        solver, status = run_cp_sat(self.model, budget, max_deterministic_time=work, **PLAIN_SEARCH)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return self.labels
        labels = np.where(self.free, REMNANT, self.labels)
        for (block, cut), joins in self.joins.items():
            if solver.boolean_value(joins):
                labels[block] = cut
        return labels

    def _add_cut(self, cut: int) -> None:
        cells = self.problem.cells
        fixed = ~self.free & (self.labels == cut)
        may_join = self.free & np.isfinite(self.values[:, cut])
        may_join[may_join] = ~self.limits.too_far_from(cells[may_join], cells[fixed])
        possible = self._frames[(fixed | may_join)[self._frames].all(axis=1)]
        blocks = np.intersect1d(possible, np.flatnonzero(may_join))
        joins = {block: self._variable(self.labels[block] == cut) for block in blocks.tolist()}
        self.joins |= {(block, cut): variable for block, variable in joins.items()}
        self._add_width(cut, joins, fixed, possible)
        self._add_diameter(joins)
        self._add_load_limits(cut, joins, fixed)

    def _add_width(
        self, cut: int, joins: dict[int, cp_model.IntVar], fixed: Bools, possible: Ints
    ) -> None:
        """Each block of the cut lies in a frame of it."""
        certain = fixed[possible].all(axis=1)
        at_risk = np.setdiff1d(np.flatnonzero(fixed), possible[certain]).tolist()
        holders: dict[int, list[cp_model.IntVar]] = {block: [] for block in (*joins, *at_risk)}
        for frame in possible[~certain].tolist():
            full = self._variable((self.labels[frame] == cut).all())
            members = [joins[block] for block in frame if block in joins]
            self.model.add_bool_and(members).only_enforce_if(full)
            for block in holders.keys() & frame:
                holders[block].append(full)
        for block, full_frames in holders.items():
            self.model.add_bool_or([*full_frames, ~joins[block]] if block in joins else full_frames)

    def _add_diameter(self, joins: dict[int, cp_model.IntVar]) -> None:
        cells, variables = self.problem.cells[[*joins]], [*joins.values()]
        too_far = np.triu(self.limits.far_pairs(cells, cells))
        for place in np.flatnonzero(too_far.any(axis=1)):
            absent = [~variables[other] for other in np.flatnonzero(too_far[place])]
            self.model.add_bool_and(absent).only_enforce_if(variables[place])

    def _add_load_limits(self, cut: int, joins: dict[int, cp_model.IntVar], fixed: Bools) -> None:
        """Its blocks and its tonnes are within their limits, unless it is empty."""
        tonnes, limits = self.problem.tonnes, self.limits
        used = self._variable((self.labels == cut).any())
        for variable in [True] if fixed.any() else joins.values():
            self.model.add_implication(variable, used)
        loads = np.ones(len(tonnes)), tonnes
        for load, least, most in zip(loads, limits.least, limits.most, strict=True):
            unit = 1.0 if (load % 1 == 0).all() else load.sum() / self.parameters.load_steps
            steps, already = np.rint(load[[*joins]] / unit).astype(int), load[fixed].sum()
            added = cp_model.LinearExpr.weighted_sum([*joins.values()], steps.tolist())
            if already + load[[*joins]].sum() > most:
                self.model.add(added <= int(np.floor((most - already) / unit)))
            if already < least:
                self.model.add(added >= int(np.ceil((least - already) / unit)) * used)

    def _minimise_losses(self) -> None:
        """One remnant outweighs all that the blocks could lose by their destinations."""
        options: dict[int, list[cp_model.IntVar]] = {}
        for (block, _), joins in self.joins.items():
            options.setdefault(block, []).append(joins)
        earned = np.array([self.values[pairing] for pairing in self.joins])
        best = self.values.max(axis=1)
        unit = float(np.ptp(np.append(earned, 0)) or 1) / self.parameters.value_steps
        losses = np.rint((best[[block for block, _ in self.joins]] - earned) / unit).astype(int)
        remnants = [self._variable(self.labels[block] == REMNANT) for block in options]
        for remnant, choices in zip(remnants, options.values(), strict=True):
            self.model.add_exactly_one([remnant, *choices])
        all_losses = 2 * self.parameters.value_steps * len(options)
        penalties = np.rint(best[[*options]] / unit).astype(int) + all_losses
        self.model.minimize(
            cp_model.LinearExpr.weighted_sum(
                [*self.joins.values(), *remnants], [*losses.tolist(), *penalties.tolist()]
            )
        )

    def _variable(self, now: bool | np.bool_) -> cp_model.IntVar:
        variable = self.model.new_bool_var("")
        self.model.add_hint(variable, bool(now))
        return variable
