"""A maximum closure by Hochbaum's pseudoflow algorithm (Operations Research 56, 2008).

The nodes form a forest. A tree's value, its excess, sits at its root, and the tree is strong if
that is positive. A strong tree that needs a node of another merges with it, and pushes its excess
to the new root. Where an edge cannot carry all of it, the tree splits. Distance labels choose the
mergers, highest first, and a gap in the labels shows that a tree can reach no more waste.

Precedence arcs have no capacity, so only the forest's edges carry flow, and arcs keep no state.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.jit import hot_kernel, inlined, kernel

Nodes = NDArray[np.int32]
_NONE = -1
# The label of a node that takes no part, or no further part. No arc to it is admissible.
_OUT = 2**30


class Predecessors(NamedTuple):
    """Compressed sparse rows: node n needs `nodes[start[n] : start[n + 1]]`."""

    start: Ints
    nodes: Nodes

    @classmethod
    def of(cls, arcs: Ints, count: int) -> Self:
        return cls(*_by_tail(np.asarray(arcs, dtype=np.int64), count))


class _Forest(NamedTuple):
    amount: Ints  # A root's excess. For any other node, the flow on the edge to its parent.
    needs_parent: Bools  # That edge's arc leads to the parent, and not from it.
    parent: Nodes
    first_child: Nodes
    next_sibling: Nodes  # For a strong root, the next in its bucket.
    previous_sibling: Nodes
    next_child: Nodes  # Where the search of a tree goes on.
    next_arc: Nodes  # How many of a node's arcs are known not to be admissible.
    label: Nodes
    label_count: Nodes
    bucket_first: Nodes  # By label, a queue of the strong roots.
    bucket_last: Nodes


def maximum_closure(graph: Predecessors, values: Ints, free: Bools) -> Bools:
    """The smallest of the most valuable closed sets of `free` nodes. Arcs to others are ignored."""
    count = len(values)
    links = np.full((10, count + 3), _NONE, dtype=np.int32)
    forest = _Forest(values.copy(), np.zeros(count, dtype=bool), *links)
    forest.label_count[:] = 0
    _push_all_excess(graph, forest, free)
    closure = np.zeros(count, dtype=bool)
    _mark_residual_reach(graph, forest, free, closure)
    return closure


@kernel
def _by_tail(arcs: Ints, count: int) -> tuple[Ints, Nodes]:
    """A counting sort."""
    start, heads = np.zeros(count + 2, dtype=np.int64), np.empty(len(arcs), dtype=np.int32)
    for arc in range(len(arcs)):
        start[arcs[arc, 0] + 2] += 1
    for node in range(count):
        start[node + 2] += start[node + 1]
    for arc in range(len(arcs)):
        heads[start[arcs[arc, 0] + 1]] = arcs[arc, 1]
        start[arcs[arc, 0] + 1] += 1
    return start[:-1], heads


@hot_kernel
def _push_all_excess(graph: Predecessors, forest: _Forest, free: Bools) -> None:
    for node in range(len(free)):
        forest.next_arc[node], forest.label[node] = 0, _OUT
        if free[node]:
            forest.label[node] = forest.amount[node] > 0
            forest.label_count[forest.label[node]] += 1
            if forest.amount[node] > 0:
                _enqueue(forest, node)
    highest = 1
    while highest >= 0:
        root = forest.bucket_first[highest]
        if root == _NONE:
            highest -= 1
            continue
        forest.bucket_first[highest] = forest.next_sibling[root]
        if highest > 0 and forest.label_count[highest - 1] == 0:
            _retire(forest, root)
        else:
            _merge_or_relabel(graph, forest, root)
            highest += forest.bucket_first[highest + 1] != _NONE


@inlined
def _merge_or_relabel(graph: Predecessors, forest: _Forest, root: int) -> None:
    """Search the nodes with the root's label, depth first, for an arc to the label below."""
    level, node = forest.label[root], root
    forest.next_child[root] = forest.first_child[root]
    needed = _admissible(graph, forest, root)
    while needed == _NONE:
        child = forest.next_child[node]
        while child != _NONE and forest.label[child] != level:
            child = forest.next_sibling[child]
        if child != _NONE:
            forest.next_child[node] = forest.next_sibling[child]
            node, forest.next_child[child] = child, forest.first_child[child]
            needed = _admissible(graph, forest, node)
            continue
        forest.label[node], forest.next_arc[node] = level + 1, 0
        forest.label_count[level] -= 1
        forest.label_count[level + 1] += 1
        if node == root:
            _enqueue(forest, root)
            return
        node = forest.parent[node]
    excess = forest.amount[root]
    _hang(forest, node, needed)
    _push(forest, root, excess)


@inlined
def _admissible(graph: Predecessors, forest: _Forest, node: int) -> int:
    """A predecessor whose label is one lower, if there is any."""
    first, below = graph.start[node], forest.label[node] - 1
    for arc in range(first + forest.next_arc[node], graph.start[node + 1]):
        if forest.label[np.uint32(graph.nodes[np.uint64(arc)])] == below:
            forest.next_arc[node] = arc - first
            return graph.nodes[arc]
    forest.next_arc[node] = graph.start[node + 1] - first
    return _NONE


@inlined
def _hang(forest: _Forest, node: int, parent: int) -> None:
    """Make a node the top of its tree, by turning the path above it, and a child of `parent`."""
    flow, needs_parent = 0, True
    while node != _NONE:
        above, its_flow, needs_above = (
            forest.parent[node],
            forest.amount[node],
            forest.needs_parent[node],
        )
        if above != _NONE:
            _detach(forest, node)
        _attach(forest, node, parent)
        forest.amount[node], forest.needs_parent[node] = flow, needs_parent
        node, parent, flow, needs_parent = above, node, its_flow, not needs_above


@inlined
def _push(forest: _Forest, node: int, excess: int) -> None:
    """Send excess to the root. Against an arc, no more can pass than flows along it."""
    while excess > 0 and forest.parent[node] != _NONE:
        parent = forest.parent[node]
        if forest.needs_parent[node]:
            forest.amount[node] += excess
        elif forest.amount[node] >= excess:
            forest.amount[node] -= excess
        else:
            excess, forest.amount[node] = forest.amount[node], excess - forest.amount[node]
            _detach(forest, node)
            _enqueue(forest, node)
        node = parent
    if excess > 0:
        forest.amount[node] += excess
        if 0 < forest.amount[node] <= excess:
            _enqueue(forest, node)


@inlined
def _retire(forest: _Forest, root: int) -> None:
    """Take a whole tree out of the search."""
    node = root
    while True:
        forest.label_count[forest.label[node]] -= 1
        forest.label[node] = _OUT
        if forest.first_child[node] != _NONE:
            node = forest.first_child[node]
            continue
        while node != root and forest.next_sibling[node] == _NONE:
            node = forest.parent[node]
        if node == root:
            return
        node = forest.next_sibling[node]


@inlined
def _attach(forest: _Forest, node: int, parent: int) -> None:
    sibling = forest.first_child[parent]
    forest.parent[node], forest.first_child[parent] = parent, node
    forest.previous_sibling[node], forest.next_sibling[node] = _NONE, sibling
    if sibling != _NONE:
        forest.previous_sibling[sibling] = node


@inlined
def _detach(forest: _Forest, node: int) -> None:
    before, after = forest.previous_sibling[node], forest.next_sibling[node]
    if before == _NONE:
        forest.first_child[forest.parent[node]] = after
    else:
        forest.next_sibling[before] = after
    if after != _NONE:
        forest.previous_sibling[after] = before
    forest.parent[node] = _NONE


@inlined
def _enqueue(forest: _Forest, root: int) -> None:
    label = forest.label[root]
    if forest.bucket_first[label] == _NONE:
        forest.bucket_first[label] = root
    else:
        forest.next_sibling[forest.bucket_last[label]] = root
    forest.bucket_last[label], forest.next_sibling[root] = root, _NONE


@hot_kernel
def _mark_residual_reach(graph: Predecessors, forest: _Forest, free: Bools, marked: Bools) -> None:
    """Mark all that the remaining excess could still flow to. That is the smallest best closure."""
    stack, size = forest.next_child, 0
    for node in range(len(free)):
        if free[node] and forest.parent[node] == _NONE and forest.amount[node] > 0:
            size = _mark(node, marked, stack, size)
    while size:
        size -= 1
        node = stack[size]
        for arc in range(graph.start[node], graph.start[node + 1]):
            needed = np.uint32(graph.nodes[np.uint64(arc)])
            if not marked[needed] and free[needed]:
                size = _mark(int(needed), marked, stack, size)
        if forest.parent[node] != _NONE and forest.amount[node] > 0:
            size = _mark(forest.parent[node], marked, stack, size)
        child = forest.first_child[node]
        while child != _NONE:
            if forest.amount[child] > 0:
                size = _mark(child, marked, stack, size)
            child = forest.next_sibling[child]


@inlined
def _mark(node: int, marked: Bools, stack: Nodes, size: int) -> int:
    if marked[node]:
        return size
    marked[node], stack[size] = True, node
    return size + 1
