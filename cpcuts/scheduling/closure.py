"""The ultimate pit as a maximum closure, found by a minimum cut (Picard, 1976)."""

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.tolerances import CLOSURE_SCALE


class PitFinder:
    """One precedence graph, to be asked about many sets of values.

    Pits nest: where no value is lower, the best pit is no smaller. So each earlier answer fixes
    some blocks, and the flow runs only on the shell between the nearest pits on either side.
    """

    def __init__(self, arcs: Ints, max_remembered_values: int = 20_000_000) -> None:
        self._memory = max_remembered_values
        self._block, self._needed = np.ascontiguousarray(arcs.T)
        self._known: list[tuple[Floats, Bools]] = []

    def best_pit(self, values: Floats) -> Bools:
        """The smallest of the most valuable sets that hold all their members' predecessors.

        Minus infinity keeps a block out, and must be the value of all that lies under it too.
        """
        inside, possible = np.zeros(len(values), dtype=bool), values > -np.inf
        for earlier, pit in self._known:
            if (values >= earlier).all():
                inside |= pit
            elif (values <= earlier).all():
                possible &= pit
        shell = possible & ~inside
        kept, place = shell[self._block] & shell[self._needed], shell.cumsum() - 1
        arcs = place[self._block[kept]], place[self._needed[kept]]
        inside[shell] = _maximum_closure(values[shell], *arcs)
        if len(self._known) * len(values) < self._memory:
            self._known.append((values, inside))
        return inside


def ultimate_pit(values: Floats, arcs: Ints) -> Ints:
    """The rows of the pit that is worth most when each block goes to its best destination."""
    return np.flatnonzero(PitFinder(arcs).best_pit(values.max(axis=1)))


def _maximum_closure(values: Floats, block: Ints, needed: Ints) -> Bools:
    count, flow = len(values), SimpleMaxFlow()
    source, sink, nodes = count, count + 1, np.arange(count)
    if not (values > 0).any():
        return np.zeros(count, dtype=bool)
    scaled = np.rint(values * (CLOSURE_SCALE / np.abs(values).sum())).astype(np.int64)
    flow.add_arcs_with_capacity(block, needed, np.full(len(block), 2 * CLOSURE_SCALE))
    flow.add_arcs_with_capacity(np.full(count, source), nodes, scaled.clip(min=0))
    flow.add_arcs_with_capacity(nodes, np.full(count, sink), (-scaled).clip(min=0))
    if (status := flow.solve(source, sink)) != SimpleMaxFlow.OPTIMAL:
        raise RuntimeError(f"The maximum flow ended as {status}.")
    return np.isin(nodes, flow.get_source_side_min_cut())
