"""The best schedule of fixed cuts, by a matheuristic on the mixed-integer model.

TopoSort and simulated annealing give a start, or else relax-and-fix does. Large-neighbourhood
search then frees a window of periods at a time. Last, a solver takes the whole model.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cpcuts.base.arrays import Bools, Floats
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.base.status import is_proven
from cpcuts.errors import InfeasibleError, Message, NoSolutionError
from cpcuts.milp.backends import solve, solve_relaxation
from cpcuts.milp.conflict import find_conflict, name_periods
from cpcuts.milp.program import Size
from cpcuts.milp.search import fix_and_optimise, relax_and_fix
from cpcuts.scheduling.annealing.annealer import anneal_schedule
from cpcuts.scheduling.formulation import Formulation, Reductions
from cpcuts.scheduling.lp_relaxation import LpSolution, relax, toposort
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.parameters import DEFAULTS, SearchParameters
from cpcuts.scheduling.units import UnitPlan, Units


@dataclass(frozen=True, eq=False)
class FoundSchedule:
    """A schedule and its bound, before the checker has seen them."""

    shares: Floats  # Of each parcel, by destination and period.
    bound: float = math.inf
    sizes: tuple[Size, Size] | None = None  # Of the model before and after reductions, if built.
    reclaimed: Floats | None = None  # The share of each stockpile that each period takes.
    earned_from_piles: float = 0.0  # What that adds to the NPV.


@dataclass(eq=False)
class ScheduleSearch:
    """Holds the best point of the model and the bound so far. `keep` is told of better plans."""

    units: Units
    options: ScheduleOptions
    parameters: SearchParameters = DEFAULTS.search
    listener: Listener = ignore
    seed: int = 0
    keep: Callable[[FoundSchedule], None] = lambda _: None
    _point: Floats | None = None
    _bound: float = math.inf

    @property
    def can_be_built(self) -> bool:
        units = self.units
        rows = len(units.inherited_arcs) + len(units.lagged) + len(units) + units.values.size
        return rows * units.problem.periods <= self.parameters.max_rows

    def run(
        self, budget: Budget, start: Floats | None = None, anneal: bool = True
    ) -> FoundSchedule:
        """`start`, if given, is shares that meet the limits."""
        units, tuning = self.units, self.parameters
        npv = None if start is None else units.npv(start)
        self.listener(Progress("bounding the schedule", objective=npv))
        relaxation = relax(units, budget.share(tuning.relaxation_share), None, tuning.relaxation)
        self._bound, plans = relaxation.bound, [first_schedule(units, relaxation)]
        is_easy = len(units.values) * units.problem.periods <= tuning.easy_binaries
        if (anneal or start is None) and not is_easy:
            rough, work = toposort(units, relaxation), budget.share(tuning.annealing_share)
            report = partial(self._report, "annealing the schedule")
            plans.append(anneal_schedule(units, rough, work, self.seed, report, tuning.annealing))
        starts = [start, *map(units.shares, filter(None, plans))]
        start = max((each for each in starts if each is not None), key=units.npv, default=None)
        if start is not None:
            self.keep(FoundSchedule(start))
        sizes = None
        if self.can_be_built:
            sizes = self._full.program.size, self._model.program.size
            self._search_model(start, budget)
        best = start if self._point is None else self._model.shares(self._point)
        if best is None:
            raise nothing_found(self.options)
        return FoundSchedule(best, self._bound, sizes)

    @cached_property
    def _full(self) -> Formulation:
        return Formulation(self.units, self.options.max_fractions, Reductions.none(self.units))

    @cached_property
    def _model(self) -> Formulation:
        fractions = self.options.max_fractions
        return Formulation(self.units, fractions, Reductions.of(self.units, whole=fractions == 1))

    def _search_model(self, start: Floats | None, budget: Budget) -> None:
        binaries, tuning = self._model.program.size.binaries, self.parameters
        if start is not None and self._model.program.accepts(point := self._model.point(start)):
            self._point = point
        if binaries > tuning.easy_binaries:
            self._tighten_bound(budget)
            if self._point is None:
                self._relax_and_fix(budget.share(tuning.relax_and_fix_share))
            is_provable = binaries <= tuning.provable_binaries
            self._windows(budget.share(tuning.windows_share if is_provable else 1))
        self._whole_model(budget)

    def _tighten_bound(self, budget: Budget) -> None:
        """The model's own LP knows the reductions. Simplex can also prove it infeasible."""
        self._report("bounding the schedule")
        program, work = self._model.program, budget.share(self.parameters.model_lp_share)
        program = program.fixing(program.lower == program.upper, program.lower)
        has_point = self._point is not None
        answer = solve_relaxation(program, work, "first-order" if has_point else "simplex")
        if answer.status != "infeasible":
            self._bound = min(self._bound, answer.bound)
        elif not has_point:
            raise self._conflict(budget)

    def _relax_and_fix(self, budget: Budget) -> None:
        self._report("seeking a first schedule")
        every = np.ones(len(self.units), dtype=bool)
        spans = (range(period, period + 1) for period in range(self.units.problem.periods))
        program = self._model.program
        masks = (self._model.variables_of(every, span) & program.integer for span in spans)
        self._point = relax_and_fix(program, [*map(np.flatnonzero, masks)], "scip", budget)

    def _windows(self, budget: Budget) -> None:
        program, tuning = self._model.program, self.parameters
        for width in range(2, self.units.problem.periods):
            if self._point is None or self._proven() or budget.expired():
                return
            windows, solver = partial(self._kept_windows, width), self.options.back_end
            each = max(tuning.min_window_seconds, tuning.window_share * budget.remaining())
            self._point = fix_and_optimise(
                program, self._point, windows, solver, budget, seconds_each=each
            )

    def _kept_windows(self, width: int, point: Floats) -> Iterator[Bools]:
        """`fix_and_optimise` keeps `point` up to date."""
        for window in self._model.windows(width, point):
            npv = self._model.program.objective(point)
            self._report(f"improving {width} periods at a time", npv)
            yield window
            self.keep(FoundSchedule(self._model.shares(point)))

    def _whole_model(self, budget: Budget) -> None:
        if self._proven():
            return
        solver = self.options.back_end
        self._report(f"solving the whole model with {solver}")
        answer = solve(self._model.program, solver, budget, hint=self._point, seed=self.seed)
        if answer.status == "infeasible":
            raise self._conflict(budget)
        self._point, self._bound = answer.point, min(self._bound, answer.bound)

    def _proven(self) -> bool:
        point = self._point
        return point is not None and is_proven(self._model.program.objective(point), self._bound)

    def _report(self, stage: str, npv: float | None = None) -> None:
        if npv is None and self._point is not None:
            npv = self._model.program.objective(self._point)
        self.listener(Progress(stage, objective=npv, bound=self._bound))

    def _conflict(self, budget: Budget) -> InfeasibleError:
        """The reductions rest on the limits, so only the full model can say which are at fault."""
        self._report("finding the limits in conflict")
        return conflict_in(self._full, self.options, budget)


def first_schedule(units: Units, relaxation: LpSolution) -> UnitPlan | None:
    """A schedule at once, if TopoSort meets the limits."""
    repaired = _with_blends_repaired(units, toposort(units, relaxation))
    plans = toposort(units, relaxation, blending=True), repaired
    valid = [plan for plan in plans if units.meets_limits(plan) and units.meets_precedence(plan)]
    return max(valid, key=lambda plan: units.npv(units.shares(plan)), default=None)


def _with_blends_repaired(units: Units, plan: UnitPlan) -> UnitPlan:
    """With the parcels that most spoil each blend sent to a dump, until it holds."""
    at_dumps = np.where(units.problem.model.is_plant, -np.inf, units.open_values)
    dump, destination = at_dumps.argmax(axis=1), plan.destination.copy()
    period = plan.period[units.unit_of_parcel]
    for constraint in units.constraints:
        parcels = np.flatnonzero(np.isin(period, constraint.periods))
        load = units.usage[parcels, destination[parcels]] @ constraint.weights
        relief = load - units.usage[parcels, dump[parcels]] @ constraint.weights
        relief[np.isinf(at_dumps[parcels, dump[parcels]])] = 0
        worst = np.argsort(-relief)[: np.count_nonzero(relief > 0)]
        before = load.sum() - relief[worst].cumsum() + relief[worst]
        dumped = parcels[worst[before > constraint.rhs]]
        destination[dumped] = dump[dumped]
    return UnitPlan(plan.period, destination)


def conflict_in(model: Formulation, options: ScheduleOptions, budget: Budget) -> InfeasibleError:
    """The error that names an infeasible subset of the limits."""
    problem, limits = model.units.problem, []
    for name, periods in find_conflict(model.program, budget).items():
        if periods == [None]:  # It holds over the life of the mine.
            limits.append(name)
        else:
            limits.append(f"the {name} in {name_periods([one + 1 for one in periods], ' to ')}")
    limits += ["the sinking rate"] * (problem.max_benches is not None)
    limits += ["the order of the phases"] * (problem.phases is not None)
    return InfeasibleError(
        f"No schedule of these cuts meets all of: {'; '.join(limits)}. "
        "Loosen one of them" + _or_split(options)
    )


def nothing_found(options: ScheduleOptions) -> NoSolutionError:
    fault = "No schedule was found in the time given, though there may be one. "
    remedy = Message("Raise {--time-limit}, or loosen the limits") + _or_split(options)
    return NoSolutionError(fault + remedy)


def _or_split(options: ScheduleOptions) -> str:
    splitting = Message(", or try {--max-fractions:2}, which lets cuts span periods.")
    return splitting if options.max_fractions == 1 else "."
