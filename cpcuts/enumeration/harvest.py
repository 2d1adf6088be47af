"""Handing waiting parts to the workers, and storing what they find."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.parallel import Workers, available_cores, open_workers, result_of
from cpcuts.cuts.settings import Search
from cpcuts.enumeration.explore import Explorer, Finding, PartTask
from cpcuts.enumeration.store import Store

_QUEUED_A_WORKER = 4
_POLL_SECONDS = 0.1
# Patches start small, so that even a short run sees many parts.
_FIRST_PATCH = 20.0
_PATCH_GAIN = 0.01
_PATCH_SETBACK = 1.5
# Solutions in a part, as a geometric mean.
_AIM = 300
# Work that this process does alone, as a small bench is done before workers could start.
_TASKS_BEFORE_WORKERS, _TASKS_WHILE_WORKERS_START = 8, 16


@dataclass
class Harvest:
    """Explores a store's parts until none waits, it holds `most` solutions, or the budget ends.

    `report` hears the best objective of each batch that is stored.
    """

    store: Store
    explorer: Explorer
    search: Search
    most: int | None
    budget: Budget
    report: Callable[[float], None]

    def __post_init__(self) -> None:
        self.patch = _FIRST_PATCH

    def run(self, known: Ints | None) -> None:
        """`known` is a solution, for a store in which the whole bench still waits."""
        if known is not None and (task := self._next_task(set())):
            self._keep(task, self.explorer(replace(task, known=known), self.budget))
        count = self.search.workers or available_cores()
        if count == 1 and self.search.scheduler is None:
            self._work_alone(itertools.count())
        self._work_alone(range(_TASKS_BEFORE_WORKERS))
        if self._wanted() and not self.store.finished:
            with open_workers(count, self.search.scheduler) as workers:
                try:
                    for _ in range(workers.count):
                        workers.executor.submit(_warm_up, self.explorer)
                    self._work_alone(range(_TASKS_WHILE_WORKERS_START))
                    self._spread(workers)
                finally:
                    workers.stop.set()

    def _work_alone(self, turns: Iterable[int]) -> None:
        for _ in turns:
            if not self._wanted() or (task := self._next_task(set())) is None:
                return
            self._keep(task, self.explorer(task, self.budget))

    def _spread(self, workers: Workers) -> None:
        """Findings are kept in the order of asking, so that a seed gives the same list again."""
        running: deque[tuple[PartTask, Future[Finding | None]]] = deque()
        budget = Budget(stop=workers.stop)
        while self._wanted():
            while len(running) < _QUEUED_A_WORKER * workers.count and (
                task := self._next_task({task.number for task, _ in running})
            ):
                running.append((task, workers.executor.submit(self.explorer, task, budget)))
            if not running:
                return
            if wait([running[0][1]], _POLL_SECONDS).done:
                task, future = running.popleft()
                self._keep(task, result_of(future))

    def _wanted(self) -> bool:
        return not self.budget.expired() and (self.most is None or len(self.store) < self.most)

    def _next_task(self, taken: set[int]) -> PartTask | None:
        waiting = self.store.waiting_part(taken)
        if waiting is None:
            return None
        number, tries, decisions = waiting
        return PartTask(number, decisions, self.search.seed, self.patch, tries)

    def _keep(self, task: PartTask, finding: Finding | None) -> None:
        if finding is None:
            if not self.budget.expired():
                self.store.postpone(task.number)
            return
        self.store.settle(task.number, finding.chain, finding.batch, self.most)
        if finding.batch is not None:
            self._steer(task, finding, len(finding.batch))
            self.report(float(finding.batch.measures[0, 0]))

    def _steer(self, task: PartTask, finding: Finding, found: int) -> None:
        """Towards patches that repay their setting up, and are still many and varied."""
        if finding.shrunk:
            self.patch = max(2.0, min(self.patch, task.patch - _PATCH_SETBACK * finding.shrunk))
        elif finding.chain:
            self.patch = max(2.0, self.patch * (_AIM / found) ** _PATCH_GAIN)


def _warm_up(explorer: Explorer) -> None:
    """Receiving an explorer makes a worker import all that it needs, which takes seconds."""
