"""The transitive closure and reduction of a precedence graph, by bitsets in topological order.

A node's cone is all that must be dug before it: the union of its predecessors and their cones.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import kernel
from cpcuts.mine.precedence import adjacency_matrix

# Cones are held as bits, for this many words of members at a time, so memory stays linear.
_WORDS = 32


class Adjacency(NamedTuple):
    """Compressed sparse rows: node n's arcs lead to `nodes[start[n] : start[n + 1]]`."""

    start: Ints
    nodes: Ints

    @classmethod
    def of(cls, arcs: Ints, count: int) -> Self:
        graph = adjacency_matrix(arcs, count)
        return cls(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))


def strong_components(arcs: Ints, count: int) -> Ints:
    """Each node's strongly connected component. The nodes of one all need each other."""
    labels = connected_components(adjacency_matrix(arcs, count), connection="strong")[1]
    return pd.factorize(labels)[0].astype(np.int64)


def topological_order(arcs: Ints, count: int) -> Ints:
    """The nodes of a graph with no cycle, each after its predecessors, by Kahn's algorithm."""
    unplaced = np.diff(Adjacency.of(arcs, count).start)
    below = adjacency_matrix(arcs[:, ::-1], count)
    layers = [np.flatnonzero(unplaced == 0)]
    while len(layers[-1]):
        successors, times = np.unique(below[layers[-1]].indices, return_counts=True)
        unplaced[successors] -= times
        layers.append(successors[unplaced[successors] == 0])
    return np.concatenate(layers)


def transitive_reduction(arcs: Ints, count: int) -> Ints:
    """The arcs that no chain of others implies."""
    above = Adjacency.of(arcs, count)
    implied, _ = _closure(above, topological_order(arcs, count), np.zeros((count, 0)))
    tails = np.repeat(np.arange(count), np.diff(above.start))
    return np.column_stack([tails, above.nodes])[~implied]


def cone_sums(arcs: Ints, amounts: Floats) -> Floats:
    """For each node, the sums of `amounts` over all that it needs, itself left out."""
    count, amounts = len(amounts), np.ascontiguousarray(amounts)
    return _closure(Adjacency.of(arcs, count), topological_order(arcs, count), amounts)[1]


@kernel
def _closure(above: Adjacency, order: Ints, amounts: Floats) -> tuple[Bools, Floats]:
    """Which arcs are implied, and each cone's sums, for one batch of members after another."""
    implied = np.zeros(len(above.nodes), dtype=np.bool_)
    sums = np.zeros(amounts.shape)
    cones = np.zeros((len(order), _WORDS), dtype=np.int64)
    for first in range(0, len(order), 64 * _WORDS):
        cones[:] = 0
        for node in order:
            _build_cone(above, node, first, cones, implied)
            if amounts.shape[1]:
                _add_members(cones[node], amounts[first:], sums[node])
    return implied, sums


@kernel
def _build_cone(above: Adjacency, node: int, first: int, cones: Ints, implied: Bools) -> None:
    """Make a node's cone from its predecessors' cones, and then from themselves."""
    for arc in range(above.start[node], above.start[node + 1]):
        for word in range(_WORDS):
            cones[node, word] |= cones[above.nodes[arc], word]
    for arc in range(above.start[node], above.start[node + 1]):
        word, bit = divmod(above.nodes[arc] - first, 64)
        if 0 <= word < _WORDS:
            implied[arc] = cones[node, word] >> bit & 1
            cones[node, word] |= 1 << bit


@kernel
def _add_members(cone: Ints, amounts: Floats, sums: Floats) -> None:
    for word in range(_WORDS):
        for bit in range(64 if cone[word] else 0):
            if cone[word] >> bit & 1:
                for column in range(len(sums)):
                    sums[column] += amounts[64 * word + bit, column]
