"""CP-SAT re-solving windows of neighbouring cuts."""

from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.partition import choose_cuts
from cpcuts.cuts.heuristics.tiling import can_tile, improve_tiles
from cpcuts.cuts.heuristics.windows import covering_windows, reanneal
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window

_MOST_COLUMNS = 1000
_WORK = 0.3
_WINDOW_BLOCKS, _WINDOW_SWEEPS = 200, 500


class Pool:
    """Promising cuts of a whole graph, from annealing and pricing, sorted to be found by place."""

    def __init__(self, columns: Columns, prices: Floats, scale: Floats, effort: float) -> None:
        self._columns = columns[np.argsort(columns.blocks[:, 0], kind="stable")]
        self._first = np.ascontiguousarray(self._columns.blocks[:, 0])
        self._prices, self._scale, self._effort = prices, scale, effort

    def improve(
        self, best: Incumbent, rng: np.random.Generator, budget: Budget, tick: Tick
    ) -> None:
        """Re-solve every neighbourhood once."""

        def of_tile(
            own: Incumbent, tile: Window, stream: np.random.Generator, work: Budget
        ) -> None:
            self._within(tile)._improve_windows(own, stream, work)

        if can_tile(best.graph):
            improve_tiles(best, of_tile, rng, budget, tick)
        else:
            self._improve_windows(best, rng, budget)

    def _improve_windows(self, best: Incumbent, rng: np.random.Generator, budget: Budget) -> None:
        cuts = max(4, _WINDOW_BLOCKS // best.graph.limits.max_size)
        sweeps = round(_WINDOW_SWEEPS * max(self._effort, 1))
        for window in covering_windows(best, cuts, rng):
            if budget.expired():
                return
            fresh = reanneal(window, self._scale, sweeps, rng, budget)
            layout = fresh if budget.expired() else self._recombine(window, fresh, budget)
            if layout.beats(window.layout):
                best.replace(window, layout)

    def _recombine(self, window: Window, fresh: BenchLayout, budget: Budget) -> BenchLayout:
        """The best mix of a window's cuts, fresh ones for it, and those of the pool inside it."""
        start, other = window.layout, fresh
        if fresh.beats(start):
            start, other = other, start
        columns = Columns.joined(self._inside(window), Columns.of(window.graph, other.labels))
        prices = self._prices[window.blocks]
        best_first = np.argsort(-columns.profits(prices), kind="stable")[:_MOST_COLUMNS]
        chosen = choose_cuts(window.graph, columns[best_first], prices, start, _WORK, budget)
        return chosen.layout

    def _within(self, tile: Window) -> Self:
        by_block = self._prices[tile.blocks], self._scale[tile.blocks]
        return type(self)(self._inside(tile), *by_block, self._effort)

    def _inside(self, window: Window) -> Columns:
        start, end = np.searchsorted(self._first, window.blocks[[0, -1]] + [0, 1])
        near = self._columns[start + np.flatnonzero(np.isin(self._first[start:end], window.blocks))]
        places = np.searchsorted(window.blocks, near.blocks).clip(max=len(window.blocks) - 1)
        padding = near.blocks < 0
        inside = (padding | (window.blocks[places] == near.blocks)).all(axis=1)
        return Columns(np.where(padding, -1, places), near.scores)[inside]
