"""One run of `--mode csp`: start or resume a store, and fill it until a limit is met."""

import itertools
import math
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, wait
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.parallel import Workers, available_cores, open_workers, result_of
from cpcuts.base.progress import Listener, Progress, counting_down
from cpcuts.cuts.conflicts import refuse_conflicting_rules, refuse_impossible_count
from cpcuts.cuts.exact.direct_remnants import are_fewest, fewest_remnants, remnant_count
from cpcuts.cuts.kernels import compile_kernels, compile_kernels_for_links
from cpcuts.cuts.links import no_cuts_error, refuse_impossible_links
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Settings
from cpcuts.enumeration.counting.count import Count
from cpcuts.enumeration.counting.counter import compile_counting
from cpcuts.enumeration.counting.run import CountingRun
from cpcuts.enumeration.explore import (
    Explorer,
    PartResult,
    PartTask,
    PatchExplorer,
    only_solution,
    warm_up,
)
from cpcuts.enumeration.k_best import KBestSearch
from cpcuts.enumeration.options import ListingOptions
from cpcuts.enumeration.parameters import EnumerationParameters
from cpcuts.enumeration.parts import Part
from cpcuts.enumeration.request import (
    can_resume,
    describe_blocks,
    describe_rules,
    only_bench,
    restore_blocks,
)
from cpcuts.enumeration.store import (
    ROOT,
    Store,
    StoreFullError,
)
from cpcuts.errors import InfeasibleError, Message, NoSolutionError, require
from cpcuts.mine.model import BlockModel

Ending = Literal[
    "finished", "time", "solutions", "disk", "interrupt", "unproven", "counted", "repeats"
]


@dataclass(frozen=True)
class RunStatistics:
    """How one run went. `earlier_solutions` were in the store when it began."""

    ending: Ending
    earlier_solutions: int
    seconds: float


@dataclass
class Enumeration:
    """The work of one command. It sees the bench as the store records it."""

    settings: Settings
    limits: ListingOptions
    listener: Listener
    tuning: EnumerationParameters

    def run(self, model: BlockModel, path: Path, overwrite: bool) -> RunStatistics:
        """Add solutions to the store at `path`. `overwrite` may replace one of another request."""
        settings, limits = self.settings, self.limits
        bench = only_bench(model, settings)
        problem = Problem.of_bench(model, bench, settings)
        refuse_conflicting_rules(settings.rules, model)
        refuse_impossible_count(problem, bench)
        refuse_impossible_links(model, settings.links, [problem])
        blocks = describe_blocks(model, problem.rows, settings.rules.boundaries)
        rules = describe_rules(settings, bench, model.ids[problem.rows])
        rules |= {"best": limits.best, "within": limits.within}
        facts = {"name": model.name, "synthetic": model.synthetic, "blocks": blocks, "rules": rules}
        resuming = can_resume(path, facts, limits, overwrite)
        require(
            settings.search.scheduler is None or not (limits.sample or limits.only_counts),
            Message("Counting and sampling run on this machine alone. Leave out {--scheduler}."),
        )

        # A ranking must start from the optimum. A list may start from any solution.
        self.search = replace(settings.search, mode="cop" if limits.ranked else "anneal")
        compile_kernels(self.search, self.listener)
        if problem.is_linked.any():
            compile_kernels_for_links(self.listener)
        self.model = restore_blocks(blocks, model.name, model.synthetic)
        self.problem = Problem.of_bench(self.model, bench, settings)
        seconds = limits.seconds(self.search.time_limit, self.tuning.default_seconds)
        self.quick_seconds = self._seconds_for_share(seconds)
        if limits.count or limits.sample or self.quick_seconds:
            compile_counting(self.listener, for_drawing=limits.sample is not None)
        self.budget, self.began, self.earlier = Budget.of(seconds), time.monotonic(), 0
        self.listener = counting_down(self.listener, self.budget.deadline)
        with stop_on_interrupt(self.budget.stop):
            ending = self._resume(path) if resuming else self._begin(path, facts)
        return RunStatistics(ending, self.earlier, time.monotonic() - self.began)

    def _begin(self, path: Path, facts: dict[str, Any]) -> Ending:
        start = self._first_solution()
        facts = facts | {"remnants": remnant_count(start)}
        counting = self._count(start, None)
        if self.limits.ranked:
            return self._begin_ranked(path, facts, start, counting)
        if self.limits.sample:
            facts["sample"] = {"exact": True}
        with closing(Store.create(path, facts, self.tuning.store)) as store:
            counting.save(store)
            if self.limits.sample:
                return self._sample(store, counting)
            if self.limits.only_counts:
                alone = only_solution(self.model, self.problem, Part.whole(self.problem), start)
                store.complete_part(ROOT, alone.chain, alone.batch, None)
                return self._after_counting()
            return self._collect(store, self._patch_explorer(store), start)

    def _resume(self, path: Path) -> Ending:
        with closing(Store(path, self.tuning.store)) as store:
            self.earlier = len(store)
            known = store.batch_with(0)[1].labels(0)
            counting = self._count(known, store)
            counting.save(store)
            if self.limits.sample:
                return self._sample(store, counting)
            if self.limits.only_counts:
                return self._after_counting()
            explorer: Explorer | None = None
            if not self.limits.ranked:
                explorer = self._patch_explorer(store)
            elif self.limits.within is not None and not store.finished:
                explorer = self._within(self._k_best_search(known))
            return self._collect(store, explorer, None)

    def _seconds_for_share(self, limit: float | None) -> float:
        """How long a plain listing may count, to know its share of the whole. 0 is not at all."""
        tuning, limits = self.tuning.listing_share, self.limits
        least, most = (share * (limit or 0) for share in tuning.shares)
        seconds = min(max(tuning.seconds, least), most or math.inf)
        is_plain = not (limits.count or limits.sample or limits.ranked)
        return seconds if is_plain and len(self.problem) <= tuning.blocks_a_second * seconds else 0

    def _count(self, known: Ints, store: Store | None) -> CountingRun:
        """Count as far as this run should. It comes first, so a refusal leaves the store alone."""
        earlier = None if store is None else store.piece_counts
        counting = CountingRun(
            self.model, self.problem, known, earlier, self.search.seed, self.tuning, self.listener
        )
        budget = self._on_all_cores()
        if self.limits.count:
            share = 1 if self.limits.only_counts else self.tuning.counting.share
            counting.count(self.search.time_limit is not None, budget.share(share))
        elif self.quick_seconds and (store is None or not (store.count or store.finished)):
            counting.count_quickly(budget.at_most(self.quick_seconds))
        return counting

    def _after_counting(self) -> Ending:
        return "interrupt" if self.budget.stop.is_set() else "counted"

    def _sample(self, store: Store, counting: CountingRun) -> Ending:
        wanted = self.limits.sample or 0
        try:
            store.limit_size(self.limits.max_disk)
            counting.sample(store, wanted, self._on_all_cores())
        except StoreFullError:
            if not len(store):
                raise
            return "disk"
        if self.budget.stop.is_set() and not len(store):
            raise KeyboardInterrupt
        if not len(store):
            raise NoSolutionError(Message("No solution was drawn in time. Raise {--time-limit}."))
        is_done = len(store) >= wanted or store.count == Count(len(store))
        if is_done and not self.budget.stop.is_set():
            return "finished"
        return self._why_stopped(store) if self.budget.expired() else "repeats"

    def _on_all_cores(self) -> Budget:
        return replace(self.budget, threads=self.search.workers or available_cores())

    def _first_solution(self) -> Ints:
        """A good solution, with a number of remnants that is proven to be the least."""
        search = replace(self.search, effort=self.search.effort or 1.0)
        share = self.tuning.optimum_share if self.limits.ranked else self.tuning.start_share
        found = solve_problem(self.problem, search, self.budget.share(share), self.listener)
        start = found.labels if found.status in ("optimal", "feasible") else None
        self.listener(Progress("proving the fewest remnants"))
        labels, least = fewest_remnants(self.problem, self.budget, start, work=math.inf)
        if least is None and self.problem.has_links:
            raise no_cuts_error(self.model, self.settings, self.problem, proven=True)
        if least is None:
            raise InfeasibleError(
                Message("No way to cut this bench has as many cuts as {--min-cuts} asks for. ")
                + "Lower it, or allow smaller cuts."
            )
        if labels is not None and are_fewest(remnant_count(labels), least):
            return labels
        if self.budget.stop.is_set():
            raise KeyboardInterrupt
        remedy = Message("Raise {--time-limit}") if self.budget.expired() else "Allow smaller cuts"
        raise NoSolutionError(
            "Only solutions with the fewest remnants are listed, and that number "
            + Message("(at least {least}) is not proven. ", least=least)
            + Message("{remedy}, or use {--mode:cop}.", remedy=remedy)
        )

    def _begin_ranked(
        self, path: Path, facts: dict[str, Any], start: Ints, counting: CountingRun
    ) -> Ending:
        k_best, explorer = self._k_best_search(start), None
        uncuttable = remnant_count(start) == len(start)
        proven = uncuttable or k_best.prove(self.limits.best or 1, self.budget, self.listener)
        if proven and not uncuttable and self.limits.within is not None:
            explorer = self._within(k_best)
            proven = explorer is not None
        facts["optimum"] = k_best.objective if proven else None
        with closing(Store.create(path, facts, self.tuning.store)) as store:
            counting.save(store)
            if explorer is not None:
                return self._collect(store, explorer, k_best.found.labels(0))
            store.limit_size(self.limits.max_disk)
            store.complete_part(ROOT, [], k_best.found, None)
            return "finished" if proven else self._why_stopped(store)

    def _patch_explorer(self, store: Store) -> Explorer:
        return PatchExplorer(self.model, self.problem, store.fact("remnants"), self.tuning.patch)

    def _k_best_search(self, start: Ints) -> KBestSearch:
        self.listener(Progress("column generation"))
        return KBestSearch(self.model, self.problem, start, self.tuning.k_best)

    def _within(self, k_best: KBestSearch) -> Explorer | None:
        gap = abs(k_best.objective) * (self.limits.within or 0) / 100
        return k_best.above(k_best.objective - gap, self.budget)

    def _collect(self, store: Store, explorer: Explorer | None, known: Ints | None) -> Ending:
        try:
            store.limit_size(self.limits.max_disk)
            store.release_surplus(self.limits.max_solutions)
            if explorer is not None:
                Collector(self, store, explorer).run(known)
        except StoreFullError:
            if not len(store):
                raise
            return "disk"
        if store.finished and not self.budget.stop.is_set():
            return "finished"
        return self._why_stopped(store)

    def _why_stopped(self, store: Store) -> Ending:
        if self.budget.stop.is_set():
            return "interrupt"
        if self.budget.expired():
            return "time"
        return "solutions" if len(store) >= (self.limits.max_solutions or math.inf) else "unproven"


class Collector:
    """The master of a master-worker search. It hands out parts, and stores their solutions."""

    def __init__(self, owner: Enumeration, store: Store, explorer: Explorer) -> None:
        self.owner, self.store, self.explorer = owner, store, explorer
        self.search, self.budget, self.most = owner.search, owner.budget, owner.limits.max_solutions
        self.parameters, self.best = owner.tuning.collector, store.best_objective()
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
                        workers.executor.submit(warm_up, self.explorer)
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
            owner, count, found = self.owner, len(self.store), float(result.batch.objectives[0])
            self.best = found if self.best is None else max(self.best, found)
            rate = (count - owner.earlier) / (time.monotonic() - owner.began)
            stage = f"{count:,} solutions, {rate:,.0f} a second"
            owner.listener(Progress(stage, objective=self.best))

    def _adapt_patch(self, task: PartTask, result: PartResult, found: int) -> None:
        """Towards patches that repay their setting up, and are still many and varied."""
        tuning, patch = self.parameters, self.patch
        if result.shrunk:
            patch = min(patch, task.patch - tuning.patch_setback * result.shrunk)
        elif result.chain:
            patch *= (tuning.target_solutions / found) ** tuning.patch_gain
        self.patch = max(2.0, patch)
