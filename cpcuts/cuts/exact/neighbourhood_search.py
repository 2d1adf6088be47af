"""Large-neighbourhood search (Shaw, 1998), with set partitioning over a pool of columns.

A neighbourhood is a window of cuts. It is annealed afresh, and CP-SAT then picks the best
partition from its old cuts, its new ones, and those of the pool that lie inside it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import Duals, solve_partitioning
from cpcuts.cuts.exact.parameters import DEFAULTS, EngineParameters
from cpcuts.cuts.heuristics.tiling import can_tile, improve_tiles
from cpcuts.cuts.heuristics.windows import covering_windows, reanneal
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window


@dataclass(eq=False)
class NeighbourhoodSearch:
    """`pool` is in the order of its anchors, so that the columns in a window are found quickly."""

    pool: Columns
    duals: Floats
    scale: Floats
    effort: float
    parameters: EngineParameters = DEFAULTS

    def __post_init__(self) -> None:
        self._anchors = np.ascontiguousarray(self.pool.anchors)

    def improve(self, best: Incumbent, rng: Generator, budget: Budget, tick: Tick) -> None:
        """Re-solve every neighbourhood once."""

        def of_tile(own: Incumbent, tile: Window, stream: Generator, work: Budget) -> None:
            duals, scale = self.duals[tile.blocks], self.scale[tile.blocks]
            part = replace(self, pool=self._inside(tile), duals=duals, scale=scale)
            part._improve_windows(own, stream, work)

        if can_tile(best.graph, tiling := self.parameters.local_search.tiling):
            improve_tiles(best, of_tile, rng, budget, tick, tiling)
        else:
            self._improve_windows(best, rng, budget)

    def _improve_windows(self, best: Incumbent, rng: Generator, budget: Budget) -> None:
        tuning, annealing = self.parameters.neighbourhood, self.parameters.local_search.windows
        cuts = max(tuning.min_cuts, tuning.blocks // best.graph.limits.max_size)
        sweeps = round(tuning.sweeps * max(self.effort, 1))
        for window in covering_windows(best, cuts, rng):
            if budget.expired():
                return
            fresh = reanneal(window, self.scale, sweeps, rng, budget, annealing)
            layout = fresh if budget.expired() else self._recombine(window, fresh, budget)
            if layout.beats(window.layout):
                best.replace(window, layout)

    def _recombine(self, window: Window, fresh: BenchLayout, budget: Budget) -> BenchLayout:
        start, other = window.layout, fresh
        if fresh.beats(start):
            start, other = other, start
        tuning, duals = self.parameters.neighbourhood, Duals(self.duals[window.blocks])
        columns = Columns.joined(self._inside(window), Columns.of(window.graph, other.labels))
        columns = columns.best(duals.reduced_costs(columns), tuning.max_columns)
        return solve_partitioning(window.graph, columns, duals, start, tuning.work, budget)[0]

    def _inside(self, window: Window) -> Columns:
        start, end = np.searchsorted(self._anchors, window.blocks[[0, -1]] + [0, 1])
        near = self.pool[start + np.flatnonzero(np.isin(self._anchors[start:end], window.blocks))]
        places = np.searchsorted(window.blocks, near.blocks).clip(max=len(window.blocks) - 1)
        padding = near.blocks < 0
        inside = (padding | (window.blocks[places] == near.blocks)).all(axis=1)
        return Columns(np.where(padding, -1, places), near.scores)[inside]
