"""The best pit as a maximum closure (Picard, 1976), and nested pits by divide and conquer."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import kernel
from cpcuts.base.tolerances import CLOSURE_SCALE
from cpcuts.scheduling.pseudoflow import Predecessors, maximum_closure


class PitFinder:
    """One precedence graph, to be asked about many sets of values.

    Pits nest: where no value is lower, the best pit is no smaller. So each earlier answer fixes
    some blocks, and the flow runs only on the shell between the nearest pits on either side.
    """

    def __init__(self, arcs: Ints, max_remembered_values: int = 20_000_000) -> None:
        self._arcs, self._memory = arcs, max_remembered_values
        self._graph: Predecessors | None = None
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
        self._graph = self._graph or Predecessors.of(self._arcs, len(values))
        inside |= best_closure(self._graph, values, possible & ~inside)
        if len(self._known) * len(values) < self._memory:
            self._known.append((values, inside))
        return inside


def ultimate_pit(values: Floats, arcs: Ints) -> Ints:
    """The rows of the pit that is worth most when each block goes to its best destination."""
    return np.flatnonzero(PitFinder(arcs).best_pit(values.max(axis=1)))


def with_cones(arcs: Ints, inside: Bools) -> Bools:
    """These blocks, and all that they need."""
    reached = inside.copy()
    _mark_needed(Predecessors.of(arcs, len(inside)), reached)
    return reached


@kernel
def _mark_needed(graph: Predecessors, reached: Bools) -> None:
    stack = list(np.flatnonzero(reached))
    while stack:
        node = stack.pop()
        for needed in graph.nodes[graph.start[node] : graph.start[node + 1]]:
            if not reached[needed]:
                reached[needed] = True
                stack.append(needed)


def best_closure(graph: Predecessors, values: Floats, free: Bools) -> Bools:
    """The smallest of the most valuable closed sets of `free` nodes. The rest count as mined."""
    values = np.where(free, values, 0.0)
    if not (values > 0).any():
        return np.zeros(len(values), dtype=bool)
    # A power of two leaves whole numbers exact, and so keeps their ties.
    exponent = math.floor(math.log2(CLOSURE_SCALE) - math.log2(np.abs(values).sum()))
    return maximum_closure(graph, np.rint(np.ldexp(values, exponent)).astype(np.int64), free)


def nested_pits(
    graph: Predecessors,
    values_at: Callable[[float], Floats],
    factors: Sequence[float],
    mineable: Bools | None = None,
) -> Ints:
    """Each block's shell: the place of the first factor whose best pit holds it, or their number.

    The factors must rise, and no value may fall with them. The middle factor's pit then parts the
    blocks in two, so each block takes part in only about log2(len(factors)) closures.
    `mineable` must hold all that its blocks need.
    """
    shell = np.zeros(len(graph.start) - 1, dtype=np.int64)
    if mineable is not None:
        shell[~mineable] = len(factors)
    spans = [(0, len(factors))]  # The blocks that are marked `low` lie in a shell up to `high`.
    while spans:
        low, high = spans.pop()
        if low < high:
            middle, free = (low + high) // 2, shell == low
            shell[free & ~best_closure(graph, values_at(factors[middle]), free)] = middle + 1
            spans += [(low, middle), (middle + 1, high)]
    return shell
