"""From a block model and settings to checked cuts: each bench is decomposed into its connected
components, which are solved in parallel and joined.
"""

import time
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.history import Step, leading_to
from cpcuts.base.parallel import available_cores, open_workers
from cpcuts.base.progress import Listener, Progress, counting_down, ignore
from cpcuts.base.status import worst_status
from cpcuts.cuts.conflicts import refuse_conflicting_rules, refuse_impossible_count, width_warnings
from cpcuts.cuts.dispatch import Dispatcher
from cpcuts.cuts.kernels import (
    compile_kernels,
    compile_kernels_for_large_cuts,
    compile_kernels_for_links,
    compile_kernels_for_value,
)
from cpcuts.cuts.links import no_cuts_error, refuse_impossible_links
from cpcuts.cuts.methods import CUTTING, CutParameters, Method
from cpcuts.cuts.problem import REMNANT, Problem, numbered_after
from cpcuts.cuts.result import CheckedCuts, check_solutions, number_cuts
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.solution import Solution
from cpcuts.cuts.start import no_worse_than_start, valid_starts
from cpcuts.errors import Message, require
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
    benches = _Benches(model, settings)
    problems = [*benches.problems.values()]
    if not search.raw:
        refuse_conflicting_rules(settings.rules, model, parameters.width_advice)
        for bench, problem in benches.problems.items():
            refuse_impossible_count(problem, bench)
        refuse_impossible_links(model, settings.links, problems)
    starts, notes = valid_starts(model, settings, benches.problems)
    compile_kernels(search, listener)
    if any(problem.is_linked.any() for problem in problems):
        compile_kernels_for_links(listener)
    if search.mode == "cop" and not settings.objective.similarity:
        compile_kernels_for_value(problems[0], listener)
    elif search.mode == "cop" and search.formulation == "cuts":
        compile_kernels_for_large_cuts(problems, parameters.engine, listener)

    started, cores = time.perf_counter(), search.workers or available_cores()
    budget = Budget.of(search.time_limit, threads=cores)
    listener = counting_down(listener, budget.deadline)
    arcs = arcs if search.mode == "tabu" else None
    method = Method(search if arcs is None else replace(search, mode="hierarchical"), parameters)
    sizes = [len(piece) for pieces in benches.pieces.values() for piece in pieces]
    least = parameters.blocks_for_processes.get(
        search.mode, parameters.merging_blocks_for_processes
    )
    processes = min(cores, len(sizes)) if sum(sizes) - max(sizes) >= least else 1
    if budget.timed:
        method.warn_if_too_short(problems, processes, listener)
    with stop_on_interrupt(budget.stop), open_workers(processes, search.scheduler) as workers:
        dispatcher = Dispatcher(
            workers, method, budget, sum(sizes), checkpoint, listener, began=started
        )
        benches.cut(dispatcher)
        benches.solved |= no_worse_than_start(benches.solved, starts, settings)
        benches.refuse_failures()
        before = None
        if arcs is not None:
            before = benches.count_arcs(arcs)
            benches.reduce_arcs(arcs, Method(search, parameters), budget, listener)
            benches.solved |= no_worse_than_start(benches.solved, starts, settings)
    seconds, interrupted = time.perf_counter() - started, budget.stop.is_set()
    listener(Progress("checking"))
    claims = zip((problem.rows for problem in problems), benches.solved.values(), strict=True)
    checked = check_solutions(model, settings, claims)
    warnings = width_warnings(problems, int(checked.remnant.sum()), parameters.width_advice)
    if settings.own_similarity and search.mode in ("kmeans", "fuzzy", "ward"):
        template = (
            "{--mode:{mode}} clusters points, so {--similarity} only repairs and scores its cuts."
        )
        notes += (Message(template, mode=search.mode),)
    if warnings or notes:
        told = replace(model, warnings=model.warnings + warnings, notes=model.notes + notes)
        checked = replace(checked, model=told)
    last = Step(seconds, checked.status, checked.objective, checked.bound)
    history = leading_to(dispatcher.history, last)
    return replace(
        checked, seconds=seconds, interrupted=interrupted, arcs_before=before, history=history
    )


class _Benches:
    """The problem, the pieces and the solution of each chosen bench, from the lowest up."""

    def __init__(self, model: BlockModel, settings: Settings) -> None:
        for bench in settings.benches:
            require(
                bench in model.benches,
                f"{model.name} has no blocks on bench {bench}. Its benches run from "
                f"{min(model.benches)} to {max(model.benches)}; 'cpcuts info' lists them.",
            )
        self._model, self._settings = model, settings
        chosen = settings.benches or model.benches
        self.problems = {bench: Problem.of_bench(model, bench, settings) for bench in chosen}
        self.solved: dict[int, Solution] = {}

    @cached_property
    def pieces(self) -> dict[int, list[Ints]]:
        whole = self._settings.search.target_cuts is not None or self._settings.search.raw
        return {
            bench: [np.arange(len(problem))] if whole else problem.pieces()
            for bench, problem in self.problems.items()
        }

    def cut(self, dispatcher: Dispatcher) -> None:
        """All at once, or one at a time where similarity depends on the cuts below."""
        if self._settings.similarity.below_penalty == 1:
            self._cut_together(self.problems, dispatcher)
            return
        cut_of_row, solved = np.full(len(self._model), REMNANT), self.solved
        for bench, pieces in self.pieces.items():
            problem = Problem.of_bench(self._model, bench, self._settings, cut_of_row)
            self._cut_together({bench: problem}, dispatcher)
            if bench - 1 in solved and problem.objective.similarity:
                solved[bench] = _for_any_cuts_below(problem, pieces, solved[bench])
            cut_of_row[problem.rows] = solved[bench].labels

    def _cut_together(self, problems: dict[int, Problem], dispatcher: Dispatcher) -> None:
        pieces = self.pieces
        parts = [problems[bench].subset(piece) for bench in problems for piece in pieces[bench]]
        solutions = iter(dispatcher.solve(parts))
        for bench in problems:
            self.solved[bench] = _joined(pieces[bench], [next(solutions) for _ in pieces[bench]])

    def refuse_failures(self) -> None:
        settings = self._settings
        for bench, solution in self.solved.items():
            proven = solution.status == "infeasible"
            if proven or (solution.status == "unknown" and not settings.search.raw):
                raise no_cuts_error(self._model, settings, self.problems[bench], proven)

    def count_arcs(self, arcs: Ints) -> int:
        rows = np.concatenate([problem.rows for problem in self.problems.values()])
        labels = np.concatenate([solution.labels for solution in self.solved.values()])
        cut_of_row, _ = number_cuts(self._model, rows, labels, self._settings.rules.boundaries)
        return len(cut_arcs(arcs, cut_of_row))

    def reduce_arcs(self, arcs: Ints, method: Method, budget: Budget, listener: Listener) -> None:
        """Tabu search from the lowest bench up, each against the final cuts below it."""
        model, cut_of_row = self._model, np.full(len(self._model), REMNANT)
        for bench, start in self.solved.items():
            listener(Progress(f"tabu search on bench {bench}"))
            started = time.perf_counter()
            problem = Problem.of_bench(model, bench, self._settings, cut_of_row)
            block_of_row = np.full(len(model), -1)
            block_of_row[problem.rows] = np.arange(len(problem))
            upward = arcs[model.cells[arcs[:, 1], 2] == bench]
            needed_by = np.column_stack([block_of_row[upward[:, 1]], cut_of_row[upward[:, 0]]])
            solution = method.refine(problem, start, budget, needed_by[needed_by[:, 1] != REMNANT])
            cut_of_row[problem.rows] = numbered_after(solution.labels, cut_of_row)
            seconds = start.seconds + time.perf_counter() - started
            self.solved[bench] = replace(solution, seconds=seconds)


def _for_any_cuts_below(problem: Problem, pieces: list[Ints], solution: Solution) -> Solution:
    """What was proven holds only above these cuts, and others below might let it score more.

    The bench-below term is at most 1, so a bound that leaves it out holds above any cuts.
    """
    # Imported here, as the heuristics never load it.
    from cpcuts.cuts.exact.column_generation import best_partners_bound

    if solution.bound is None:
        return solution
    without_below = replace(problem, below=None)
    bound = sum(best_partners_bound(without_below.subset(piece)) for piece in pieces)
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
