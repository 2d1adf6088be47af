"""The region engine: price, round and mend, each stage deeper than the last."""

import math
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import announcing_compiles
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.regions.checker import check_regions
from cpcuts.regions.ground import Ground
from cpcuts.regions.prices import Cooling, FrameRelaxation
from cpcuts.regions.problem import RegionProblem, Regions
from cpcuts.regions.regrets import Regrets
from cpcuts.regions.rounding import round_off
from cpcuts.regions.standing import Standing

if TYPE_CHECKING:
    from cpcuts.regions.mending import Mender

# Work is counted in about a core's seconds. An effort of 1 is a fixed amount, which lets small
# blasts be proven, and a multiple of the first cooling.
_FIXED_WORK, _COOLINGS_OF_WORK = 1.5, 2.5
# Without valid labels, the search goes on for this many times its work.
_PATIENCE = 5
# A third or later cooling waits until mending has done this much for each unit of pricing.
_MENDING_SHARE = 0.6
# The most of the remaining time that one cooling takes.
_COOLING_SHARE = 0.7


def solve_regions(
    problem: RegionProblem,
    budget: Budget | None = None,
    *,
    effort: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    start: Ints | None = None,
    listener: Listener = ignore,
) -> Regions:
    """The most valuable labels that can be found, checked, and a bound.

    Unless the budget cuts in, the result depends on neither the clock nor the threads.

    Args:
        effort: A multiple of the default work. Left out, a deadline is used to the full.
        gap: Stop once the bound is this near, as a share of the objective.
        start: Labels to improve on. If they are valid, the answer is no worse.
    """
    budget = budget or Budget()
    standing = Standing(Ground.of(problem))
    if start is not None and check_regions(problem, start).valid:
        standing.offer(standing.ground.spread(start))
    if effort is None:
        effort = math.inf if budget.timed else 1.0
    with ThreadPoolExecutor(budget.threads) as pool:
        search = _Search(standing, budget, pool, gap, listener)
        compile_region_kernels(listener)
        search.run(effort, seed)
    regions = standing.answer()
    if regions.labels is not None and (faults := check_regions(problem, regions.labels).faults):
        raise RuntimeError(f"The regions break their own rule. This is a bug. {faults[0]}")
    return regions


def compile_region_kernels(listener: Listener = ignore) -> None:
    """Call it before a clock starts. It takes no time once the machine code is on disk."""
    with announcing_compiles(listener):
        _run_kernels_once()


@cache
def _run_kernels_once() -> None:
    cells = np.argwhere(np.ones((3, 3)))
    ground = Ground.of(RegionProblem(cells, np.eye(9, 2), ((2, 2), (2, 2))))
    with ThreadPoolExecutor(1) as pool:
        FrameRelaxation(ground, pool).cool(Cooling(1, 1.0, 1.0), Budget(), lambda _: None)
    round_off(ground, Regrets.unpriced(ground))


class _Search:
    """Coolings and passes of mending take turns, until the work that the effort allows is done."""

    def __init__(
        self, standing: Standing, budget: Budget, pool: Executor, gap: float, listener: Listener
    ) -> None:
        self._standing, self._ground, self._budget = standing, standing.ground, budget
        self._pool, self._gap, self._listener = pool, gap, listener
        self._relaxation = FrameRelaxation(standing.ground, pool)
        self._allowed = self._priced = self._mended = 0.0

    def run(self, effort: float, seed: int) -> None:
        relaxation = self._relaxation
        first = relaxation.cooling(0)
        self._allowed = effort * (_FIXED_WORK + _COOLINGS_OF_WORK * relaxation.work(first))
        self._take(Regrets.unpriced(self._ground))
        if self._is_over():
            return
        regrets = self._cool(replace(first, rounds=math.ceil(first.rounds * min(effort, 1) ** 0.5)))
        if self._is_over():
            return
        from cpcuts.regions.mending import Mender  # It loads CP-SAT.

        mender, stage = Mender(self._standing, self._pool, seed), 1
        while not self._is_over():
            self._mend(mender, regrets)
            if stage == 1 and self._standing.status == "unknown":
                self._try_to_refute()
            cooling = relaxation.cooling(stage)
            is_due = stage == 1 or self._mended >= _MENDING_SHARE * self._priced
            if is_due and relaxation.work(cooling) <= self._work_left() and not self._is_over():
                regrets, stage = self._cool(cooling), stage + 1

    def _cool(self, cooling: Cooling) -> Regrets:
        budget = self._budget.share(_COOLING_SHARE)
        regrets = self._relaxation.cool(cooling, budget, self._reporter("pricing"))
        self._priced += self._relaxation.work(cooling)
        self._take(regrets)
        return regrets

    def _mend(self, mender: "Mender", regrets: Regrets) -> None:
        # Until the prices have had their second cooling, work is kept back for it.
        work = min(self._work_left(), max(self._priced, _FIXED_WORK, self._mended))
        self._mended += mender.mend(regrets, work, self._budget, self._reporter("mending"))

    def _try_to_refute(self) -> None:
        """Where every label is worth nothing, a bound below 0 shows that no labels are valid."""
        ground = replace(self._ground, values=np.where(self._ground.values > -np.inf, 0.0, -np.inf))
        relaxation = FrameRelaxation(ground, self._pool)
        cooling, budget = relaxation.cooling(0), self._budget.share(_COOLING_SHARE / 2)
        regrets = relaxation.cool(cooling, budget, self._reporter("testing the limits"))
        self._priced += relaxation.work(cooling)
        if regrets.bound < -ground.tolerance(len(ground.places)):
            self._standing.cap(-math.inf)

    def _take(self, regrets: Regrets) -> None:
        self._standing.cap(regrets.bound)
        self._standing.offer(round_off(self._ground, regrets))

    def _work_left(self) -> float:
        patience = _PATIENCE if self._standing.status == "unknown" else 1
        return patience * self._allowed - self._priced - self._mended

    def _is_over(self) -> bool:
        settled = self._standing.status == "infeasible" or self._standing.is_within(self._gap)
        return settled or self._work_left() <= 0 or self._budget.expired()

    def _reporter(self, stage: str) -> Callable[[float], None]:
        def report(done: float) -> None:
            standing = self._standing
            objective = standing.objective if standing.objective > -math.inf else None
            self._listener(Progress(stage, objective=objective, bound=standing.bound, share=done))

        return report
