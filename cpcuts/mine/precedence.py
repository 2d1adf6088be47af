"""Precedence arcs: rows of (block or cut, its predecessor)."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cpcuts.base.arrays import Ints


def column_arcs(cells: Ints, rise: int) -> Ints:
    """From each block to the lowest rock that lies at least `rise` benches straight above it."""
    shifted = cells - cells.min(axis=0)
    _, length, height = shifted.max(axis=0) + 1
    keys = shifted @ np.array([length * height, height, 1])
    rows = np.argsort(keys)
    above = np.searchsorted(keys[rows], keys[rows] + rise)
    blocks, needed = rows[above < len(rows)], rows[above[above < len(rows)]]
    return np.column_stack([blocks, needed])[keys[blocks] // height == keys[needed] // height]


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


def adjacency_matrix(arcs: Ints, nodes: int) -> csr_array:
    return csr_array((np.ones(len(arcs), dtype=bool), tuple(arcs.T)), shape=(nodes, nodes))


def _arcs_of(graph: csr_array) -> Ints:
    return np.column_stack(graph.nonzero()).astype(np.int64)
