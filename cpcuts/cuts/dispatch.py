"""Handing the pieces of a mine to workers, each with its share of the time."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from functools import cache

from threadpoolctl import ThreadpoolController

from cpcuts.base.budget import Budget, StopSignal
from cpcuts.base.parallel import Workers, result_of
from cpcuts.base.progress import Listener, Progress
from cpcuts.cuts.checkpoint import Checkpoint
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.parameters import CutParameters
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search
from cpcuts.cuts.solution import Solution


def solve_piece(
    problem: Problem,
    search: Search,
    parameters: CutParameters,
    seconds: float | None,
    stop: StopSignal,
    threads: int,
    listener: Listener | None,
) -> Solution:
    """What a worker runs."""
    started, budget = time.perf_counter(), Budget.of(seconds, stop, threads)
    # Threads in linear algebra would make rounding, and so the cuts, depend on the machine.
    with _thread_pools().limit(limits=1):
        solution = solve_problem(problem, search, budget, listener, parameters)
    return replace(solution, seconds=time.perf_counter() - started)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Only libraries that are loaded can be found.

    return ThreadpoolController()


class Dispatcher:
    """Solves batches of pieces within one budget for `blocks` blocks in all."""

    def __init__(
        self,
        workers: Workers,
        search: Search,
        budget: Budget,
        blocks: int,
        checkpoint: Checkpoint,
        listener: Listener,
        parameters: CutParameters,
    ) -> None:
        self._workers, self._search, self._budget = workers, search, budget
        self._checkpoint, self._listener, self._parameters = checkpoint, listener, parameters
        self._blocks, self._done, self._waiting = blocks, 0, blocks

    def solve(self, pieces: Sequence[Problem]) -> list[Solution]:
        solved: dict[int, Solution] = {}
        queue = []
        for number in self._order(pieces):
            if (kept := self._checkpoint.load(pieces[number])) is None:
                queue.append(number)
            else:
                solved[number] = kept
                self._done += len(pieces[number])
                self._waiting -= len(pieces[number])
        queue.reverse()
        running: dict[Future[Solution], int] = {}
        while queue or running:
            while queue and len(running) < self._workers.count:
                running[self._submit(pieces[queue[-1]])] = queue[-1]
                queue.pop()
            news = self._workers.news and self._workers.news.latest()
            self._relay(news or Progress("cutting"))
            for future in wait(running, self._parameters.poll_seconds, FIRST_COMPLETED).done:
                number = running.pop(future)
                solved[number] = self._finish(pieces[number], result_of(future))
            if self._budget.stop.is_set():
                self._workers.stop.set()
        return [solved[number] for number in range(len(pieces))]

    def _order(self, pieces: Sequence[Problem]) -> list[int]:
        """Longest processing time first, so that workers end together. Where time is shared out,
        the small pieces go first, as they finish early and leave theirs to the rest."""
        order = sorted(range(len(pieces)), key=lambda number: len(pieces[number]))
        return order if self._budget.timed and self._search.effort is None else order[::-1]

    def _submit(self, piece: Problem) -> Future[Solution]:
        seconds = None
        if self._budget.timed:
            share = self._workers.count * len(piece) / self._waiting
            fixed_effort = self._search.effort is not None
            seconds = self._budget.remaining() * (1 if fixed_effort else min(1, share))
        self._waiting -= len(piece)
        submit: Callable[..., Future[Solution]] = self._workers.executor.submit
        if self._workers.inline:
            here = (self._budget.stop, self._budget.threads, self._relay)
            return submit(solve_piece, piece, self._search, self._parameters, seconds, *here)
        # A piece that is most of the work gets most of the cores, if they are ours to give.
        cores = 1 if self._search.scheduler else self._budget.threads
        threads = math.ceil(cores * len(piece) / self._blocks)
        there = (self._workers.stop, threads, self._workers.news)
        return submit(solve_piece, piece, self._search, self._parameters, seconds, *there)

    def _finish(self, piece: Problem, solution: Solution) -> Solution:
        self._done += len(piece)
        if solution.status == "optimal" or not self._budget.stop.is_set():
            self._checkpoint.save(piece, solution)
        return solution

    def _relay(self, progress: Progress) -> None:
        self._listener(replace(progress, blocks_done=self._done, blocks=self._blocks))
