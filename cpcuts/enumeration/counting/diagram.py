"""All the valid cuts of a piece, as a zero-suppressed decision diagram (Minato, 1993).

A node stands for the ways to finish a cut. It names the next block that the cut could hold, and
leads to one node without that block and another with it. Partial cuts that can be finished in the
same ways share a node, so millions of cuts take thousands of nodes.

Each anchor's cuts are found by frontier-based search (Kawahara, Inoue, Iwashita and Minato, 2017),
under the same compiled rules as the pricing problem, and then reduced from the bottom up.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel, inlined, kernel, subroutine
from cpcuts.cuts.exact.candidates import (
    MAX_CANDIDATES,
    WORD,
    Workspace,
    first_member,
    gather_candidates,
    is_valid_cut,
    joinable,
    new_workspace,
    relate_candidates,
    set_size,
    supported,
    without_first,
)
from cpcuts.cuts.graph import Graph, build_graph
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.similarity import Objective
from cpcuts.enumeration.counting.rows import Int32s, find_or_add, index_rows, new_slots
from cpcuts.enumeration.parameters import DiagramParameters
from cpcuts.errors import InputError, Message

# The two nodes that end a path: the cut cannot be finished, or it is finished.
DEAD, FINISHED = 0, 1
# The columns of a node.
BLOCK, WITHOUT, WITH = range(3)
# The columns of a partial cut: all that decides how it can be finished. See `_describe`.
_UNDECIDED, _SIZE, _UNSUPPORTED, _FRONTIER, _WEIGHED = range(5)


class TooManyCutsError(InputError):
    """The rules allow more cuts than a diagram can hold."""


class Diagram(NamedTuple):
    """The cuts of a piece.

    Attributes:
        nodes: A row a node. Each comes after the two that it leads to.
        started: For each block, the node of a cut that begins with it.
        log_promise: For each node, a guess at how it multiplies the ways to cut the whole piece.
        is_linked: The blocks that have a must-link, and so are never remnants.
    """

    nodes: Int32s
    started: Int32s
    log_promise: Floats
    is_linked: Bools


class _Search(NamedTuple):
    """The partial cuts of one anchor. The first two stand for `DEAD` and `FINISHED`.

    Attributes:
        chosen: The blocks of one partial cut of each description.
        children: Laid out as a node is.
        near: For each candidate, those whose presence can matter to its support.
    """

    descriptions: Ints
    slots: Int32s
    chosen: Ints
    children: Int32s
    near: Ints

    @classmethod
    def of(cls, capacity: int) -> "_Search":
        descriptions, chosen = np.zeros((capacity, 5), np.int64), np.zeros(capacity, np.int64)
        children, near = np.zeros((capacity, 3), np.int32), np.zeros(WORD, np.int64)
        return cls(descriptions, new_slots(capacity), chosen, children, near)


class _Nodes:
    """Reduced nodes, each held once."""

    def __init__(self) -> None:
        self._rows, self._slots, self.count = np.full((2, 3), -1, np.int32), new_slots(2), 2

    def add(self, nodes: Int32s, order: Ints, root: int) -> int:
        """Take in another diagram, in an order with children first. Returns its root's number."""
        if self.count + len(order) >= len(self._rows):
            self._rows = np.resize(self._rows, (3 * self.count // 2 + len(order) + 1, 3))
            self._slots = new_slots(len(self._rows))
            index_rows(self._rows, self._slots, self.count)
        numbers = np.arange(len(nodes), dtype=np.int32)
        self.count = _reduce(nodes, order, numbers, self._rows, self._slots, self.count)
        return int(numbers[root])

    def to_array(self) -> Int32s:
        return self._rows[: self.count].copy()


def build_diagram(
    problem: Problem, tuning: DiagramParameters, budget: Budget, tick: Callable[[int], None]
) -> Diagram | None:
    """None if the budget runs out. `tick` hears how many anchors are done.

    Anchors whose candidates lie alike share one search.
    """
    graph = build_graph(replace(problem, objective=Objective()))
    is_weighed = problem.rules.min_tonnes or problem.rules.max_tonnes
    space, alike = new_workspace(graph), dict[bytes, list[tuple[int, Ints]]]()
    for anchor in range(len(problem)):
        if (count := _gather(graph, space, anchor)) > MAX_CANDIDATES:
            raise _too_many_cuts(problem, is_vast=False)
        layout = [space.compatible, space.edges, space.around, space.frame, space.linked]
        key = b"".join(array[:count].tobytes() for array in layout)
        key += graph.tonnes[space.blocks[:count]].tobytes() if is_weighed else b""
        alike.setdefault(key, []).append((anchor, space.blocks[:count].copy()))

    nodes, started = _Nodes(), np.empty(len(problem), dtype=np.int32)
    groups = list(alike.values())
    with ThreadPoolExecutor(min(budget.threads, tuning.max_threads)) as threads:
        for first in range(0, len(groups), tuning.anchors_at_once):
            tick(sum(map(len, groups[:first])))
            some = groups[first : first + tuning.anchors_at_once]
            searches = threads.map(lambda group: _cuts_at(graph, group[0][0], tuning, budget), some)
            for group, found in zip(some, searches, strict=True):
                for anchor, blocks in group:
                    if budget.expired():
                        return None
                    if found is None or nodes.count > tuning.max_nodes:
                        raise _too_many_cuts(problem, is_vast=found is not None)
                    own = found[0].copy()
                    own[2:, BLOCK] = blocks[own[2:, BLOCK]]
                    started[anchor] = nodes.add(own, np.arange(2, len(own)), found[1])
    rows = nodes.to_array()
    return Diagram(rows, started, _log_promises(rows, started, tuning, budget), problem.is_linked)


def _cuts_at(
    graph: Graph, anchor: int, tuning: DiagramParameters, budget: Budget
) -> tuple[Int32s, int] | None:
    """One anchor's diagram over its candidates, and its root. None for want of room or time."""
    space, capacity = new_workspace(graph), tuning.first_partial_cuts
    candidates = _gather(graph, space, anchor)
    while capacity <= tuning.max_partial_cuts and not budget.expired():
        search = _Search.of(capacity)
        if found := _search_anchor(graph, space, candidates, search):
            # A partial cut has more undecided blocks than its children.
            order, nodes = 2 + np.argsort(search.descriptions[2:found, _UNDECIDED]), _Nodes()
            root = nodes.add(search.children[:found], order, search.children[0, WITH])
            return nodes.to_array(), root
        capacity *= 4
    return None


def _log_promises(
    nodes: Int32s, started: Int32s, tuning: DiagramParameters, budget: Budget
) -> Floats:
    """A mean-field guess: each way to finish a cut is discounted for every block that it takes.

    The discounts are found by iterative scaling (Darroch and Ratcliff, 1972), so that the cuts
    which hold a block weigh 1 in all. They steer the thinning, and have no bearing on its fairness.
    """
    discounts, promises = np.full(len(started), tuning.first_discount), np.zeros(len(nodes))
    for _ in range(tuning.scaling_rounds):
        cover = _weigh_cuts(nodes, started, discounts, promises)
        if budget.expired() or not cover.any():
            break
        mean_size = cover.sum() / (discounts @ promises[started])
        discounts[cover > 0] /= cover[cover > 0] ** (1 / mean_size)
    return np.log(promises.clip(min=np.finfo(float).tiny))


def _too_many_cuts(problem: Problem, is_vast: bool) -> TooManyCutsError:
    rules = problem.rules
    remedies = [Message("lower {--max-size} or {--diameter}")]
    if rules.min_tonnes or rules.max_tonnes:
        remedies.append(Message("leave out {--min-tonnes} and {--max-tonnes}"))
    if not rules.connected:
        remedies.append(Message("add {--connected}"))
    if is_vast:
        remedies.append(Message("divide the bench with {--boundaries}"))
    return TooManyCutsError(
        f"These rules allow too many different cuts in a piece of {len(problem):,} blocks. "
        "To count or sample its solutions, " + Message(", or ").join(remedies) + "."
    )


@hot_kernel
def _gather(graph: Graph, space: Workspace, anchor: int) -> int:
    """Set out the anchor's candidates in the order of the sweep, and return their number."""
    candidates = gather_candidates(graph, space, anchor, True)
    if candidates <= MAX_CANDIDATES:
        for last in range(candidates):
            for place in range(last):
                pair = space.blocks[place], space.blocks[last]
                space.blocks[place], space.blocks[last] = min(pair), max(pair)
        relate_candidates(graph, space, candidates)
    return candidates


@hot_kernel
def _search_anchor(graph: Graph, space: Workspace, candidates: int, search: _Search) -> int:
    """Find the partial cuts that begin with the anchor. Returns their number, or 0 if too many."""
    _find_near(space, candidates, search.near)
    alone = min(candidates, 1)  # A literal 1 would compile every callee twice.
    first = _describe(graph, space, search, alone + 1, alone, ~(-1 << candidates) & ~1)
    search.children[0, WITH] = first
    row, count = 2, max(2, first + 1)
    while row < count:
        if count + 2 > len(search.chosen):
            return 0
        chosen, undecided = search.chosen[row], search.descriptions[row, _UNDECIDED]
        candidate, rest = first_member(undecided), without_first(undecided)
        search.children[row, BLOCK] = candidate
        for branch in (WITHOUT, WITH):
            child = _describe(graph, space, search, count, chosen, rest)
            search.children[row, branch], count = child, max(count, child + 1)
            chosen, rest = chosen | 1 << candidate, rest & space.compatible[candidate]
        row += 1
    return count


@inlined
def _find_near(space: Workspace, candidates: int, near: Ints) -> None:
    for candidate in range(candidates):
        near[candidate] = space.around[candidate] | space.linked[candidate]
        for corner in range(candidates):
            if space.frame[corner] > 0 and space.frame[corner] >> candidate & 1:
                near[candidate] |= space.frame[corner]


@subroutine
def _describe(
    graph: Graph, space: Workspace, search: _Search, new: int, chosen: int, undecided: int
) -> int:
    """The row of a partial cut, which is `new` unless an earlier one can be finished as it can.

    Chosen blocks are forgotten once they are supported and far from all that may yet change.
    But a cut that is still in several parts is remembered whole, as is one that may miss a limit
    on tonnes.
    """
    size, limits = set_size(chosen), graph.limits
    possible, before = chosen | (undecided if size < limits.max_size else 0), 0
    while possible != before:
        possible, before = 1 | joinable(graph, space, chosen & 1, possible & ~1), possible
        if chosen & ~possible or set_size(possible) < limits.min_size:
            return DEAD
    undecided = possible & ~chosen
    if not undecided:
        space.chosen[size] = chosen
        return FINISHED if is_valid_cut(graph, space, size, undecided) else DEAD
    unsupported = chosen & ~supported(graph, space, chosen)
    frontier = chosen & _union(search.near, undecided | unsupported)
    if limits.connected and not _is_connected(space, chosen):
        frontier = chosen
    row = search.descriptions[new]
    row[_UNDECIDED], row[_SIZE], row[_UNSUPPORTED] = undecided, size, unsupported
    row[_FRONTIER] = frontier
    row[_WEIGHED] = chosen if _may_miss_tonnes(graph, space, chosen, undecided) else 0
    search.chosen[new] = chosen
    return find_or_add(search.descriptions, search.slots, new)


@inlined
def _union(sets: Ints, members: int) -> int:
    union = 0
    while members:
        union |= sets[first_member(members)]
        members = without_first(members)
    return union


@inlined
def _is_connected(space: Workspace, members: int) -> bool:
    reached = fresh = members & -members
    while fresh:
        fresh = _union(space.edges, fresh) & members & ~reached
        reached |= fresh
    return reached == members


@inlined
def _may_miss_tonnes(graph: Graph, space: Workspace, chosen: int, undecided: int) -> bool:
    limits = graph.limits
    if limits.min_tonnes == 0 and limits.max_tonnes == np.inf:
        return False
    tonnes, lightest, heaviest, rest = 0.0, np.inf, 0.0, chosen | undecided
    while rest:
        member, rest = first_member(rest), without_first(rest)
        own = graph.tonnes[space.blocks[member]]
        tonnes += own * (chosen >> member & 1)
        lightest, heaviest = min(lightest, own), max(heaviest, own)
    size = set_size(chosen)
    least = tonnes + lightest * max(0, limits.min_size - size)
    most = tonnes + heaviest * min(set_size(undecided), limits.max_size - size)
    return least < limits.min_tonnes or most > limits.max_tonnes


@hot_kernel
def _reduce(
    children: Int32s, order: Ints, node_of: Int32s, nodes: Int32s, slots: Int32s, count: int
) -> int:
    """Give each partial cut its node, and return the new number of nodes."""
    for row in order:
        nodes[count, BLOCK] = children[row, BLOCK]
        nodes[count, WITHOUT] = node_of[children[row, WITHOUT]]
        nodes[count, WITH] = node_of[children[row, WITH]]
        if nodes[count, WITH] == DEAD:
            node_of[row] = nodes[count, WITHOUT]
        else:
            node_of[row] = find_or_add(nodes, slots, count)
            count += node_of[row] == count
    return count


@kernel
def _weigh_cuts(nodes: Int32s, started: Int32s, discounts: Floats, below: Floats) -> Floats:
    """The weight of the cuts that hold each block. `below` gets that of each node's endings."""
    below[FINISHED] = 1.0
    for node in range(2, len(nodes)):
        block, without, taken = nodes[node, BLOCK], nodes[node, WITHOUT], nodes[node, WITH]
        below[node] = below[without] + discounts[block] * below[taken]
    above, cover = np.zeros(len(nodes)), np.zeros(len(started))
    for block in range(len(started)):
        above[started[block]] += discounts[block]
        cover[block] = discounts[block] * below[started[block]]
    for node in range(len(nodes) - 1, 1, -1):
        block, without, taken = nodes[node, BLOCK], nodes[node, WITHOUT], nodes[node, WITH]
        above[without] += above[node]
        above[taken] += above[node] * discounts[block]
        cover[block] += above[node] * discounts[block] * below[taken]
    return cover
