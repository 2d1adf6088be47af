"""The subproblem of carving: a CP-SAT model that assigns the blocks of one patch to wide cuts."""

from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.carving.limits import CutLimits
from cpcuts.cuts.exact.direct_cpsat import PLAIN_SEARCH
from cpcuts.cuts.graph import frames
from cpcuts.cuts.parameters import CarvingParameters
from cpcuts.cuts.problem import REMNANT, Problem, row_ends
from cpcuts.milp.cpsat import run_cp_sat


@dataclass(frozen=True, eq=False)
class Patch:
    """Some whole cuts and remnants, of which the `free` blocks may change their cut.

    Attributes:
        values: What each block earns in each cut: minus infinity where it may not go. Cuts that
            `labels` do not use may be opened.
    """

    problem: Problem
    labels: Ints
    free: Bools
    values: Floats


def redraw(
    patch: Patch, limits: CutLimits, work: float, budget: Budget, parameters: CarvingParameters
) -> Ints:
    """Labels with as few remnants as `work` can find, and then the most value.

    They keep every rule but connectedness, which is cheaper to restore afterwards.
    """
    model = _PatchModel(patch, limits, parameters)
    solver, status = run_cp_sat(model.model, budget, max_deterministic_time=work, **PLAIN_SEARCH)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return patch.labels
    labels = np.where(patch.free, REMNANT, patch.labels)
    for (block, cut), joins in model.joins.items():
        if solver.boolean_value(joins):
            labels[block] = cut
    return labels


class _PatchModel:
    """A variable for each free block and cut that it may join, and for each undecided frame."""

    def __init__(self, patch: Patch, limits: CutLimits, parameters: CarvingParameters) -> None:
        self._value_steps, self._load_steps = parameters.value_steps, parameters.load_steps
        self.model, self._patch, self._limits = cp_model.CpModel(), patch, limits
        self.joins: dict[tuple[int, int], cp_model.IntVar] = {}
        full = frames(patch.problem.ring, limits.frame)[0]
        self._frames = full[full[:, 0] >= 0]
        for cut in range(patch.values.shape[1]):
            self._add_cut(cut)
        options: dict[int, list[cp_model.IntVar]] = {}
        for (block, _), joins in self.joins.items():
            options.setdefault(block, []).append(joins)
        self._minimise_losses(options)

    def _add_cut(self, cut: int) -> None:
        patch, cells = self._patch, self._patch.problem.cells
        fixed = ~patch.free & (patch.labels == cut)
        may_join = patch.free & np.isfinite(patch.values[:, cut])
        too_far = self._limits.far_pairs(cells[may_join], row_ends(cells[fixed]))
        may_join[may_join] = ~too_far.any(axis=1)
        possible = self._frames[(fixed | may_join)[self._frames].all(axis=1)]
        blocks = np.intersect1d(possible, np.flatnonzero(may_join))
        joins = {block: self._variable(patch.labels[block] == cut) for block in blocks.tolist()}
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
            full = self._variable((self._patch.labels[frame] == cut).all())
            members = [joins[block] for block in frame if block in joins]
            self.model.add_bool_and(members).only_enforce_if(full)
            for block in holders.keys() & frame:
                holders[block].append(full)
        for block, full_frames in holders.items():
            self.model.add_bool_or([*full_frames, ~joins[block]] if block in joins else full_frames)

    def _add_diameter(self, joins: dict[int, cp_model.IntVar]) -> None:
        cells, variables = self._patch.problem.cells[[*joins]], [*joins.values()]
        too_far = np.triu(self._limits.far_pairs(cells, cells))
        for place in np.flatnonzero(too_far.any(axis=1)):
            absent = [~variables[other] for other in np.flatnonzero(too_far[place])]
            self.model.add_bool_and(absent).only_enforce_if(variables[place])

    def _add_load_limits(self, cut: int, joins: dict[int, cp_model.IntVar], fixed: Bools) -> None:
        """Its blocks and its tonnes are within their limits, unless it is empty."""
        tonnes, limits = self._patch.problem.tonnes, self._limits
        used = self._variable((self._patch.labels == cut).any())
        for variable in [True] if fixed.any() else joins.values():
            self.model.add_implication(variable, used)
        loads = np.ones(len(tonnes)), tonnes
        for load, least, most in zip(loads, limits.least, limits.most, strict=True):
            unit = 1.0 if (load % 1 == 0).all() else load.sum() / self._load_steps
            steps, already = np.rint(load[[*joins]] / unit).astype(int), load[fixed].sum()
            added = cp_model.LinearExpr.weighted_sum([*joins.values()], steps.tolist())
            if already + load[[*joins]].sum() > most:
                self.model.add(added <= int(np.floor((most - already) / unit)))
            if already < least:
                self.model.add(added >= int(np.ceil((least - already) / unit)) * used)

    def _minimise_losses(self, options: dict[int, list[cp_model.IntVar]]) -> None:
        """One remnant outweighs all that the blocks could lose by their destinations."""
        values = self._patch.values
        earned = np.array([values[pairing] for pairing in self.joins])
        best = values.max(axis=1)
        unit = float(np.ptp(np.append(earned, 0)) or 1) / self._value_steps
        losses = np.rint((best[[block for block, _ in self.joins]] - earned) / unit).astype(int)
        remnants = [self._variable(self._patch.labels[block] == REMNANT) for block in options]
        for remnant, choices in zip(remnants, options.values(), strict=True):
            self.model.add_exactly_one([remnant, *choices])
        all_losses = 2 * self._value_steps * len(options)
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
