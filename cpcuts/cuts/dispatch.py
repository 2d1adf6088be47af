"""Handing the pieces of a mine to workers, each with its share of the time."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import cache

from threadpoolctl import ThreadpoolController

from cpcuts.base.budget import Budget, StopSignal
from cpcuts.base.parallel import Workers, result_of
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.cuts.checkpoint import Checkpoint
from cpcuts.cuts.methods import Method
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.solution import Solution


def solve_piece(
    problem: Problem,
    method: Method,
    seconds: float | None,
    stop: StopSignal,
    threads: int,
    listener: Listener | None,
) -> Solution:
    """What a worker runs."""
    started, budget = time.perf_counter(), Budget.of(seconds, stop, threads)
    # Threads in linear algebra would make rounding, and so the cuts, depend on the machine.
    with _thread_pools().limit(limits=1):
        solution = method.solve(problem, budget, listener or ignore)
    return replace(solution, seconds=time.perf_counter() - started)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Only libraries that are loaded can be found.

    return ThreadpoolController()


@dataclass
class Dispatcher:
    """Solves batches of pieces within one budget for `blocks` blocks in all."""

    workers: Workers
    method: Method
    budget: Budget
    blocks: int
    checkpoint: Checkpoint
    listener: Listener
    blocks_started: int = 0
    blocks_done: int = 0

    def solve(self, pieces: Sequence[Problem]) -> list[Solution]:
        solved: dict[int, Solution] = {}
        queue = []
        for number in self._order(pieces):
            if (kept := self.checkpoint.load(pieces[number])) is None:
                queue.append(number)
            else:
                solved[number] = kept
                self.blocks_done += len(pieces[number])
                self.blocks_started += len(pieces[number])
        queue.reverse()
        running: dict[Future[Solution], int] = {}
        while queue or running:
            while queue and len(running) < self.workers.count:
                running[self._submit(pieces[queue[-1]])] = queue[-1]
                queue.pop()
            news = self.workers.progress and self.workers.progress.latest()
            self._relay(news or Progress("cutting"))
            for future in wait(running, self.method.parameters.poll_seconds, FIRST_COMPLETED).done:
                number = running.pop(future)
                solved[number] = self._finish(pieces[number], result_of(future))
            if self.budget.stop.is_set():
                self.workers.stop.set()
        return [solved[number] for number in range(len(pieces))]

    def _order(self, pieces: Sequence[Problem]) -> list[int]:
        """Longest processing time first, so that workers end together. Where time is shared out,
        the small pieces go first, as they finish early and leave theirs to the rest."""
        order = sorted(range(len(pieces)), key=lambda number: len(pieces[number]))
        return order if self.budget.timed and self.method.search.effort is None else order[::-1]

    def _submit(self, piece: Problem) -> Future[Solution]:
        seconds = None
        if self.budget.timed:
            share = self.workers.count * len(piece) / (self.blocks - self.blocks_started)
            fixed_effort = self.method.search.effort is not None
            seconds = self.budget.remaining() * (1 if fixed_effort else min(1, share))
        self.blocks_started += len(piece)
        submit: Callable[..., Future[Solution]] = self.workers.executor.submit
        if self.workers.inline:
            here = (self.budget.stop, self.budget.threads, self._relay)
            return submit(solve_piece, piece, self.method, seconds, *here)
        # A piece that is most of the work gets most of the cores, if they are ours to give.
        cores = 1 if self.method.search.scheduler else self.budget.threads
        threads = math.ceil(cores * len(piece) / self.blocks)
        there = (self.workers.stop, threads, self.workers.progress)
        return submit(solve_piece, piece, self.method, seconds, *there)

    def _finish(self, piece: Problem, solution: Solution) -> Solution:
        self.blocks_done += len(piece)
        if solution.status == "optimal" or not self.budget.stop.is_set():
            self.checkpoint.save(piece, solution)
        return solution

    def _relay(self, progress: Progress) -> None:
        self.listener(replace(progress, blocks_done=self.blocks_done, blocks=self.blocks))
