"""Compiling the kernels before the clock starts and before any worker does."""

from functools import cache

import numpy as np
from numba.core import event

from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search, Settings
from cpcuts.mine.model import BlockModel


def compile_kernels(search: Search, listener: Listener) -> None:
    """Cut a toy bench, which takes no time once the machine code is on disk."""
    with event.install_listener("numba:compile", _Announcer(listener)):
        _cut_toy_bench(search.mode, search.formulation == "direct")


@cache
def _cut_toy_bench(mode: str, direct: bool) -> None:
    cells = np.argwhere(np.ones((6, 3, 1)))
    toy = BlockModel("toy", np.arange(len(cells)), cells, np.ones(len(cells)))
    settings = Settings.from_options({"mode": "tabu" if direct else mode, "effort": 0.05})
    solve_problem(Problem.of_bench(toy, 0, settings), settings.search, Budget())


class _Announcer(event.Listener):
    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def on_start(self, _: event.Event) -> None:
        self._listener(Progress("compiling, on the first run only"))

    def on_end(self, _: event.Event) -> None:
        pass
