"""Counting partitions by a sweep over the blocks: the transfer-matrix method.

A state is the cuts that are begun and not finished, each as its node of the diagram. Each block
joins one of them, begins a cut or is a remnant, and equal states merge by adding their weights.
That is exact. Where the states outnumber the population, they are thinned without bias by the
resampling of Fearnhead and Clifford (2003), which makes the sweep sequential Monte Carlo.

Walking back from the last state, to each parent in proportion to its weight, draws a solution.
"""

import math
import sys
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.cuts.problem import REMNANT
from cpcuts.cuts.rules import Rules
from cpcuts.enumeration.counting.diagram import BLOCK, DEAD, FINISHED, WITH, WITHOUT, Diagram
from cpcuts.enumeration.counting.rows import Int32s, find_or_add, new_slots

# A state is a row: the remnants and the cuts so far, then its nodes, falling and padded with DEAD.
# A move is the column of the node that takes the block, or one of the first two.
_REMNANTS, _CUTS, _NODES = range(3)
_TINY = 1e-250
_BYTES_A_MOVE = 72  # Besides its state: its arc, its slot, and the arrays that weigh and thin it.


class Tallies(NamedTuple):
    """What a state may have used once each block is placed. Cuts are tallied only if limited."""

    max_remnants: Ints
    min_cuts: Ints
    max_cuts: int
    counts_cuts: bool


class Layer(NamedTuple):
    """The arcs into the states after one block. Those of state s begin at `starts[s]`.

    Attributes:
        shares: The share of the state's weight that comes by each arc.
    """

    starts: Int32s
    parents: Int32s
    moves: Int32s
    shares: Floats


@dataclass(frozen=True, eq=False)
class Sweep:
    """What one sweep found. `layers` are kept only for drawing solutions."""

    count: Fraction
    exact: bool
    last_weights: Floats
    layers: list[Layer] = field(default_factory=list)

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for layer in self.layers for array in layer)


@dataclass(frozen=True, eq=False)
class Sweeper:
    """Sweeps one piece. `blocks` are its blocks on the bench."""

    blocks: Ints
    diagram: Diagram
    tallies: Tallies

    @classmethod
    def of(cls, blocks: Ints, diagram: Diagram, rules: Rules, remnants: int) -> Self:
        """For the solutions with so many remnants, which must be the fewest."""
        in_no_cut = diagram.started == DEAD
        in_no_cut[diagram.nodes[2:, BLOCK]] = False
        max_remnants = remnants - (in_no_cut.sum() - in_no_cut.cumsum())
        min_cuts = rules.min_cuts - np.arange(len(blocks))[::-1] // rules.min_size
        max_cuts = rules.max_cuts or len(blocks)
        return cls(blocks, diagram, Tallies(max_remnants, min_cuts, max_cuts, rules.limits_count))

    @property
    def bytes_a_state(self) -> int:
        """A generous figure: four moves, and an open cut for every block across a square piece."""
        return 4 * (_BYTES_A_MOVE + 4 * (_NODES + math.isqrt(len(self.blocks))))

    def exact_sweep(self, memory: float, budget: Budget, for_drawing: bool = False) -> Sweep | None:
        """None if it takes more than so many bytes, or the budget."""
        return self.sweep(sys.maxsize, np.random.default_rng(0), budget, for_drawing, memory)

    def sweep(
        self,
        population: int,
        rng: np.random.Generator,
        budget: Budget,
        for_drawing: bool = False,
        memory: float = math.inf,
    ) -> Sweep | None:
        """One sweep that keeps about so many states. None if the budget or the memory runs out."""
        states, layers = np.zeros((1, _NODES), dtype=np.int32), list[Layer]()
        weights, exponent = np.ones(1), 0
        ways: Ints | None = np.ones(1, dtype=np.int64)
        for block in range(len(self.blocks)):
            moves = _count_moves(self.diagram, self.tallies, block, states)
            needed = states.nbytes + moves * (4 * states.shape[1] + _BYTES_A_MOVE)
            if budget.expired() or needed > memory:
                return None
            states, arcs = self._advance(block, states, moves)
            if not len(states):
                return Sweep(Fraction(0), ways is not None, np.zeros(0))
            parents, children = arcs[:, 0], arcs[:, 1]
            flows = weights[parents]
            weights = np.asarray(np.bincount(children, flows), dtype=float)
            kept = np.arange(len(states))
            if len(states) > population:
                kept, chances = _thin(self.diagram, states, weights, population, rng)
                states, ways = states[kept], None
            if for_drawing:
                layers.append(_layer(arcs, flows, weights, kept))
                memory -= sum(array.nbytes for array in layers[-1])
            if ways is not None:
                ways = _add_exactly(ways[parents], children, len(states))
            elif len(kept) < len(weights):
                weights = weights[kept] / chances
            shift = math.frexp(weights.max())[1]
            weights, exponent = np.ldexp(weights, -shift), exponent + shift
        if ways is None:
            return Sweep(Fraction(weights.sum()) * 2**exponent, False, weights, layers)
        return Sweep(Fraction(sum(ways.tolist())), True, weights, layers)

    def draw(self, sweep: Sweep, count: int, rng: np.random.Generator) -> Int32s:
        """Independent solutions, one a row. A label is a cut's lowest block in the piece."""
        shares = sweep.last_weights / sweep.last_weights.sum()
        states = rng.choice(len(shares), count, p=shares)
        moves = np.empty((len(self.blocks), count), dtype=np.int32)
        for layer, taken in zip(reversed(sweep.layers), moves[::-1], strict=True):
            _step_back(layer, rng.random(count), states, taken)
        labels = np.ascontiguousarray(moves.T)
        _replay(self.diagram, labels, np.zeros((4, _NODES + len(self.blocks) + 1), np.int32))
        return labels

    def _advance(self, block: int, states: Int32s, moves: int) -> tuple[Int32s, Int32s]:
        """The next states, and a row for each arc: its parent, its child and its move."""
        width = states.shape[1] + int(states.shape[1] == _NODES or states[:, -1].any())
        children, arcs = np.empty((moves, width), np.int32), np.empty((moves, 3), np.int32)
        found, joined = _make_moves(
            self.diagram, self.tallies, block, states, children, new_slots(moves), arcs
        )
        return children[:found], arcs[:joined]


def _add_exactly(ways: Ints, children: Int32s, count: int) -> Ints:
    """In machine words while they are sure to hold the sums, and then in Python's integers."""
    if ways.dtype != object and ways.sum(dtype=float) > 2.0**62:
        ways = ways.astype(object)
    totals = np.zeros(count, dtype=ways.dtype)
    np.add.at(totals, children, ways)
    return totals


def _thin(
    diagram: Diagram, states: Int32s, weights: Floats, population: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """The states kept, and the chance that each had, which follows its likely part in the count.

    What a remnant or a cut is worth shows only later, so each tally of them gets an equal share.
    """
    merits = np.log(weights.clip(min=_TINY))
    _add_promises(diagram.log_promise, states, merits)
    merits = np.exp(merits - merits.max()).clip(min=_TINY)
    tally = states[:, _REMNANTS] + (states[:, _REMNANTS].max() + 1) * states[:, _CUTS]
    merits /= np.bincount(tally, merits)[tally]
    chances = np.zeros(len(states))
    _share_out(merits, population, chances)
    passed = np.floor(np.cumsum(chances) + rng.random())  # Systematic resampling.
    kept = np.flatnonzero(np.diff(passed, prepend=0))
    return kept, chances[kept]


@hot_kernel
def _add_promises(log_promise: Floats, states: Int32s, merits: Floats) -> None:
    for state in range(len(states)):
        for column in range(_NODES, states.shape[1]):
            if states[state, column] != DEAD:
                merits[state] += log_promise[states[state, column]]


@hot_kernel
def _share_out(merits: Floats, population: int, chances: Floats) -> None:
    """Chances in proportion to merit, but at most 1, that add up to nearly the population."""
    scale = total = 0.0
    while total < 0.98 * population:
        certain, rest = 0, 0.0
        for merit in merits:
            certain += scale * merit >= 1
            rest += 0.0 if scale * merit >= 1 else merit
        total = certain + scale * rest if rest else population
        scale = (population - certain) / rest if rest else scale
    for state in range(len(merits)):
        chances[state] = min(1.0, scale * merits[state])


@inlined
def _needy_column(nodes: Int32s, block: int, state: Int32s) -> int:
    """The column of the cut that cannot do without the block: 0 for none, and -1 for several."""
    needy = 0
    for column in range(_NODES, len(state)):
        if nodes[state[column], BLOCK] == block and nodes[state[column], WITHOUT] == DEAD:
            needy = column if needy == 0 else -1
    return needy


@hot_kernel
def _count_moves(diagram: Diagram, tallies: Tallies, block: int, states: Int32s) -> int:
    moves = 0
    for parent in range(len(states)):
        state = states[parent]
        needy = _needy_column(diagram.nodes, block, state)
        for move in range(max(needy, 0), len(state) if needy == 0 else needy + 1):
            moves += _can_move(diagram, tallies, block, state, move)
    return moves


@hot_kernel
def _make_moves(
    diagram: Diagram,
    tallies: Tallies,
    block: int,
    states: Int32s,
    children: Int32s,
    slots: Int32s,
    arcs: Int32s,
) -> tuple[int, int]:
    """Fill in the distinct children and the arcs to them, and return how many there are of each."""
    found = joined = 0
    for parent in range(len(states)):
        state = states[parent]
        needy = _needy_column(diagram.nodes, block, state)
        for move in range(max(needy, 0), len(state) if needy == 0 else needy + 1):
            if not _can_move(diagram, tallies, block, state, move):
                continue
            child = children[found]
            child[_REMNANTS] = state[_REMNANTS] + (move == _REMNANTS)
            child[_CUTS] = state[_CUTS] + (move == _CUTS and tallies.counts_cuts)
            _move_nodes(diagram, block, state, move, child)
            number = find_or_add(children, slots, found)
            arcs[joined, 0], arcs[joined, 1], arcs[joined, 2] = parent, number, move
            found, joined = found + (number == found), joined + 1
    return found, joined


@inlined
def _can_move(diagram: Diagram, tallies: Tallies, block: int, state: Int32s, move: int) -> bool:
    if state[_REMNANTS] + (move == _REMNANTS) > tallies.max_remnants[block]:
        return False
    if not tallies.min_cuts[block] <= state[_CUTS] + (move == _CUTS) <= tallies.max_cuts:
        return False
    if move == _REMNANTS:
        return not diagram.is_linked[block]
    if move == _CUTS:
        return diagram.started[block] != DEAD
    return diagram.nodes[state[move], BLOCK] == block


@inlined
def _next_node(diagram: Diagram, block: int, state: Int32s, move: int, column: int) -> int:
    """What a move makes of the cut in a column, where `_CUTS` holds the cut that it may begin."""
    if column == _CUTS:
        return diagram.started[block] if move == _CUTS else DEAD
    node = state[column]
    if diagram.nodes[node, BLOCK] != block:
        return node
    return diagram.nodes[node, WITH if column == move else WITHOUT]


@inlined
def _move_nodes(diagram: Diagram, block: int, state: Int32s, move: int, child: Int32s) -> int:
    """Write the child's nodes, by insertion sort, and return where they end."""
    end = _NODES
    for column in range(_CUTS, len(state)):
        node = _next_node(diagram, block, state, move, column)
        if node > FINISHED:
            place, end = end, end + 1
            while place > _NODES and child[place - 1] < node:
                child[place], place = child[place - 1], place - 1
            child[place] = node
    for column in range(end, len(child)):
        child[column] = DEAD
    return end


def _layer(arcs: Int32s, flows: Floats, weights: Floats, kept: Ints) -> Layer:
    starts = np.append(0, np.bincount(arcs[:, 1])[kept].cumsum()).astype(np.int32)
    places = np.full(len(weights), -1, dtype=np.int32)
    places[kept] = starts[:-1]
    count = starts[-1]
    layer = Layer(starts, np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count))
    _sort_arcs(arcs, flows, weights, places, layer)
    return layer


@hot_kernel
def _sort_arcs(arcs: Int32s, flows: Floats, weights: Floats, places: Int32s, layer: Layer) -> None:
    for arc in range(len(arcs)):
        child = arcs[arc, 1]
        place = places[child]
        if place >= 0:
            layer.parents[place], layer.moves[place] = arcs[arc, 0], arcs[arc, 2]
            layer.shares[place] = flows[arc] / weights[child]
            places[child] += 1


@hot_kernel
def _step_back(layer: Layer, draws: Floats, states: Ints, moves: Int32s) -> None:
    for walk in range(len(states)):
        arc, last, left = (
            layer.starts[states[walk]],
            layer.starts[states[walk] + 1] - 1,
            draws[walk],
        )
        while arc < last and left >= layer.shares[arc]:
            left, arc = left - layer.shares[arc], arc + 1
        states[walk], moves[walk] = layer.parents[arc], layer.moves[arc]


@hot_kernel
def _replay(diagram: Diagram, solutions: Int32s, scratch: Int32s) -> None:
    """Turn each row of moves into labels, by following which cut stands in which column."""
    state, child, labels, child_labels = scratch[0], scratch[1], scratch[2], scratch[3]
    for row in range(len(solutions)):
        width = _NODES
        for block in range(solutions.shape[1]):
            move, labels[_REMNANTS], labels[_CUTS] = solutions[row, block], REMNANT, block
            solutions[row, block] = labels[move]
            end = _move_nodes(diagram, block, state[:width], move, child[: width + 1])
            for place in range(_NODES, end):
                child_labels[place] = REMNANT
            for column in range(_CUTS, width):
                node = _next_node(diagram, block, state, move, column)
                for place in range(_NODES, end):
                    if child[place] == node and child_labels[place] == REMNANT:
                        child_labels[place] = labels[column]
                        break
            state, child, labels, child_labels, width = child, state, child_labels, labels, end
