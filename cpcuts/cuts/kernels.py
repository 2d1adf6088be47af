"""Compiling the kernels before the clock starts and before any worker does."""

from functools import cache

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.base.jit import announcing_compiles, needs_first_compile
from cpcuts.base.parallel import available_cores, open_helper, result_of
from cpcuts.base.progress import Listener
from cpcuts.cuts.exact.candidates import MAX_CANDIDATES
from cpcuts.cuts.exact.parameters import EngineParameters
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.agglomerate import hierarchical
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.heuristics.moves import sweep
from cpcuts.cuts.heuristics.tabu import tabu
from cpcuts.cuts.layout import BenchLayout, Incumbent
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search, Settings
from cpcuts.mine.model import BlockModel


def compile_kernels(search: Search, listener: Listener) -> None:
    """Cut a toy bench, which takes no time once the machine code is on disk."""
    direct = search.formulation == "direct"
    with announcing_compiles(listener):
        if search.mode == "cop" and not direct and needs_first_compile(sweep):
            _compile_side_by_side(search)
        _cut_toy_bench(search.mode, direct)


def compile_kernels_for_value(problem: Problem, listener: Listener) -> None:
    from cpcuts.cuts.regions import suits_regions
    from cpcuts.regions.engine import compile_region_kernels

    if suits_regions(problem):
        compile_region_kernels(listener)


def compile_kernels_for_links(listener: Listener) -> None:
    graph = build_graph(_linked_toy_bench())
    with announcing_compiles(listener):
        Annealer(graph, move_scale(graph), np.random.default_rng(0)).from_seeds(2, 1, Budget())


def compile_kernels_for_large_cuts(
    problems: list[Problem], parameters: EngineParameters, listener: Listener
) -> None:
    """Only if some bench may need them, as they add a half to the time of a first run."""
    deep = problems[0].rules.max_size > parameters.priced_cut_blocks
    if deep or any(len(problem.offsets) // 2 >= MAX_CANDIDATES for problem in problems):
        with announcing_compiles(listener):
            _recut_toy_bench(linked=False)
            if any(problem.is_linked.any() for problem in problems):
                _recut_toy_bench(linked=True)


@cache
def _recut_toy_bench(linked: bool) -> None:
    from cpcuts.cuts.large.bound import CliqueBound
    from cpcuts.cuts.large.search import LargeCutSearch

    graph = build_graph(_linked_toy_bench() if linked else toy_bench(Settings()))
    bound, scale, rng = CliqueBound(graph), move_scale(graph), np.random.default_rng(0)
    bound.tighten(0, 0.01, Budget())
    best = Incumbent(graph, Annealer(graph, scale, rng).from_seeds(2, 1, Budget()))
    LargeCutSearch(bound.levels, scale, effort=0).improve(best, rng, Budget())


def _compile_side_by_side(search: Search) -> None:
    """Clustering and annealing are half of the work. A helper leaves the rest on disk."""
    with open_helper(_compile_the_rest, (search.workers or available_cores()) > 1) as helper:
        problem = toy_bench(Settings())
        graph = build_graph(problem)
        annealer = Annealer(graph, move_scale(graph), np.random.default_rng(0))
        annealer.from_seeds(2, 1, Budget())
        annealer.repaired(hierarchical(problem, Search()))
        result_of(helper.submit(int))


def _compile_the_rest() -> None:
    from cpcuts.cuts.exact.column_generation import ColumnGeneration
    from cpcuts.cuts.exact.columns import Columns

    problem = toy_bench(Settings())
    graph, halves = build_graph(problem), problem.cells[:, 0] // 3
    layout = BenchLayout.of(graph, tabu(problem, halves, Search(), Budget()))
    ColumnGeneration(graph, layout, Columns.of(graph, halves), move_scale(graph)).advance(Budget())


@cache
def _cut_toy_bench(mode: str, direct: bool) -> None:
    settings = Settings.from_options({"mode": "tabu" if direct else mode, "effort": 0.05})
    solve_problem(toy_bench(settings), settings.search, Budget())


def _linked_toy_bench() -> Problem:
    return toy_bench(Settings()).with_links(np.array([[0, 1]]), np.empty((0, 2), dtype=int))


def toy_bench(settings: Settings) -> Problem:
    cells = np.argwhere(np.ones((6, 3, 1)))
    toy = BlockModel("toy", np.arange(len(cells)), cells, np.ones(len(cells)))
    return Problem.of_bench(toy, 0, settings)
