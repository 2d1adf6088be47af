"""From a block model and settings to the cuts of every chosen bench."""

import threading
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.parallel import available_cores, open_workers
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.base.status import worst_status
from cpcuts.cuts.checkpoint import Checkpoint
from cpcuts.cuts.conflicts import refuse_conflicting_rules, refuse_impossible_count
from cpcuts.cuts.dispatch import Dispatcher, Solved
from cpcuts.cuts.kernels import compile_kernels
from cpcuts.cuts.methods import refine
from cpcuts.cuts.numbering import number_cuts
from cpcuts.cuts.outcome import BenchOutcome, Outcome, Solution
from cpcuts.cuts.problem import REMNANT, Problem, numbered_after
from cpcuts.cuts.settings import Settings
from cpcuts.errors import InfeasibleError, NoSolutionError, require
from cpcuts.mine.model import BlockModel
from cpcuts.mine.precedence import cut_arcs

# With fewer blocks than this outside the largest piece, processes cost more than they save.
_WORTH_PROCESSES = {"cop": 150, "anneal": 2_000, "kmeans": 5_000, "fuzzy": 5_000}


def cut_mine(
    model: BlockModel,
    settings: Settings,
    *,
    listener: Listener | None = None,
    checkpoint: Path | None = None,
    arcs: Ints | None = None,
) -> Outcome:
    """Cut the chosen benches. Ctrl-C ends the search early, with valid cuts on every one.

    Args:
        checkpoint: A folder in which finished pieces are kept, and looked for.
        arcs: For `tabu`: rows of a block and a block that must be mined before it.
    """
    listener, search = listener or ignore, settings.search
    problems = {
        bench: Problem.of_bench(model, bench, settings) for bench in _chosen(model, settings)
    }
    if not search.raw:
        refuse_conflicting_rules(settings.rules, model)
        for bench, problem in problems.items():
            refuse_impossible_count(problem, bench)
    compile_kernels(search, listener)

    started, cores = time.perf_counter(), search.workers or available_cores()
    budget = Budget.of(search.time_limit, threading.Event(), cores)
    against_arcs = search.mode == "tabu" and arcs is not None
    first_pass = replace(search, mode="hierarchical") if against_arcs else search
    pieces = {bench: _pieces(problem, settings) for bench, problem in problems.items()}
    sizes = [len(piece) for bench in pieces.values() for piece in bench]
    processes = min(cores, len(sizes)) if _worth_processes(sizes, settings) else 1
    with stop_on_interrupt(budget.stop), open_workers(processes, search.scheduler) as workers:
        kept = Checkpoint(checkpoint, first_pass)
        dispatcher = Dispatcher(workers, first_pass, budget, sum(sizes), kept, listener)
        if settings.similarity.below_penalty < 1:
            benches = _cut_upwards(model, settings, pieces, dispatcher)
        else:
            benches = _cut(problems, pieces, dispatcher)
        _refuse_failures(benches, settings)
        before = None
        if against_arcs and arcs is not None:
            before = _count_arcs(model, settings, benches, arcs)
            benches = _thin_arcs(model, settings, benches, arcs, budget, listener)
    return Outcome(tuple(benches), time.perf_counter() - started, budget.stop.is_set(), before)


def _chosen(model: BlockModel, settings: Settings) -> Iterable[int]:
    for bench in settings.benches:
        require(
            bench in model.benches,
            f"{model.name} has no blocks on bench {bench}. Its benches run from "
            f"{min(model.benches)} to {max(model.benches)}; 'cpcuts info' lists them.",
        )
    return settings.benches or model.benches


def _pieces(problem: Problem, settings: Settings) -> list[Ints]:
    whole = settings.search.target_cuts is not None or settings.search.raw
    return [np.arange(len(problem))] if whole else problem.pieces()


def _worth_processes(sizes: list[int], settings: Settings) -> bool:
    return sum(sizes) - max(sizes) >= _WORTH_PROCESSES.get(settings.search.mode, 15_000)


def _cut(
    problems: dict[int, Problem], pieces: dict[int, list[Ints]], dispatcher: Dispatcher
) -> list[BenchOutcome]:
    """All the pieces of these benches at once."""
    parts = [problems[bench].subset(piece) for bench in problems for piece in pieces[bench]]
    solved = iter(dispatcher.solve(parts))
    return [
        _assemble(bench, problem, [(piece, next(solved)) for piece in pieces[bench]])
        for bench, problem in problems.items()
    ]


def _cut_upwards(
    model: BlockModel, settings: Settings, pieces: dict[int, list[Ints]], dispatcher: Dispatcher
) -> list[BenchOutcome]:
    """One bench at a time, as each one's similarity depends on the cuts below it."""
    cut_of_row = np.full(len(model), REMNANT)
    benches = []
    for bench in pieces:
        problem = Problem.of_bench(model, bench, settings, cut_of_row)
        benches += _cut({bench: problem}, pieces, dispatcher)
        cut_of_row[problem.rows] = benches[-1].solution.labels
    return benches


def _assemble(bench: int, problem: Problem, parts: list[tuple[Ints, Solved]]) -> BenchOutcome:
    labels = np.full(len(problem), REMNANT)
    for blocks, part in parts:
        labels[blocks] = numbered_after(part.solution.labels, labels)
    solutions = [part.solution for _, part in parts]
    bounds = [solution.bound for solution in solutions if solution.bound is not None]
    whole = Solution(
        labels,
        worst_status(solution.status for solution in solutions),
        sum(solution.objective for solution in solutions),
        sum(bounds) if len(bounds) == len(solutions) else None,
    )
    return BenchOutcome(bench, problem.rows, whole, sum(part.seconds for _, part in parts))


def _refuse_failures(benches: list[BenchOutcome], settings: Settings) -> None:
    rules = settings.rules
    for outcome in benches:
        if outcome.solution.status == "infeasible":
            raise InfeasibleError(
                f"Bench {outcome.bench} has no room for --min-cuts {rules.min_cuts} valid cuts of "
                f"--min-size {rules.min_size}. Lower either, or loosen the rules on shape."
            )
        if outcome.solution.status == "unknown" and not settings.search.raw:
            advice = ", or lower --min-cuts" if rules.min_cuts else ""
            raise NoSolutionError(
                f"No valid cuts were found for bench {outcome.bench}, though there may be some. "
                f"Give the default --mode cop a longer --time-limit{advice}."
            )


def _count_arcs(
    model: BlockModel, settings: Settings, benches: list[BenchOutcome], arcs: Ints
) -> int:
    rows = np.concatenate([outcome.rows for outcome in benches])
    labels = np.concatenate([outcome.solution.labels for outcome in benches])
    return len(cut_arcs(arcs, number_cuts(model, rows, labels, settings.rules.boundaries)[0]))


def _thin_arcs(
    model: BlockModel,
    settings: Settings,
    benches: list[BenchOutcome],
    arcs: Ints,
    budget: Budget,
    listener: Listener,
) -> list[BenchOutcome]:
    """Tabu search from the lowest bench up, each against the final cuts below it."""
    cut_of_row = np.full(len(model), REMNANT)
    refined = []
    for outcome in benches:
        listener(Progress(f"tabu search on bench {outcome.bench}"))
        started = time.perf_counter()
        problem = Problem.of_bench(model, outcome.bench, settings, cut_of_row)
        block_of_row = np.full(len(model), -1)
        block_of_row[problem.rows] = np.arange(len(problem))
        upward = arcs[model.cells[arcs[:, 1], 2] == outcome.bench]
        needed_by = np.column_stack([block_of_row[upward[:, 1]], cut_of_row[upward[:, 0]]])
        needed_by = needed_by[needed_by[:, 1] != REMNANT]
        solution = refine(problem, outcome.solution, settings.search, budget, needed_by)
        cut_of_row[problem.rows] = numbered_after(solution.labels, cut_of_row)
        seconds = outcome.seconds + time.perf_counter() - started
        refined.append(replace(outcome, solution=solution, seconds=seconds))
    return refined
