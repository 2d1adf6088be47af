"""Proving the fewest remnants with CP-SAT, on the asymmetric representatives formulation.

Windows around the remnants are relaxations that give a lower bound on a bench of any size. The
whole problem is solved only if that bound is not met.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.components import components
from cpcuts.base.status import FalseBoundError
from cpcuts.cuts.exact.direct_cpsat import PLAIN_SEARCH, NativeModel
from cpcuts.cuts.exact.direct_model import Assignment, connect_by_euler_number, connect_by_flow
from cpcuts.cuts.exact.parameters import DEFAULTS, DirectParameters
from cpcuts.cuts.problem import REMNANT, Problem, blocks_by_cut
from cpcuts.milp.cpsat import run_cp_sat


def fewest_remnants(
    problem: Problem,
    budget: Budget,
    start: Ints | None,
    work: float,
    parameters: DirectParameters = DEFAULTS.direct,
) -> tuple[Ints | None, int | None]:
    """The valid labelling with the fewest remnants found, and a number that none goes below.

    The number is None where no labelling is valid. The labelling is `start` itself unless a
    better one turns up. `work` is in CP-SAT's deterministic seconds.
    """
    prover, least = _Prover(budget, work, parameters), 0
    if start is None and problem.rules.min_cuts == 0 and not problem.is_linked.any():
        start = np.full(len(problem), REMNANT)
    elif start is not None and len(problem) > parameters.small_blocks:
        least = _least_by_windows(problem, start, prover)
    if start is not None and are_fewest(remnant_count(start), least):
        return start, least
    return prover.minimise(problem, np.arange(len(problem)), start, least)


def can_keep_links(problem: Problem, budget: Budget, work: float) -> bool | None:
    """Whether there is any solution, with however many remnants. None if that stays unknown."""
    prover = _Prover(budget, work, DEFAULTS.direct)
    labels, least = prover.minimise(problem, np.flatnonzero(problem.is_linked), None)
    return True if labels is not None else False if least is None else None


def are_fewest(remnants: int, least: int | None) -> bool:
    """Whether valid cuts with so many remnants meet what `fewest_remnants` has proven."""
    if least is None or remnants < least:
        proven = "that there are none" if least is None else f"at least {least}"
        raise FalseBoundError(
            f"Valid cuts leave {remnants} remnants, against a proof of {proven}. This is a bug."
        )
    return remnants == least


def remnant_count(labels: Ints) -> int:
    return int((labels == REMNANT).sum())


def are_connected(problem: Problem, solutions: Ints) -> Bools:
    """For each row of labels, whether every cut is one piece through shared edges."""
    first, side = np.nonzero(problem.ring[:, :4:2] >= 0)
    second = problem.ring[first, 2 * side]
    solution, edge = np.nonzero(solutions[:, first] == solutions[:, second])
    ends = solution * len(problem) + np.array([first[edge], second[edge]])
    piece = components(solutions.size, *ends).reshape(solutions.shape)
    pieces = np.where(solutions == REMNANT, REMNANT, piece)
    return np.asarray(_cut_counts(pieces) == _cut_counts(solutions))


def _cut_counts(solutions: Ints) -> Ints:
    return np.asarray((np.diff(np.sort(solutions), prepend=REMNANT) > 0).sum(axis=1))


@dataclass
class _Prover:
    """CP-SAT runs that draw on one allowance of work."""

    budget: Budget
    work: float
    parameters: DirectParameters

    def minimise(
        self, problem: Problem, counted: Ints, start: Ints | None, least: int = 0
    ) -> tuple[Ints | None, int | None]:
        """As `fewest_remnants`, but only remnants among the `counted` blocks matter.

        Of `start`, only the count of those is used, as the number to beat.
        """
        most = len(counted) + 1 if start is None else remnant_count(start[counted])
        # The Euler number is much quicker than flow, and its bound is valid, but it can be fooled.
        for connect in (connect_by_euler_number, connect_by_flow):
            if self.work <= 0 or self.budget.expired():
                break
            model = Assignment.by_representative(problem, self.parameters.max_pair_rows)
            if model is None:
                break
            if problem.rules.connected:
                connect(model)
            remnants = model.remnant[counted]
            model.builder.constrain("fewer", (remnants[None], 1), lower=least, upper=most - 1)
            model.builder.maximise(remnants, -1)
            found, bound = self._run(model)
            if bound is None:
                return start, None if start is None else most
            least = max(least, min(bound, most))
            if found is None:
                break
            if not problem.rules.connected or are_connected(problem, found[None])[0]:
                return found, least
        return start, least

    def _run(self, model: Assignment) -> tuple[Ints | None, int | None]:
        native = NativeModel.of(model.builder.build(), self.budget)
        if native is None:
            return None, 0
        solver, status = run_cp_sat(
            native.model, self.budget, max_deterministic_time=self.work, **PLAIN_SEARCH
        )
        self.work -= solver.deterministic_time
        if status == cp_model.INFEASIBLE:
            return None, None
        if status == cp_model.UNKNOWN:
            return None, 0
        labels = model.labels_of(np.array(solver.response_proto.solution))
        return labels, math.ceil(-solver.best_objective_bound - 1e-6)


def _least_by_windows(problem: Problem, start: Ints, prover: _Prover) -> int:
    """A bound from the neighbourhoods of the remnants, whatever the size of the bench.

    A core of blocks may take what it likes from the blocks around it. Cores do not overlap, so
    the remnants that each is still left with add up.
    """
    uncounted = replace(problem, rules=replace(problem.rules, min_cuts=0, max_cuts=None))
    least = 0
    for margin in prover.parameters.margins:
        if least == remnant_count(start):
            break
        total = 0
        for core in _cores(problem, start == REMNANT, margin):
            window = problem.within_reach(core)
            counted = np.searchsorted(window, core)
            part = uncounted.subset(window)
            if part.group is not None:  # The cuts of other groups may reach beyond the window.
                held = np.isin(part.group, part.group[counted])
                part = replace(part, group=np.where(held, part.group, -1))
            _, least_here = prover.minimise(part, counted, start[window])
            total += least_here or 0
        least = max(least, total)
    return least


def _cores(problem: Problem, seeds: Bools, margin: int) -> list[Ints]:
    """The touching groups of blocks within `margin` steps of a seed."""
    inside = np.append(seeds, False)  # The spare place stands for "no neighbour".
    for _ in range(margin):
        inside[:-1] |= inside[problem.ring].any(axis=1)
    first, side = np.nonzero(inside[:-1, None] & inside[problem.ring])
    group = components(len(problem), first, problem.ring[first, side])
    return blocks_by_cut(np.where(inside[:-1], group, REMNANT))
