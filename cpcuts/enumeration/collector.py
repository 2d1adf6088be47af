"""The master of a master-worker search: it hands out waiting parts, and stores their solutions."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.parallel import Workers, available_cores, open_workers, result_of
from cpcuts.cuts.settings import Search
from cpcuts.enumeration.explore import Explorer, PartResult, PartTask
from cpcuts.enumeration.parameters import CollectorParameters
from cpcuts.enumeration.store import Store


@dataclass
class Collector:
    """Explores a store's parts until none waits, it holds `most` solutions, or the budget ends.

    `report` hears the best objective of each batch that is stored.
    """

    store: Store
    explorer: Explorer
    search: Search
    most: int | None
    budget: Budget
    report: Callable[[float], None]
    parameters: CollectorParameters

    def __post_init__(self) -> None:
        self.patch = self.parameters.first_patch

    def run(self, known: Ints | None) -> None:
        """`known` is a solution, for a store in which the whole bench still waits."""
        if known is not None and (task := self._next_task(set())):
            self._record(task, self.explorer(replace(task, known=known), self.budget))
        count = self.search.workers or available_cores()
        if count == 1 and self.search.scheduler is None:
            self._work_alone(itertools.count())
        self._work_alone(range(self.parameters.tasks_before_workers))
        if self._wanted() and not self.store.finished:
            with open_workers(count, self.search.scheduler) as workers:
                try:
                    for _ in range(workers.count):
                        workers.executor.submit(_warm_up, self.explorer)
                    self._work_alone(range(self.parameters.tasks_while_workers_start))
                    self._work_in_parallel(workers)
                finally:
                    workers.stop.set()

    def _work_alone(self, turns: Iterable[int]) -> None:
        for _ in turns:
            if not self._wanted() or (task := self._next_task(set())) is None:
                return
            self._record(task, self.explorer(task, self.budget))

    def _work_in_parallel(self, workers: Workers) -> None:
        """Results are stored in the order of asking, so that a seed gives the same list again."""
        running: deque[tuple[PartTask, Future[PartResult | None]]] = deque()
        budget = Budget(stop=workers.stop)
        while self._wanted():
            while len(running) < self.parameters.queued_per_worker * workers.count and (
                task := self._next_task({task.number for task, _ in running})
            ):
                running.append((task, workers.executor.submit(self.explorer, task, budget)))
            if not running:
                return
            if wait([running[0][1]], self.parameters.poll_seconds).done:
                task, future = running.popleft()
                self._record(task, result_of(future))

    def _wanted(self) -> bool:
        return not self.budget.expired() and (self.most is None or len(self.store) < self.most)

    def _next_task(self, taken: set[int]) -> PartTask | None:
        waiting = self.store.waiting_part(taken)
        if waiting is None:
            return None
        number, tries, decisions = waiting
        return PartTask(number, decisions, self.search.seed, self.patch, tries)

    def _record(self, task: PartTask, result: PartResult | None) -> None:
        if result is None:
            if not self.budget.expired():
                self.store.postpone(task.number)
            return
        self.store.complete_part(task.number, result.chain, result.batch, self.most)
        if result.batch is not None:
            self._adapt_patch(task, result, len(result.batch))
            self.report(float(result.batch.objectives[0]))

    def _adapt_patch(self, task: PartTask, result: PartResult, found: int) -> None:
        """Towards patches that repay their setting up, and are still many and varied."""
        tuning, patch = self.parameters, self.patch
        if result.shrunk:
            patch = min(patch, task.patch - tuning.patch_setback * result.shrunk)
        elif result.chain:
            patch *= (tuning.target_solutions / found) ** tuning.patch_gain
        self.patch = max(2.0, patch)


def _warm_up(explorer: Explorer) -> None:
    """Receiving an explorer makes a worker import all that it needs, which takes seconds."""
