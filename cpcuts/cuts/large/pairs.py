"""The variables of the clique-partitioning LP on one tile: the pairs that could share a cut.

A pair that crosses a seam is a variable of both tiles, each with half of its weight. That relaxes
the LP, and makes the tiles independent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.graph import Graph
from cpcuts.mine.lookup import CellIndex

# Unsigned, as numba then needs no test for a negative index.
Indices = NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pair 0 is a stand-in for all that the rules keep apart, with a weight of minus infinity.

    Attributes:
        first, second: Each pair's blocks, by their place in the tile. The number of blocks stands
            for any outside it.
        pair_at: The pair of each block at each position of the `Stencil`.
        most_partners: How many others each block's cut can hold.
        fewest_partners: How many it must hold, unless the block is a remnant.
    """

    first: Indices
    second: Indices
    weights: Floats
    pair_at: Indices
    most_partners: Floats
    fewest_partners: int


@dataclass(frozen=True, eq=False)
class Stencil:
    """The steps from a block to its partners, as positions in one row of a table.

    Positions add up as steps do. The row has gaps, so that two steps that end out of reach fall in
    a gap, or beyond an end, and never on another step.
    """

    graph: Graph

    @cached_property
    def steps(self) -> Ints:
        """In the order of the columns of `Graph.weights`."""
        slots, stride = self.graph.slots, 2 * self.graph.reach[1] + 3
        places = np.argsort(slots, kind="stable")[: self.graph.weights.shape[1] - 2]
        return np.asarray(np.column_stack(np.divmod(places, stride)) - self.graph.reach - 1)

    @property
    def length(self) -> int:
        return 2 * int(self.graph.reach @ self._strides) + 1

    @property
    def positions(self) -> Ints:
        return self.steps @ self._strides + self.length // 2

    @property
    def _strides(self) -> Ints:
        return np.array([3 * self.graph.reach[1] + 1, 1])

    def tiles(self, entries: int) -> list[Ints]:
        """Sets of blocks whose rows have at most so many entries, by recursive bisection."""
        cells, most = self.graph.cells, max(1, entries // self.length)

        def divided(blocks: Ints, parts: int) -> list[Ints]:
            if parts == 1:
                return [np.sort(blocks)]
            along = cells[blocks, np.ptp(cells[blocks], axis=0).argmax()]
            blocks, half = blocks[np.argsort(along, kind="stable")], parts // 2
            low, high = np.split(blocks, [len(blocks) * half // parts])
            return divided(low, half) + divided(high, parts - half)

        return divided(np.arange(len(cells)), -(-len(cells) // most))

    def pairs(self, blocks: Ints) -> Pairs:
        """Those of a tile, whose blocks are given in rising order."""
        graph, count = self.graph, len(blocks)
        cells, weights = graph.cells[blocks], graph.weights[blocks, :-2]
        partners = CellIndex(cells).find(cells[:, None] + self.steps)
        partners[partners < 0] = count
        first, slot = np.nonzero((weights > -np.inf) & (partners > np.arange(count)[:, None]))
        second, position = partners[first, slot], self.positions[slot]
        inside, number = second < count, np.arange(1, len(first) + 1)
        pair_at = np.zeros((count, self.length), dtype=np.uint32)
        pair_at[first, position] = number
        pair_at[second[inside], self.length - 1 - position[inside]] = number[inside]
        return Pairs(
            np.append(count, first).astype(np.uint32),
            np.append(count, second).astype(np.uint32),
            np.append(-np.inf, weights[first, slot] * np.where(inside, 1, 0.5)),
            pair_at,
            self._most_partners(blocks),
            graph.limits.min_size - 1,
        )

    def _most_partners(self, blocks: Ints) -> Floats:
        """Under a limit on tonnes, no more than the lightest partners that fit."""
        graph, limits = self.graph, self.graph.limits
        most = np.full(len(blocks), limits.max_size - 1.0)
        if limits.max_tonnes == np.inf:
            return most
        partners = CellIndex(graph.cells).find(graph.cells[blocks, None] + self.steps)
        tonnes = np.sort(np.append(graph.tonnes, np.inf)[partners]).cumsum(axis=1)
        fitting = (tonnes + graph.tonnes[blocks, None] <= limits.max_tonnes).sum(axis=1)
        return np.minimum(most, np.maximum(fitting, limits.min_size - 1))
