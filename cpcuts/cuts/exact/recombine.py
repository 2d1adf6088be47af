"""CP-SAT re-solving one window of neighbouring cuts."""

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.partition import choose_cuts
from cpcuts.cuts.layout import BenchLayout, Window

_MOST_COLUMNS = 1000
_WORK = 0.3


class Pool:
    """Promising cuts of a whole graph, from annealing and pricing, sorted to be found by place."""

    def __init__(self, columns: Columns, prices: Floats) -> None:
        self._columns = columns[np.argsort(columns.blocks[:, 0], kind="stable")]
        self._first = np.ascontiguousarray(self._columns.blocks[:, 0])
        self._prices = prices

    def recombine(self, window: Window, fresh: BenchLayout, budget: Budget) -> BenchLayout:
        """The best mix of a window's cuts, fresh ones for it, and those of the pool inside it."""
        start, other = window.layout, fresh
        if fresh.beats(start):
            start, other = other, start
        columns = Columns.joined(self._inside(window), Columns.of(window.graph, other.labels))
        prices = self._prices[window.blocks]
        best_first = np.argsort(-columns.profits(prices), kind="stable")[:_MOST_COLUMNS]
        return choose_cuts(window.graph, columns[best_first], prices, start, _WORK, budget).layout

    def _inside(self, window: Window) -> Columns:
        start, end = np.searchsorted(self._first, window.blocks[[0, -1]] + [0, 1])
        near = self._columns[start + np.flatnonzero(np.isin(self._first[start:end], window.blocks))]
        places = np.searchsorted(window.blocks, near.blocks).clip(max=len(window.blocks) - 1)
        padding = near.blocks < 0
        inside = (padding | (window.blocks[places] == near.blocks)).all(axis=1)
        return Columns(np.where(padding, -1, places), near.scores)[inside]
