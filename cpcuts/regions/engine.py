"""Lagrangian decomposition with smoothing, reduced-cost fixing and large-neighbourhood search.

1. `lagrangian.py` minimises the smoothed dual, which gives a bound and reduced costs.
2. `rounding.py` turns the reduced costs into labels, greedily.
3. `reduced_costs.py` fixes the choices of large reduced cost.
4. `neighbourhood_search.py` solves what is left on CP-SAT, for better labels and a lower bound.

The steps repeat, each time with less smoothing and less fixing, until the gap or the work is gone.
`light_polygons.py` then sees to any least weight.
"""

import math
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import announcing_compiles
from cpcuts.base.progress import Listener, Progress, ignore, no_tick
from cpcuts.regions.checker import check_regions
from cpcuts.regions.incumbent import Incumbent
from cpcuts.regions.lagrangian import CoolingSchedule, Decomposition
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.parameters import DEFAULTS, RegionParameters
from cpcuts.regions.problem import RegionProblem, Regions
from cpcuts.regions.reduced_costs import ReducedCosts
from cpcuts.regions.rounding import covered_over, round_to_labels


def solve_regions(
    problem: RegionProblem,
    budget: Budget | None = None,
    *,
    effort: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    start: Ints | None = None,
    listener: Listener = ignore,
    parameters: RegionParameters = DEFAULTS,
) -> Regions:
    """The most valuable labels that can be found, checked, and a bound.

    Unless the budget cuts in, the result depends on neither the clock nor the threads.

    Args:
        effort: A multiple of the default work. Left out, a deadline is used to the full.
        gap: Stop once the bound is this near, as a share of the objective.
        start: Labels to improve on. If they are valid, the answer is no worse.
    """
    budget = budget or Budget()
    incumbent = Incumbent(PackedGrid.of(problem, parameters.outlier))
    if start is not None and not check_regions(problem, start).valid:
        start = None
    if start is not None:
        incumbent.offer(incumbent.grid.by_place(start))
    if effort is None:
        effort = math.inf if budget.timed else 1.0
    with ThreadPoolExecutor(budget.threads) as pool:
        own = budget.share(1 - parameters.repair.time_share) if problem.least_weight else budget
        engine = _Engine(incumbent, own, pool, gap, listener, parameters)
        costs = engine.run(effort, seed)
        if problem.least_weight and incumbent.objective > -math.inf:
            incumbent = replace(engine, budget=budget).without_light(problem, costs, effort)
            if start is not None:
                incumbent.offer(incumbent.grid.by_place(start))
    regions = incumbent.answer()
    if regions.labels is not None and (faults := check_regions(problem, regions.labels).faults):
        raise RuntimeError(f"The regions break their own rule. This is a bug. {faults[0]}")
    return regions


def compile_region_kernels(listener: Listener = ignore) -> None:
    """Call it before a clock starts. It takes no time once the machine code is on disk."""
    with announcing_compiles(listener):
        _run_kernels_once()


@cache
def _run_kernels_once() -> None:
    grid = PackedGrid.of(
        RegionProblem(np.argwhere(np.ones((3, 3))), np.eye(9, 2), ((2, 2), (2, 2)))
    )
    with ThreadPoolExecutor(1) as pool:
        dual = Decomposition(grid, pool)
        round_to_labels(grid, dual.minimise(CoolingSchedule(1, 1.0, 1.0), Budget(), no_tick))


@dataclass(eq=False)
class _Engine:
    """Coolings of the dual and passes of the search take turns, until the work allowed is done."""

    incumbent: Incumbent
    budget: Budget
    pool: Executor
    gap: float
    listener: Listener
    parameters: RegionParameters
    allowed_work: float = 0.0
    rim_work: float = 0.0
    dual_work: float = 0.0
    search_work: float = 0.0

    def run(self, effort: float, seed: int) -> ReducedCosts:
        """Returns those of the last cooling."""
        grid, parameters = self.incumbent.grid, self.parameters
        dual = Decomposition(grid, self.pool, parameters.lagrangian)
        compile_region_kernels(self.listener)
        first = dual.schedule(0)
        default_work = parameters.fixed_work + parameters.coolings_of_work * dual.work(first)
        self.allowed_work = effort * default_work
        self.rim_work = effort * parameters.rim_work if len(grid.rim) else 0.0
        costs = self._bound_and_round(ReducedCosts.without_multipliers(grid))
        if self._is_over():
            return costs
        first = replace(first, rounds=math.ceil(first.rounds * min(effort, 1) ** 0.5))
        costs = self._bound_and_round(self._cool(dual, first, parameters.cooling_share))
        if self._is_over():
            return costs
        from cpcuts.regions.neighbourhood_search import NeighbourhoodSearch  # It loads CP-SAT.

        search = NeighbourhoodSearch(self.incumbent, self.pool, seed, parameters.search)
        coolings, tick = 1, partial(self._report, "large-neighbourhood search")
        while not self._is_over():
            # A pass at most doubles the work so far, which keeps some back for the next cooling.
            most = max(self.dual_work, parameters.fixed_work, self.search_work)
            self.search_work += search.run(costs, min(self._work_left(), most), self.budget, tick)
            if coolings == 1 and self.incumbent.status == "unknown":
                self._try_to_prove_infeasible()
            schedule = dual.schedule(coolings)
            is_due = coolings == 1 or self.search_work >= parameters.search_ratio * self.dual_work
            if is_due and dual.work(schedule) <= self._work_left() and not self._is_over():
                costs = self._bound_and_round(self._cool(dual, schedule, parameters.cooling_share))
                coolings += 1
        return costs

    def without_light(
        self, problem: RegionProblem, costs: ReducedCosts, effort: float
    ) -> Incumbent:
        """An incumbent under the least weight too. It begins with the bound that ignores that."""
        from cpcuts.regions.light_polygons import LightPolygons  # These load CP-SAT.
        from cpcuts.regions.repair import Windows

        assert problem.least_weight is not None
        labels, bound, grid = self.incumbent.labels, self.incumbent.bound, self.incumbent.grid
        self.incumbent = Incumbent(grid)
        self.incumbent.tighten_bound(bound)
        windows = Windows(grid, costs, self.budget, self.parameters.repair)
        search = LightPolygons(
            problem, problem.least_weight, windows, self.incumbent, self.pool, effort
        )
        search.remove(labels, partial(self._report, "growing or dropping light polygons"))
        return self.incumbent

    def _cool(self, dual: Decomposition, schedule: CoolingSchedule, share: float) -> ReducedCosts:
        self.dual_work += dual.work(schedule)
        stage = "Lagrangian bound" if dual.grid is self.incumbent.grid else "testing the limits"
        return dual.minimise(schedule, self.budget.share(share), partial(self._report, stage))

    def _try_to_prove_infeasible(self) -> None:
        """Where every label is worth nothing, a bound below 0 shows that no labels are valid."""
        grid = self.incumbent.grid
        grid = replace(grid, values=np.where(grid.values > -np.inf, 0.0, -np.inf))
        dual = Decomposition(grid, self.pool, self.parameters.lagrangian)
        bound = self._cool(dual, dual.schedule(0), self.parameters.infeasibility_share).bound
        if bound < -grid.tolerance(len(grid.places)):
            self.incumbent.tighten_bound(-math.inf)

    def _bound_and_round(self, costs: ReducedCosts) -> ReducedCosts:
        self.incumbent.tighten_bound(costs.bound)
        grid = self.incumbent.grid
        labels = round_to_labels(grid, costs)
        if len(grid.rim) and costs.rim is not None and len(grid.narrow(labels)):
            from cpcuts.regions.repair import Windows, widened  # It loads CP-SAT.

            # Covering narrow blocks over would spread along the whole rim.
            windows = Windows(grid, costs, self.budget, self.parameters.repair)
            labels, work = widened(
                windows, labels, max(self._work_left(), self.parameters.fixed_work)
            )
            self.search_work += work
        self.incumbent.offer(covered_over(grid, labels, costs))
        return costs

    def _work_left(self) -> float:
        patience = self.parameters.patience if self.incumbent.status == "unknown" else 1
        extra = 0.0 if self.incumbent.is_within(self.parameters.rim_gap) else self.rim_work
        return patience * self.allowed_work + extra - self.dual_work - self.search_work

    def _is_over(self) -> bool:
        proven = self.incumbent.status == "infeasible" or self.incumbent.is_within(self.gap)
        return proven or self._work_left() <= 0 or self.budget.expired()

    def _report(self, stage: str, done: float) -> None:
        objective = self.incumbent.objective if self.incumbent.objective > -math.inf else None
        self.listener(Progress(stage, objective=objective, bound=self.incumbent.bound, share=done))
