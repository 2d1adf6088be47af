"""The most valuable pit for given block values: a maximum closure, found as a minimum cut."""

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from cpcuts.base.arrays import Bools, Floats, Ints

# Flows are integers. The values' sizes add up to this, so rounding moves about 1e-15 of them.
_TOTAL_FLOW = 2**50


class PitFinder:
    """One precedence graph, to be asked about many sets of values."""

    def __init__(self, arcs: Ints, count: int) -> None:
        self._source, self._sink = count, count + 1
        nodes = np.arange(count)
        self._flow = SimpleMaxFlow()
        self._flow.add_arcs_with_capacity(*arcs.T, np.full(len(arcs), 2 * _TOTAL_FLOW))
        self._terminal_arcs = self._flow.add_arcs_with_capacity(
            np.append(np.full(count, self._source), nodes),
            np.append(nodes, np.full(count, self._sink)),
            np.zeros(2 * count, dtype=np.int64),
        )

    def best_pit(self, values: Floats) -> Bools:
        """The smallest of the most valuable sets that hold all their members' predecessors."""
        scaled = np.rint(values * (_TOTAL_FLOW / (np.abs(values).sum() or 1.0))).astype(np.int64)
        self._flow.set_arcs_capacity(self._terminal_arcs, np.append(scaled, -scaled).clip(min=0))
        status = self._flow.solve(self._source, self._sink)
        if status != SimpleMaxFlow.OPTIMAL:
            raise RuntimeError(f"The maximum flow ended as {status}.")
        inside = np.zeros(len(values) + 2, dtype=bool)
        inside[self._flow.get_source_side_min_cut()] = True
        return inside[:-2]


def ultimate_pit(values: Floats, arcs: Ints) -> Ints:
    """The rows of the pit that is worth most when each block goes to its best destination."""
    return np.flatnonzero(PitFinder(arcs, len(values)).best_pit(values.max(axis=1)))
