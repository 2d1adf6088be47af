"""Compiling the kernels before the clock starts and before any worker does."""

from functools import cache

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.base.jit import announcing_compiles
from cpcuts.base.progress import Listener
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search, Settings
from cpcuts.mine.model import BlockModel


def compile_kernels(search: Search, listener: Listener) -> None:
    """Cut a toy bench, which takes no time once the machine code is on disk."""
    with announcing_compiles(listener):
        _cut_toy_bench(search.mode, search.formulation == "direct")


def compile_kernels_for_value(problem: Problem, listener: Listener) -> None:
    from cpcuts.cuts.regions import suits_regions
    from cpcuts.regions.engine import compile_region_kernels

    if suits_regions(problem):
        compile_region_kernels(listener)


@cache
def _cut_toy_bench(mode: str, direct: bool) -> None:
    cells = np.argwhere(np.ones((6, 3, 1)))
    toy = BlockModel("toy", np.arange(len(cells)), cells, np.ones(len(cells)))
    settings = Settings.from_options({"mode": "tabu" if direct else mode, "effort": 0.05})
    solve_problem(Problem.of_bench(toy, 0, settings), settings.search, Budget())
