"""Precedence arcs from a slope angle, by a minimum search pattern (Caccetta and Giannini, 1988).

An arc is a row of (block or cut, its predecessor). The pattern holds only those steps up the cone
that no chain of others implies. Unlike the textbook's, it also reaches rock that lies beyond air.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cpcuts.base.arrays import Bools, Ints
from cpcuts.errors import Message, require
from cpcuts.mine.model import BlockModel


@dataclass(frozen=True)
class SlopeParameters:
    reach: int = 8  # A cone is exact for this many benches up or blocks out. Chains continue it.
    max_arcs: int = 100_000_000  # More would exhaust memory.


SLOPES = SlopeParameters()


def slope_arcs(model: BlockModel, degrees: float, parameters: SlopeParameters = SLOPES) -> Ints:
    """Arcs between model rows that keep the pit's walls no steeper than `degrees`.

    In each grid column nearby, a block needs the lowest rock inside its cone. That arc is left
    out where a nearer block implies it, so air takes no precedence away.
    """
    steps = _cone_steps(model, degrees, parameters.reach)
    pattern, implied_by = _search_pattern(steps)
    require(
        len(pattern) * len(model) <= parameters.max_arcs,
        f"A slope of {degrees:g} degrees gives each of {len(model):,} blocks {len(pattern):,} "
        f"predecessors, past the limit of {parameters.max_arcs:,} arcs. "
        + Message("Use a steeper {--slope}."),
    )
    columns = _GridColumns(model.cells, margin=int(np.abs(steps[:, :2]).max()))
    lands_on_rock: dict[int, Bools] = {}
    arcs = []
    for number, step in enumerate(steps):
        implied = np.zeros(len(model), dtype=bool)
        for nearer in implied_by[number]:
            implied |= lands_on_rock[nearer]
        blocks, above, exact = columns.lowest_rock(np.flatnonzero(~implied), step)
        arcs.append(np.column_stack([columns.rows[blocks], columns.rows[above]]))
        if number in pattern:
            lands_on_rock[number] = np.bincount(blocks[exact], minlength=len(model)) > 0
    return np.concatenate(arcs)


def column_arcs(cells: Ints, rise: int) -> Ints:
    """From each block to the lowest rock that lies at least `rise` benches straight above it."""
    columns = _GridColumns(cells, margin=0)
    blocks, above, _ = columns.lowest_rock(np.arange(len(cells)), np.array([0, 0, rise]))
    return np.column_stack([columns.rows[blocks], columns.rows[above]])


def cut_arcs(block_arcs: Ints, cut_of_row: Ints) -> Ints:
    """The distinct arcs that cuts inherit, sorted. Rows with a negative cut are left out."""
    cut, needed = (arcs := cut_of_row[block_arcs]).T
    between = (cut != needed) & (cut >= 0) & (needed >= 0)
    return _arcs_of(adjacency_matrix(arcs[between], max(int(cut_of_row.max()), 0) + 1))


def bridge_air(arcs: Ints, rock: int) -> Ints:
    """Arcs among the nodes below `rock`. The rest are air, and a chain through them is an arc."""
    in_rock = (arcs[:, 0] < rock) & (arcs[:, 1] < rock)
    if in_rock.all():
        return arcs
    graph = adjacency_matrix(arcs[~in_rock], int(arcs.max(initial=rock)) + 1)
    # Most air has only sky above it.
    steps_to_rock = dijkstra(graph.T, indices=np.arange(rock), unweighted=True, min_only=True)
    air = rock + np.flatnonzero(np.isfinite(steps_to_rock[rock:]))
    through_air = graph[air][:, air]
    reached = frontier = graph[:rock][:, air]
    while frontier.nnz:
        frontier = (frontier @ through_air) > reached
        reached = reached + frontier
    return np.concatenate([arcs[in_rock], _arcs_of(reached @ graph[air][:, :rock])])


class _GridColumns:
    """The blocks in order of grid column, and from the bottom up within each."""

    def __init__(self, cells: Ints, margin: int) -> None:
        shifted = cells - cells.min(axis=0)
        _, length, self._height = shifted.max(axis=0) + 1
        self._strides = np.array([(length + margin) * self._height, self._height, 1])
        keys = shifted @ self._strides
        self.rows = np.argsort(keys)
        self._keys = np.append(keys[self.rows], np.iinfo(np.int64).max)
        self._levels = shifted[self.rows, 2]

    def lowest_rock(self, blocks: Ints, step: Ints) -> tuple[Ints, Ints, Bools]:
        """The blocks with rock at or over the cell `step` away; that rock; whether it is at it."""
        wanted = self._keys[blocks] + step @ self._strides
        column_end = wanted + self._height - (self._levels[blocks] + step[2])
        above = np.searchsorted(self._keys, wanted)
        found = self._keys[above] < column_end
        return blocks[found], above[found], (self._keys[above] == wanted)[found]


def _cone_steps(model: BlockModel, degrees: float, reach: int) -> Ints:
    """From a block to the lowest cell of its cone in each column nearby, lowest first."""
    sides, extent = np.array(model.grid.size[:2]), np.ptp(model.cells, axis=0)
    run = model.grid.size[2] / math.tan(math.radians(degrees)) * (1 + 1e-9)
    radius = max(reach * min(run, sides.max()), run, math.hypot(*sides)) * (1 + 1e-9)
    across, along = np.minimum(radius / sides, extent[:2]).astype(int)
    shifts = np.mgrid[-across : across + 1, -along : along + 1].reshape(2, -1).T
    distance = np.hypot(*(shifts * sides).T)
    rise = np.ceil(distance / run).clip(min=1)
    kept = (distance <= radius) & (rise <= max(extent[2], 1))
    steps = np.column_stack([shifts[kept], rise[kept].astype(np.int64)])
    return steps[np.argsort(steps[:, 2], kind="stable")]


def _search_pattern(steps: Ints) -> tuple[set[int], list[list[int]]]:
    """The steps that no chain of others implies, and for each step those that begin its chains."""
    rise_to = {(across, along): rise for across, along, rise in steps.tolist()}
    pattern: dict[int, list[int]] = {}
    implied_by = []
    for number, (across, along, rise) in enumerate(steps.tolist()):
        chains = [
            nearer
            for nearer, (east, north, up) in pattern.items()
            if up + rise_to.get((across - east, along - north), math.inf) <= rise
        ]
        implied_by.append(chains)
        if not chains:
            pattern[number] = [across, along, rise]
    return set(pattern), implied_by


def adjacency_matrix(arcs: Ints, nodes: int) -> csr_array:
    return csr_array((np.ones(len(arcs), dtype=bool), tuple(arcs.T)), shape=(nodes, nodes))


def _arcs_of(graph: csr_array) -> Ints:
    return np.column_stack(graph.nonzero()).astype(np.int64)
