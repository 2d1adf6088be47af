"""The slopes, the sinking rate and the phases as one precedence graph with time lags."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.jit import kernel
from cpcuts.mine.precedence import column_arcs
from cpcuts.scheduling.problem import Phases, ScheduleProblem

# The floor of a node at which no path starts.
NO_PATH = -(2**40)
# The length of a path through a node that must be out a period before itself.
_ENDLESS = 2**20


class PrecedenceGraph(NamedTuple):
    """The nodes are the blocks, and then milestones such as "phase 2 is out down to bench 7".

    Milestones keep the arcs linear in number, where a whole bench waits for a whole bench.
    """

    nodes: int
    arcs: Ints  # Rows of (node, a node that must be out no later).
    lagged: Ints  # Rows of (node, a node that must be out a period earlier). `arcs` lead there.

    @classmethod
    def of(cls, problem: ScheduleProblem) -> Self:
        cells, arcs = problem.model.cells, problem.arcs
        nodes, lagged = len(cells), np.zeros((0, 2), dtype=np.int64)
        if problem.max_benches is not None:
            lagged = column_arcs(cells, problem.max_benches)
        if problem.phases is not None:
            bench = cells[:, 2] - cells[:, 2].min()
            milestones, leads = _lead_arcs(problem.phases, bench, problem.reserve)
            nodes, arcs = nodes + milestones, np.concatenate([arcs, leads])
        return cls(nodes, arcs, lagged)


def _lead_arcs(phases: Phases, bench: Ints, reserve: Bools) -> tuple[int, Ints]:
    """The number of milestones, one for each phase and bench, and the arcs to and from them."""
    phase, rows = phases.of_row, np.arange(len(bench))
    shape = len(phases.names), int(bench.max()) + 1
    out_down_to = len(bench) + np.arange(shape[0] * shape[1]).reshape(shape)
    waited_for = reserve & (phase >= 0)
    arcs = [
        (out_down_to[phase[waited_for], bench[waited_for]], rows[waited_for]),
        (out_down_to[:, :-1].ravel(), out_down_to[:, 1:].ravel()),
    ]
    follows, ahead = phase > 0, (bench - phases.least_lead).clip(min=0)
    arcs.append((rows[follows], out_down_to[phase[follows] - 1, ahead[follows]]))
    if phases.greatest_lead is not None:
        behind = bench + phases.greatest_lead
        leads = (phase >= 0) & (phase + 1 < shape[0]) & (behind < shape[1])
        arcs.append((rows[leads], out_down_to[phase[leads] + 1, behind[leads]]))
    return out_down_to.size, np.hstack(arcs).T


class LaggedArcs(NamedTuple):
    """Node n's arcs lead to `nodes[start[n] : start[n + 1]]`, some with a `lag` of a period."""

    start: Ints
    nodes: Ints
    lag: Bools

    @classmethod
    def of(cls, arcs: Ints, lagged: Ints, count: int) -> Self:
        plain, late = (
            csr_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
            for pairs in (arcs, lagged)
        )
        both = plain.astype(np.int8) + 2 * late.astype(np.int8)
        return cls(both.indptr.astype(np.int64), both.indices.astype(np.int32), both.data > 1)


@kernel
def longest_paths(links: LaggedArcs, order: Ints, floor: Ints) -> Ints:
    """For each node, the most that a floor and the lags on the way to it add up to."""
    length = floor.copy()
    for node in order:
        waits_for_itself = False
        for arc in range(links.start[node], links.start[node + 1]):
            waits_for_itself |= links.nodes[arc] == node
            length[node] = max(length[node], length[links.nodes[arc]] + links.lag[arc])
        length[node] += _ENDLESS * waits_for_itself
    return length
