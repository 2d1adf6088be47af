"""Solving and enumerating a `BenchModel` with CP-SAT, whatever its user has added.

The search is lexicographic, as everywhere: first the fewest remnants that the constraints allow,
and then the objective. Enumeration adds a no-good clause on the pairs after each solution, since
CP-SAT's own would list a partition again for each labelling and each flow.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from ortools.sat.python import cp_model
from scipy.spatial.distance import cdist

from cpcuts.api.cutting import CutsJob
from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.history import Recorder, Step, leading_to, negated
from cpcuts.base.parallel import available_cores
from cpcuts.base.progress import Listener, Progress, counting_down
from cpcuts.base.status import Status, checked_bound
from cpcuts.base.tolerances import PROOF_TOLERANCE
from cpcuts.cuts.exact.direct_cpsat import (
    PLAIN_SEARCH,
    SAFE_PRESOLVE,
    NativeModel,
    set_hint,
    watching,
)
from cpcuts.cuts.problem import blocks_by_cut, renumbered
from cpcuts.cuts.result import CheckedCuts, check_solutions
from cpcuts.cuts.scoring import score
from cpcuts.cuts.solution import Solution
from cpcuts.errors import InfeasibleError, Message, NoSolutionError
from cpcuts.milp.cpsat import run_cp_sat
from cpcuts.milp.model_files import LinearObjective
from cpcuts.report.folder import RunFolder
from cpcuts.report.text import counted
from cpcuts.solving.bench_result import BenchModelResult, OwnObjective
from cpcuts.solving.named_model import NamedModel

_SOLVED = (cp_model.OPTIMAL, cp_model.FEASIBLE)


@dataclass(frozen=True, eq=False)
class FirstSolution:
    """The solver that holds it, its remnants, and whether they are proven to be the fewest."""

    solver: cp_model.CpSolver
    remnants: int
    are_fewest: bool


@dataclass(frozen=True, eq=False)
class BenchModelJob(CutsJob[BenchModelResult]):
    """`start` is any labels, which need not meet the constraints."""

    command = "solve"

    named: NamedModel
    start: Ints | None

    def solve(self, listener: Listener, folder: RunFolder | None) -> BenchModelResult:
        named, search = self.named, self.settings.search
        budget = Budget.of(search.time_limit, threads=search.workers or available_cores())
        objective = LinearObjective.of(named.model)
        if objective is not None and objective.sign < 0:
            listener = _minimising(listener)
        recorder = Recorder(counting_down(listener, budget.deadline))
        with stop_on_interrupt(budget.stop):
            recorder(Progress("meeting the constraints"))
            first = self.first_solution(budget)
            solver, bound = first.solver, None
            if objective is not None:
                solver, bound = self._optimise(objective, first.solver, budget, recorder)
        found, own = self.claim(solver), None
        if objective is not None and bound is not None:
            point = _point_of(solver)[: len(objective.value)]
            best = objective.sign * objective.at(point)
            sizes = np.abs(objective.value)
            size = max(float(sizes @ np.abs(point)), float(sizes.max()))
            bound = checked_bound(bound, best, size, PROOF_TOLERANCE)
            is_proven = first.are_fewest and bound - best <= PROOF_TOLERANCE * size
            status: Status = "optimal" if is_proven else "feasible"
            bound = best if is_proven else bound
            if named.is_own_objective(objective.sign * objective.value) and not objective.offset:
                found = Solution(found.labels, status, best, bound)
            else:
                last = Step(recorder.seconds, status, best, bound)
                own = OwnObjective(status, objective.sign, leading_to(recorder.steps, last))
        checked = self.checked(replace(found, seconds=recorder.seconds), first)
        checked = replace(checked, interrupted=budget.stop.is_set())
        return BenchModelResult(checked, self.project, solver, own)

    def first_solution(self, budget: Budget) -> FirstSolution:
        """Meet the constraints with the fewest remnants, and hold the user's model to those.

        Cuts with any number of remnants come first, as they are quick to find.
        """
        named, solver, least = self.named, None, self.named.least_remnants
        if self.start is not None and not named.model.proto.has_solution_hint():
            solver, _ = self._repaired(self.start, len(named.problem), budget)
        if solver is not None:
            solver, least = self._tightened(solver, budget.share(named.parameters.remnant_share))
        if solver is None or self._remnants(solver) > least:
            solver, least = self._fewest_remnants(solver, least, budget)
        remnants = self._remnants(solver)
        named.limit_remnants(named.model, 0, remnants)
        return FirstSolution(solver, remnants, are_fewest=remnants <= least)

    def claim(self, solver: cp_model.CpSolver) -> Solution:
        labels = self.named.assignment.labels_of(_point_of(solver))
        return Solution(labels, "feasible", score(self.named.problem, labels))

    def checked(self, found: Solution, first: FirstSolution) -> CheckedCuts:
        mine, named = self.project.model, self.named
        if named.is_extended:
            note = "Constraints were added to the model. The status and the bound are under those."
            mine = replace(mine, notes=(*mine.notes, note))
        if first.remnants > (usual := named.usual_remnants):
            remnants = f"{counted(first.remnants, 'remnant')}, where the rules alone leave {usual}"
            warning = (
                f"The added constraints leave {remnants}. To forbid that, add a limit on the sum "
                "of `remnant`."
                if first.are_fewest
                else f"The cuts leave {remnants}. A longer `time_limit` may find fewer."
            )
            mine = replace(mine, warnings=(*mine.warnings, warning))
        checked = check_solutions(mine, self.settings, [(named.problem.rows, found)])
        return replace(checked, seconds=found.seconds)

    def nothing_found(self, budget: Budget) -> BaseException:
        if budget.stop.is_set():
            return KeyboardInterrupt()
        return NoSolutionError(
            Message("No cuts were found in time, though some may exist. Raise {--time-limit}.")
        )

    def _copy(self, least: int, most: int) -> cp_model.CpModel:
        """With no objective, and these limits on the remnants."""
        model = self.named.model.clone()
        model.clear_objective()
        self.named.limit_remnants(model, least, most)
        return model

    def _remnants(self, solver: cp_model.CpSolver) -> int:
        return int(_point_of(solver)[self.named.assignment.remnant].sum())

    def _tightened(self, known: cp_model.CpSolver, budget: Budget) -> tuple[cp_model.CpSolver, int]:
        """Repair again under a rising limit on the remnants. Also returns a bound on them."""
        named, tuning, least = self.named, self.named.parameters, self.named.least_remnants
        start = named.assignment.labels_of(_point_of(known))
        for most in range(named.usual_remnants, self._remnants(known))[: tuning.repairs]:
            if budget.expired():
                break
            solver, is_impossible = self._repaired(start, most, budget.share(tuning.remnant_share))
            if solver is not None:
                return solver, least
            least = most + 1 if is_impossible else least
        return known, least

    def _repaired(
        self, start: Ints, remnants: int, budget: Budget
    ) -> tuple[cp_model.CpSolver | None, bool]:
        """Core-guided repair: assume the start's cuts, and release them until all else fits.

        Each round releases a cut of the conflict, the nearest to those released before, and one
        unused label. With all labels open at once, their symmetry would stall the search.
        Returns a solution if it finds one, and whether it is proven that none has so few remnants.
        """
        named, tuning = self.named, self.named.parameters
        assignment, start, model = named.assignment, renumbered(start), self._copy(0, remnants)
        given = [*model.proto.assumptions]
        cuts = dict(enumerate(blocks_by_cut(start)[: len(assignment.used)]))
        kept = {label: model.new_bool_var("").index for label in cuts}
        for label, blocks in cuts.items():
            whole = model.proto.constraints.add()
            whole.enforcement_literal.append(kept[label])
            whole.bool_and.literals.extend(assignment.at(blocks, label).tolist())
        unused, released = (~assignment.used[len(cuts) :]).tolist(), np.zeros((0, 2))
        cells = named.problem.cells
        search = {"random_seed": self.settings.search.seed, **PLAIN_SEARCH}
        allowed = Budget(stop=budget.stop)  # No time limit is too short to try the start as it is.
        while not allowed.expired():
            model.proto.assumptions.clear()
            model.proto.assumptions.extend([*given, *kept.values(), *unused])
            solver, status = run_cp_sat(
                model, allowed, max_deterministic_time=tuning.repair_work, **search
            )
            if status in _SOLVED:
                is_loose = remnants == len(cells) and self._remnants(solver) > named.usual_remnants
                return self._filled(model, solver, budget) if is_loose else solver, False
            core, allowed = {*kept.values(), *unused}, budget
            if status == cp_model.INFEASIBLE:
                core &= set(solver.sufficient_assumptions_for_infeasibility())
            if not core:
                return None, status == cp_model.INFEASIBLE
            unused = unused[bool(core & set(unused)) :]
            if suspects := [label for label in kept if kept[label] in core]:
                gaps = [cdist(cells[cuts[each]], released).min(initial=np.inf) for each in suspects]
                del kept[label := suspects[np.argmin(gaps)]]
                released = np.vstack([released, cells[cuts[label]]])
        return None, False

    def _filled(
        self, model: cp_model.CpModel, known: cp_model.CpSolver, budget: Budget
    ) -> cp_model.CpSolver:
        """Leave fewer remnants among the cuts that were released, for a little work."""
        named, seed = self.named, self.settings.search.seed
        model.proto.constraints.add().bool_and.literals.extend(model.proto.assumptions)
        model.clear_assumptions()
        model.minimize(sum(map(named.variable, named.assignment.remnant)))
        _hint(model, _point_of(known))
        search = {"max_deterministic_time": named.parameters.repair_work, **PLAIN_SEARCH}
        solver, status = run_cp_sat(model, budget, random_seed=seed, **search)
        return min(solver, known, key=self._remnants) if status in _SOLVED else known

    def _fewest_remnants(
        self, known: cp_model.CpSolver | None, least: int, budget: Budget
    ) -> tuple[cp_model.CpSolver, int]:
        """A solver with the best solution found, and a number that no remnants go below."""
        named, model = self.named, self._copy(least, max(least, len(self.named.problem)))
        remnants = named.assignment.remnant
        model.minimize(sum(map(named.variable, remnants)))
        if known is not None:
            _hint(model, _point_of(known))
            budget = budget.share(named.parameters.remnant_share)
        elif self.start is not None and not model.proto.has_solution_hint():
            for label, blocks in enumerate(blocks_by_cut(self.start)[: len(named.assignment.used)]):
                for member in named.assignment.at(blocks, label):
                    model.add_hint(named.variable(member), 1)
        search = SAFE_PRESOLVE.copy()
        search.update(num_workers=budget.threads, random_seed=self.settings.search.seed)
        solver, status = run_cp_sat(model, budget, **search)
        if status in _SOLVED:
            return solver, max(least, round(solver.best_objective_bound))
        if known is not None:
            return known, least
        if status == cp_model.INFEASIBLE:
            raise InfeasibleError(
                f"No cuts of bench {self.settings.benches[0]} meet the constraints that were added "
                "to the model. Drop one, or loosen the rules."
            )
        raise self.nothing_found(budget)

    def _optimise(
        self,
        objective: LinearObjective,
        first: cp_model.CpSolver,
        budget: Budget,
        listener: Listener,
    ) -> tuple[cp_model.CpSolver, float]:
        """The solver with the best solution, and a bound on the objective times its sign."""
        gains, offset = objective.sign * objective.value, objective.sign * objective.offset
        native, hint = NativeModel.maximising(self.named.model.clone(), gains), _point_of(first)
        hint = hint[: len(gains)]
        _hint(native.model, hint)
        domains = (variable.domain for variable in native.model.proto.variables)
        ends = np.array([(min(domain), max(domain)) for domain in domains], dtype=float)
        trivial = float((gains[:, None] * ends).max(axis=1).sum())
        watcher = watching("direct model on cp-sat", listener, offset)
        watcher(float(gains @ hint), trivial)
        is_open = gains.any() and not budget.expired()
        solved = native.solve(budget, self.settings.search.seed, watcher) if is_open else None
        if solved is None:
            return first, trivial + offset
        solver, bound = solved
        best = solver if gains @ _point_of(solver) >= gains @ hint else first
        return best, min(bound, trivial) + offset


class SolutionLister(Iterator[BenchModelResult]):
    """Lists the solutions of the model as it stands when the first is asked for."""

    def __init__(self, job: BenchModelJob) -> None:
        self._job = job
        self._listing: tuple[FirstSolution, cp_model.CpModel] | None = None

    def __next__(self) -> BenchModelResult:
        job, named = self._job, self._job.named
        began, budget = time.perf_counter(), Budget.of(job.settings.search.time_limit)
        if self._listing is None:
            try:
                first = job.first_solution(budget)
            except InfeasibleError:
                raise StopIteration from None
            if not first.are_fewest:
                raise job.nothing_found(budget)
            solver, self._listing = first.solver, (first, named.model.clone())
            self._listing[1].clear_objective()
        else:
            seed = job.settings.search.seed
            solver, status = run_cp_sat(self._listing[1], budget, random_seed=seed, **SAFE_PRESOLVE)
            if status == cp_model.INFEASIBLE:
                raise StopIteration
            if status not in _SOLVED:
                raise job.nothing_found(budget)
        (first, model), point = self._listing, _point_of(solver)
        deciding = np.append(named.assignment.together, named.assignment.remnant)
        differing = np.where(point[deciding] > 0, ~deciding, deciding)
        model.proto.constraints.add().bool_or.literals.extend(differing.tolist())
        found = replace(job.claim(solver), seconds=time.perf_counter() - began)
        return BenchModelResult(job.checked(found, first), job.project, solver)


def _minimising(listener: Listener) -> Listener:
    """The search maximises the negated objective, and its user should see their own."""
    return lambda progress: listener(
        replace(progress, objective=negated(progress.objective), bound=None, partial=True)
    )


def _point_of(solver: cp_model.CpSolver) -> Floats:
    return np.array(solver.response_proto.solution, dtype=float)


def _hint(model: cp_model.CpModel, point: Floats) -> None:
    model.clear_hints()
    set_hint(model, point[: len(model.proto.variables)])
