"""The region engine: price, round and mend, each stage deeper than the last."""

import math
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import announcing_compiles
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.regions.checker import check_regions
from cpcuts.regions.ground import Ground
from cpcuts.regions.prices import Cooling, Relaxation
from cpcuts.regions.problem import RegionProblem, Regions
from cpcuts.regions.regrets import Regrets
from cpcuts.regions.rounding import round_off
from cpcuts.regions.standing import Standing

# Work is counted in about a core's seconds. An effort of 1 is a fixed amount, which lets small
# blasts be proven, and a multiple of the first cooling.
_FIXED_WORK, _COOLINGS_OF_WORK = 1.5, 2.5
# Without valid labels, the search goes on for this many times its work.
_PATIENCE = 10
# So few blocks need no core: CP-SAT takes them whole.
_FEW_BLOCKS = 100
_FIRST_REGRET, _FIRST_WINDOW, _FIRST_WORK_EACH = 0.15, 500, 0.5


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
        search = _Search(standing, budget, pool, effort, gap, seed, listener)
        compile_region_kernels(listener)
        search.run()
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
        Relaxation(ground, pool).cool(Cooling(1, 1.0, 1.0), Budget(), lambda _: None)
    round_off(ground, Regrets.unpriced(ground))


class _Search:
    def __init__(
        self,
        standing: Standing,
        budget: Budget,
        pool: Executor,
        effort: float,
        gap: float,
        seed: int,
        listener: Listener,
    ) -> None:
        self._standing, self._ground, self._budget = standing, standing.ground, budget
        self._pool, self._effort, self._gap, self._listener = pool, effort, gap, listener
        self._random = np.random.default_rng(seed)
        self._relaxation = Relaxation(standing.ground, pool)
        first_work = self._relaxation.work(self._relaxation.cooling(0))
        self._allowed = effort * (_FIXED_WORK + _COOLINGS_OF_WORK * first_work)
        self._spent = 0.0

    def run(self) -> None:
        regrets = Regrets.unpriced(self._ground)
        self._take(regrets)
        for stage in count():
            if self._is_over():
                return
            cooling = self._relaxation.cooling(stage)
            if stage == 0:
                cooling = replace(
                    cooling, rounds=math.ceil(cooling.rounds * min(self._effort, 1) ** 0.5)
                )
            if stage == 0 or self._relaxation.work(cooling) <= self._work_left():
                regrets = self._cool(cooling)
            if not self._is_over():
                self._mend(regrets, stage)

    def _cool(self, cooling: Cooling) -> Regrets:
        regrets = self._relaxation.cool(cooling, self._budget.share(0.7), self._reporter("pricing"))
        self._spent += self._relaxation.work(cooling)
        self._take(regrets)
        return regrets

    def _take(self, regrets: Regrets) -> None:
        if regrets.bound < self._standing.bound:
            self._standing.limit_prices = regrets.limit_prices
        self._standing.cap(regrets.bound)
        self._standing.offer(round_off(self._ground, regrets))

    def _mend(self, regrets: Regrets, stage: int) -> None:
        from cpcuts.regions.mending import Depth, Mender

        depth = Depth(
            regret=math.inf
            if len(self._ground.places) <= _FEW_BLOCKS
            else _FIRST_REGRET * 2**stage * self._ground.unit,
            window=int(_FIRST_WINDOW * 1.5**stage),
            work_each=_FIRST_WORK_EACH * 2**stage,
            work=self._work_left(),
        )
        mender = Mender(
            self._standing, regrets, self._pool, self._random, self._reporter("mending")
        )
        self._spent += mender.mend(depth, self._budget)

    def _work_left(self) -> float:
        patience = _PATIENCE if self._standing.status == "unknown" else 1
        return patience * self._allowed - self._spent

    def _is_over(self) -> bool:
        settled = self._standing.status == "infeasible" or self._standing.is_within(self._gap)
        return settled or self._work_left() <= 0 or self._budget.expired()

    def _reporter(self, stage: str) -> Callable[[float], None]:
        def report(done: float) -> None:
            standing, blocks = self._standing, len(self._ground.places)
            objective = standing.objective if standing.objective > -math.inf else None
            self._listener(Progress(stage, int(done * blocks), blocks, objective, standing.bound))

        return report
