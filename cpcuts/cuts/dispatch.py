"""Handing the pieces of a mine to workers, each with its share of the time.

Finished pieces are kept on disk, so that a run that was stopped or killed goes on where it was.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from threadpoolctl import ThreadpoolController

from cpcuts.base.budget import Budget, StopSignal
from cpcuts.base.checkpoint import fingerprint
from cpcuts.base.files import atomic
from cpcuts.base.history import History, Recorder, Step, delayed, leading_to, summed
from cpcuts.base.parallel import Workers, result_of
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.cuts.methods import Method
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.solution import Solution

FORMAT_VERSION = 1  # Of a checkpoint's files.


def solve_piece(
    problem: Problem,
    method: Method,
    seconds: float | None,
    stop: StopSignal,
    threads: int,
    listener: Listener | None,
) -> Solution:
    """What a worker runs."""
    recorder, budget = Recorder(listener or ignore), Budget.of(seconds, stop, threads)
    # Threads in linear algebra would make rounding, and so the cuts, depend on the machine.
    with _thread_pools().limit(limits=1):
        solution = method.solve(problem, budget, recorder)
    stage = recorder.steps[-1].stage if recorder.steps else "cutting"
    last = Step(recorder.seconds, stage, solution.objective, solution.bound)
    return replace(solution, seconds=last.seconds, history=leading_to(recorder.steps, last))


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Only libraries that are loaded can be found.

    return ThreadpoolController()


@dataclass
class Dispatcher:
    """Solves batches of pieces within one budget for `blocks` blocks in all.

    The `checkpoint` folder has one file a piece, named for all that its solution depends on.
    Other data or settings give other names, so a stale file is never read.
    """

    workers: Workers
    method: Method
    budget: Budget
    blocks: int
    checkpoint: Path | None
    listener: Listener
    blocks_started: int = 0
    blocks_done: int = 0
    began: float = field(default_factory=time.perf_counter)
    histories: list[tuple[int, History]] = field(default_factory=list)  # With each piece's size.

    @property
    def history(self) -> History:
        """Of all the pieces together."""
        largest_first = sorted(self.histories, key=lambda piece: -piece[0])
        return summed([history for _, history in largest_first])

    def solve(self, pieces: Sequence[Problem]) -> list[Solution]:
        solved: dict[int, Solution] = {}
        queue: deque[int] = deque()
        # Longest processing time first, so that workers end together. Where time is shared out,
        # the small pieces go first, as they finish early and leave theirs to the rest.
        order = sorted(range(len(pieces)), key=lambda number: len(pieces[number]))
        shared_out = self.budget.timed and self.method.search.effort is None
        for number in order if shared_out else order[::-1]:
            if (kept := self._load(pieces[number])) is None:
                queue.append(number)
            else:
                solved[number] = kept
                self._record(pieces[number], kept)
                self.blocks_done += len(pieces[number])
                self.blocks_started += len(pieces[number])
        running: dict[Future[Solution], int] = {}
        while queue or running:
            while queue and len(running) < self.workers.count:
                number = queue.popleft()
                running[self._submit(pieces[number])] = number
            news = self.workers.progress and self.workers.progress.latest()
            self._relay(news or Progress("cutting"))
            for future in wait(running, self.method.parameters.poll_seconds, FIRST_COMPLETED).done:
                number = running.pop(future)
                solved[number] = solution = result_of(future)
                self._record(pieces[number], solution)
                self.blocks_done += len(pieces[number])
                if solution.status == "optimal" or not self.budget.stop.is_set():
                    self._save(pieces[number], solution)
            if self.budget.stop.is_set():
                self.workers.stop.set()
        return [solved[number] for number in range(len(pieces))]

    def _record(self, piece: Problem, solution: Solution) -> None:
        """A worker has its own clock, so its steps are dated back from the answer's arrival."""
        steps = solution.history or (Step(0.0, "resuming", solution.objective, solution.bound),)
        start = time.perf_counter() - self.began - steps[-1].seconds
        self.histories.append((len(piece), delayed(steps, max(start, 0.0))))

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

    def _load(self, piece: Problem) -> Solution | None:
        if self.checkpoint is None:
            return None
        try:
            with np.load(self.checkpoint / self._file_name(piece)) as kept:
                bound = None if np.isnan(kept["bound"]) else float(kept["bound"])
                status, objective = kept["status"].item(), float(kept["objective"])
                return Solution(kept["labels"], status, objective, bound)
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            return None  # Absent or damaged: the piece is simply solved again.

    def _save(self, piece: Problem, solution: Solution) -> None:
        if self.checkpoint is None:
            return
        with atomic(self.checkpoint / self._file_name(piece)) as path:
            np.savez(
                path,
                format_version=FORMAT_VERSION,
                labels=solution.labels,
                status=solution.status,
                objective=solution.objective,
                bound=np.nan if solution.bound is None else solution.bound,
            )

    def _file_name(self, piece: Problem) -> str:
        search = replace(self.method.search, workers=None, scheduler=None)
        return f"{fingerprint((FORMAT_VERSION, search, piece))}.npz"

    def _relay(self, progress: Progress) -> None:
        done = self.blocks_done
        self.listener(replace(progress, blocks_done=done, blocks=self.blocks, partial=True))
