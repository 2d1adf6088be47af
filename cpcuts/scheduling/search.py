"""The best schedule of given cuts: an LP-guided start, annealing, windows, and perhaps a proof."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpcuts.base.arrays import Bools, Floats
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.status import is_proven
from cpcuts.errors import InfeasibleError
from cpcuts.milp.backends import solve, solve_relaxation
from cpcuts.milp.program import Size
from cpcuts.milp.search import improve, relax_and_fix
from cpcuts.scheduling.annealing.annealer import anneal_schedule
from cpcuts.scheduling.diagnosis import conflict_in, nothing_found
from cpcuts.scheduling.formulation import Formulation
from cpcuts.scheduling.nested_pits import PitRelaxation, follow, relax
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.reductions import Reductions
from cpcuts.scheduling.units import UnitPlan, Units

# A model with more rows than this before its reductions is left to annealing alone.
MAX_ROWS = 5_000_000
# Binary variables that a solver settles at once, and that it may yet prove.
EASY, PROVABLE = 200, 2_000


@dataclass(frozen=True, eq=False)
class FoundSchedule:
    """A schedule and its bound, before the checker has seen them.

    Attributes:
        shares: Of each parcel, by destination and period.
        sizes: Of the model before and after its reductions, if it was built.
        reclaimed: The share of each stockpile that each period takes.
        earned_from_piles: What that adds to the NPV.
    """

    shares: Floats
    bound: float = math.inf
    sizes: tuple[Size, Size] | None = None
    reclaimed: Floats | None = None
    earned_from_piles: float = 0.0


Keeper = Callable[[FoundSchedule], None]


def solve_cuts(
    units: Units,
    options: ScheduleOptions,
    budget: Budget,
    listener: Listener,
    seed: int = 0,
    start: Floats | None = None,
    keep: Keeper = lambda _: None,
    *,
    anneal: bool = True,
) -> FoundSchedule:
    """`start`, if given, is shares that keep to the limits. `keep` is told of better ones."""
    listener(
        Progress("bounding the schedule", objective=None if start is None else units.npv(start))
    )
    relaxation = relax(units, budget.share(0.2))

    def report(npv: float) -> None:
        listener(Progress("annealing the schedule", objective=npv, bound=relaxation.bound))

    choices = [first_schedule(units, relaxation)]
    is_easy = len(units.values) * units.problem.periods <= EASY
    if (anneal or start is None) and not is_easy:
        rough = follow(units, relaxation)
        choices.append(anneal_schedule(units, rough, budget.share(0.3), seed, report))
    starts = [start, *map(units.shares, filter(None, choices))]
    start = max((shares for shares in starts if shares is not None), key=units.npv, default=None)
    if start is not None:
        keep(FoundSchedule(start))
    if can_be_built(units):
        search = _ProgramSearch(units, options, listener, seed, relaxation.bound, keep)
        return search.run(start, budget)
    if start is None:
        raise nothing_found(options)
    return FoundSchedule(start, relaxation.bound)


def first_schedule(units: Units, relaxation: PitRelaxation) -> UnitPlan | None:
    """A schedule at once, if following the LP keeps to the limits."""
    choices = (
        follow(units, relaxation, blending=True),
        _sorted_out(units, follow(units, relaxation)),
    )
    valid = [c for c in choices if units.keeps_limits(c) and units.keeps_order(c)]
    return max(valid, key=lambda choice: units.npv(units.shares(choice)), default=None)


def _sorted_out(units: Units, choice: UnitPlan) -> UnitPlan:
    """With the parcels that most spoil each blend sent to a dump, until it holds."""
    at_dumps = np.where(units.problem.model.is_plant, -np.inf, units.open_values)
    dump, destination = at_dumps.argmax(axis=1), choice.destination.copy()
    period = choice.period[units.unit_of_parcel]
    for side in units.sides:
        parcels = np.flatnonzero(np.isin(period, side.periods))
        load = units.usage[parcels, destination[parcels]] @ side.weights
        relief = load - units.usage[parcels, dump[parcels]] @ side.weights
        relief[np.isinf(at_dumps[parcels, dump[parcels]])] = 0
        worst = np.argsort(-relief)[: np.count_nonzero(relief > 0)]
        before = load.sum() - relief[worst].cumsum() + relief[worst]
        spoilers = parcels[worst[before > side.room]]
        destination[spoilers] = dump[spoilers]
    return UnitPlan(choice.period, destination)


def can_be_built(units: Units) -> bool:
    rows = len(units.inherited_arcs) + len(units.lagged) + len(units) + units.values.size
    return rows * units.problem.periods <= MAX_ROWS


class _ProgramSearch:
    """The work on the mixed-integer model, with the best point and bound so far."""

    def __init__(
        self,
        units: Units,
        options: ScheduleOptions,
        listener: Listener,
        seed: int,
        bound: float,
        keep: Keeper,
    ) -> None:
        self._options, self._listener, self._seed, self._bound = options, listener, seed, bound
        self._keep, fractions = keep, options.max_fractions
        self._full = Formulation(units, fractions, Reductions.none(units))
        self._model = Formulation(units, fractions, Reductions.of(units, whole=fractions == 1))
        self._program = self._model.program
        self._sizes = self._full.program.size, self._program.size
        self._point: Floats | None = None

    def run(self, start: Floats | None, budget: Budget) -> FoundSchedule:
        binaries = self._sizes[1].binaries
        if start is not None and self._program.accepts(point := self._model.point(start)):
            self._point = point
        if binaries > EASY:
            self._tighten_bound(budget)
            if self._point is None:
                self._stage_by_stage(budget.share(0.6))
            self._windows(budget.share(0.3 if binaries <= PROVABLE else 1))
        self._whole_model(budget)
        if self._point is not None:
            return FoundSchedule(self._model.shares(self._point), self._bound, self._sizes)
        if start is None:
            raise nothing_found(self._options)
        return FoundSchedule(start, self._bound, self._sizes)

    def _tighten_bound(self, budget: Budget) -> None:
        """The model's own LP knows the reductions. Simplex can also prove it infeasible."""
        self._report("bounding the schedule")
        program = self._program.fixing(
            self._program.lower == self._program.upper, self._program.lower
        )
        answer = solve_relaxation(
            program, budget.share(0.3), "simplex" if self._point is None else "first-order"
        )
        if answer.status != "infeasible":
            self._bound = min(self._bound, answer.bound)
        elif self._point is None:
            raise self._conflict(budget)

    def _stage_by_stage(self, budget: Budget) -> None:
        self._report("seeking a first schedule")
        every = np.ones(len(self._model.units), dtype=bool)
        spans = (range(period, period + 1) for period in range(self._model.units.problem.periods))
        masks = (self._model.variables_of(every, span) & self._program.integer for span in spans)
        self._point = relax_and_fix(self._program, [*map(np.flatnonzero, masks)], "scip", budget)

    def _windows(self, budget: Budget) -> None:
        for width in range(2, self._model.units.problem.periods):
            if self._point is None or self._proven() or budget.expired():
                return
            self._point = improve(
                self._program,
                self._point,
                partial(self._kept_windows, width),
                self._options.back_end,
                budget,
                seconds_each=max(0.5, budget.remaining() / 30),
            )

    def _kept_windows(self, width: int, point: Floats) -> Iterator[Bools]:
        """`improve` keeps `point` up to date."""
        for window in self._model.windows(width, point):
            self._report(f"improving {width} periods at a time", self._program.objective(point))
            yield window
            self._keep(FoundSchedule(self._model.shares(point)))

    def _whole_model(self, budget: Budget) -> None:
        if self._proven():
            return
        self._report(f"solving the whole model with {self._options.back_end}")
        answer = solve(
            self._program, self._options.back_end, budget, hint=self._point, seed=self._seed
        )
        if answer.status == "infeasible":
            raise self._conflict(budget)
        self._point, self._bound = answer.point, min(self._bound, answer.bound)

    def _proven(self) -> bool:
        point = self._point
        return point is not None and is_proven(self._program.objective(point), self._bound)

    def _report(self, stage: str, npv: float | None = None) -> None:
        if npv is None and self._point is not None:
            npv = self._program.objective(self._point)
        self._listener(Progress(stage, objective=npv, bound=self._bound))

    def _conflict(self, budget: Budget) -> InfeasibleError:
        """The reductions rest on the limits, so only the full model can say which are at fault."""
        self._report("finding the limits in conflict")
        return conflict_in(self._full, self._options, budget)
