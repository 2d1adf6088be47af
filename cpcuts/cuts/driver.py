"""From a block model and settings to the cuts of every chosen bench."""

import math
import threading
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.parallel import available_cores, open_workers
from cpcuts.base.progress import Listener, Progress, counting_down, ignore, too_short
from cpcuts.base.status import worst_status
from cpcuts.cuts.checkpoint import Checkpoint
from cpcuts.cuts.conflicts import (
    refuse_conflicting_rules,
    refuse_impossible_count,
    width_warnings,
)
from cpcuts.cuts.dispatch import Dispatcher
from cpcuts.cuts.kernels import compile_kernels, compile_kernels_for_value
from cpcuts.cuts.methods import least_seconds, refine
from cpcuts.cuts.numbering import number_cuts
from cpcuts.cuts.parameters import CUTTING, CutParameters
from cpcuts.cuts.problem import REMNANT, Problem, numbered_after
from cpcuts.cuts.result import CheckedCuts, check_solutions
from cpcuts.cuts.settings import Search, Settings
from cpcuts.cuts.solution import Solution
from cpcuts.errors import InfeasibleError, Message, NoSolutionError, require
from cpcuts.mine.model import BlockModel
from cpcuts.mine.precedence import cut_arcs


def cut_mine(
    model: BlockModel,
    settings: Settings,
    *,
    listener: Listener | None = None,
    checkpoint: Path | None = None,
    arcs: Ints | None = None,
    parameters: CutParameters = CUTTING,
) -> CheckedCuts:
    """Cut and check the chosen benches. Ctrl-C ends the search, with valid cuts on every one.

    Args:
        checkpoint: A folder in which finished pieces are kept, and looked for.
        arcs: For `tabu`: rows of a block and a block that must be mined before it.
    """
    listener, search = listener or ignore, settings.search
    problems = {
        bench: Problem.of_bench(model, bench, settings) for bench in _chosen(model, settings)
    }
    if not search.raw:
        refuse_conflicting_rules(settings.rules, model, parameters.width_advice)
        for bench, problem in problems.items():
            refuse_impossible_count(problem, bench)
    compile_kernels(search, listener)
    if search.mode == "cop" and not settings.objective.similarity:
        compile_kernels_for_value(next(iter(problems.values())), listener)

    started, cores = time.perf_counter(), search.workers or available_cores()
    budget = Budget.of(search.time_limit, threading.Event(), cores)
    listener = counting_down(listener, budget.deadline)
    against_arcs = search.mode == "tabu" and arcs is not None
    first_pass = replace(search, mode="hierarchical") if against_arcs else search
    pieces = {bench: _pieces(problem, settings) for bench, problem in problems.items()}
    sizes = [len(piece) for bench in pieces.values() for piece in bench]
    least = dict(parameters.blocks_for_processes_by_mode).get(
        search.mode, parameters.blocks_for_processes
    )
    processes = min(cores, len(sizes)) if sum(sizes) - max(sizes) >= least else 1
    if budget.timed:
        _warn_if_too_short([*problems.values()], search, processes, listener, parameters)
    with stop_on_interrupt(budget.stop), open_workers(processes, search.scheduler) as workers:
        finished = Checkpoint(checkpoint, first_pass)
        dispatcher = Dispatcher(
            workers, first_pass, budget, sum(sizes), finished, listener, parameters
        )
        if settings.similarity.below_penalty < 1:
            solved = _cut_upwards(model, settings, pieces, dispatcher)
        else:
            solved = _cut(problems, pieces, dispatcher)
        _refuse_failures(solved, settings)
        before = None
        if against_arcs and arcs is not None:
            before = _count_arcs(model, settings, problems, solved, arcs)
            solved = _reduce_arcs(model, settings, solved, arcs, budget, listener, parameters)
    seconds, interrupted = time.perf_counter() - started, budget.stop.is_set()
    listener(Progress("checking"))
    claims = [(problems[bench].rows, solution) for bench, solution in solved.items()]
    checked = check_solutions(model, settings, claims)
    remnants = int(checked.remnant.sum())
    if warnings := width_warnings([*problems.values()], remnants, parameters.width_advice):
        checked = replace(checked, model=replace(model, warnings=model.warnings + warnings))
    return replace(checked, seconds=seconds, interrupted=interrupted, arcs_before=before)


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


def _warn_if_too_short(
    benches: list[Problem],
    search: Search,
    processes: int,
    listener: Listener,
    parameters: CutParameters,
) -> None:
    largest = max(benches, key=len)
    blocks = max(len(largest), sum(map(len, benches)) / processes)
    if blocks * len(largest.offsets) < parameters.least_pairs_to_time:
        return
    needed = least_seconds(largest, search, parameters) * blocks / len(largest)
    if needed > (search.time_limit or math.inf):
        listener(too_short("A first set of cuts", needed))


def _cut(
    problems: dict[int, Problem], pieces: dict[int, list[Ints]], dispatcher: Dispatcher
) -> dict[int, Solution]:
    """All the pieces of these benches at once."""
    parts = [problems[bench].subset(piece) for bench in problems for piece in pieces[bench]]
    solved = iter(dispatcher.solve(parts))
    return {
        bench: _joined(pieces[bench], [next(solved) for _ in pieces[bench]]) for bench in problems
    }


def _cut_upwards(
    model: BlockModel, settings: Settings, pieces: dict[int, list[Ints]], dispatcher: Dispatcher
) -> dict[int, Solution]:
    """One bench at a time, as each one's similarity depends on the cuts below it."""
    cut_of_row = np.full(len(model), REMNANT)
    solved: dict[int, Solution] = {}
    for bench in pieces:
        problem = Problem.of_bench(model, bench, settings, cut_of_row)
        solved |= _cut({bench: problem}, pieces, dispatcher)
        if bench - 1 in solved and problem.objective.similarity:
            solved[bench] = _for_any_cuts_below(problem, pieces[bench], solved[bench])
        cut_of_row[problem.rows] = solved[bench].labels
    return solved


def _for_any_cuts_below(problem: Problem, pieces: list[Ints], solution: Solution) -> Solution:
    """What was proven holds only above these cuts, and others below might let it score more.

    The bench-below term is at most 1, so a bound that leaves it out holds above any cuts.
    """
    from cpcuts.cuts.exact.relaxation import plain_bound  # The heuristics never load it.

    if solution.bound is None:
        return solution
    without_below = replace(problem, below=None)
    bound = sum(plain_bound(without_below.subset(piece)) for piece in pieces)
    proven = solution.status == "optimal" and bound <= solution.objective
    return replace(solution, status="optimal" if proven else "feasible", bound=bound)


def _joined(pieces: list[Ints], solutions: list[Solution]) -> Solution:
    """No cut or rule joins two pieces, so their optima and their bounds add up."""
    labels = np.full(sum(map(len, pieces)), REMNANT)
    for blocks, solution in zip(pieces, solutions, strict=True):
        labels[blocks] = numbered_after(solution.labels, labels)
    bounds = [solution.bound for solution in solutions if solution.bound is not None]
    return Solution(
        labels,
        worst_status(solution.status for solution in solutions),
        sum(solution.objective for solution in solutions),
        sum(bounds) if len(bounds) == len(solutions) else None,
        sum(solution.seconds for solution in solutions),
    )


def _refuse_failures(solved: dict[int, Solution], settings: Settings) -> None:
    rules = settings.rules
    for bench, solution in solved.items():
        if solution.status == "infeasible":
            template = (
                "Bench {bench} has no room for {--min-cuts:{rules.min_cuts}} valid cuts of "
                "{--min-size:{rules.min_size}}. Lower either, or loosen the rules on shape."
            )
            raise InfeasibleError(Message(template, bench=bench, rules=rules))
        if solution.status == "unknown" and not settings.search.raw:
            raise NoSolutionError(
                f"No valid cuts were found for bench {bench}, though there may be some. "
                + Message("Give the default {--mode:cop} a longer {--time-limit}")
                + Message(", or lower {--min-cuts}." if rules.min_cuts else ".")
            )


def _count_arcs(
    model: BlockModel,
    settings: Settings,
    problems: dict[int, Problem],
    solved: dict[int, Solution],
    arcs: Ints,
) -> int:
    rows = np.concatenate([problems[bench].rows for bench in solved])
    labels = np.concatenate([solution.labels for solution in solved.values()])
    return len(cut_arcs(arcs, number_cuts(model, rows, labels, settings.rules.boundaries)[0]))


def _reduce_arcs(
    model: BlockModel,
    settings: Settings,
    solved: dict[int, Solution],
    arcs: Ints,
    budget: Budget,
    listener: Listener,
    parameters: CutParameters,
) -> dict[int, Solution]:
    """Tabu search from the lowest bench up, each against the final cuts below it."""
    cut_of_row = np.full(len(model), REMNANT)
    refined = {}
    for bench, start in solved.items():
        listener(Progress(f"tabu search on bench {bench}"))
        started = time.perf_counter()
        problem = Problem.of_bench(model, bench, settings, cut_of_row)
        block_of_row = np.full(len(model), -1)
        block_of_row[problem.rows] = np.arange(len(problem))
        upward = arcs[model.cells[arcs[:, 1], 2] == bench]
        needed_by = np.column_stack([block_of_row[upward[:, 1]], cut_of_row[upward[:, 0]]])
        needed_by = needed_by[needed_by[:, 1] != REMNANT]
        solution = refine(problem, start, settings.search, budget, parameters, needed_by)
        cut_of_row[problem.rows] = numbered_after(solution.labels, cut_of_row)
        refined[bench] = replace(solution, seconds=start.seconds + time.perf_counter() - started)
    return refined
