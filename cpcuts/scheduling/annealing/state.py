"""What the annealer's compiled moves read and write, as flat arrays.

A node is a block while shapes change, and a parcel once the cuts are fixed. The nodes of one label
share a period. A label is a cut or, before there are cuts, all ground of one period and routing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.random import RandomState
from cpcuts.mine.cones import Adjacency
from cpcuts.scheduling.precedence import LaggedArcs

# The label of ground that is left unmined where the pit's edge is free. It needs no shape.
UNMINED = 0
# Where no block is, or no label.
NONE = -1
# A mask holds this many steps in each of its words.
WORD = 32


class ScheduleData(NamedTuple):
    """The precedence, the values and the side constraints."""

    above: LaggedArcs
    below: LaggedArcs
    values: Floats  # By node and destination.
    usage: Floats  # By node, destination and resource.
    latest: Ints  # The last period that a node may have. One past the horizon is never.
    routable: Bools  # Whether a node may be sent elsewhere on its own.
    discount: Floats  # By period, and 0 for never.
    constraints: Adjacency  # Those that each period counts towards.
    weights: Floats  # Of the resources, for each entry of `constraints`.


class Geometry(NamedTuple):
    """Where the blocks lie, and the neighbours that each needs. The defaults serve fixed cuts.

    A stencil is a set of cells around a block, such as a frame of the mining width. A block is well
    placed if all the cells of some stencil have its label.
    """

    movable: Bools  # Whether a node may change its label.
    routes: Ints  # Each block's destination for each routing. No columns: it is routed alone.
    grid: NDArray[np.int32] = np.zeros(0, np.int32)  # The movable block in each cell of a box.
    place: Ints = np.zeros(0, np.int64)  # Each block's cell.
    edges: Ints = np.zeros(0, np.int64)  # The steps in `grid` to the 4 neighbours.
    window: Ints = np.zeros(0, np.int64)  # To all stencils' cells. Reversed, it is negated.
    stencils: Ints = np.zeros((1, 1), np.int64)  # To each stencil's cells, padded with 0.
    masks: Ints = np.zeros((1, 0), np.int64)  # Those again, as one bit for each step of `window`.
    fits: Bools = np.zeros((0, 1), bool)  # By block and stencil: all movable, and of one zone.
    penalty: Floats = np.zeros(1)  # For a block whose best stencil misses so many cells.
    zone: Ints = np.zeros(0, np.int64)
    bench: Ints = np.zeros(0, np.int64)
    position: Floats = np.zeros((0, 2))
    tonnes: Floats = np.zeros(0)  # In mean blocks.


class ShapeRules(NamedTuple):
    """The rules of cuts. Here they only guide the search, and the cut engine enforces them."""

    in_cuts: bool = False  # Labels are cuts. Otherwise they are regions, and have no size.
    free_edge: bool = False  # Unmined ground has the label `UNMINED`.
    periods_held: bool = False  # Only moves within a period are made.
    min_size: int = 0
    max_size: int = 0
    min_tonnes: float = 0.0  # In mean blocks.
    max_tonnes: float = 0.0
    min_cuts: int = 0
    max_cuts: int = 0
    diameter: float = 0.0
    connected: bool = False


class Labels(NamedTuple):
    """Each node's label, and how badly it fits."""

    of: Ints
    proposed: Ints  # By the current move. It ends with `NONE`, which is thus the label of no block.
    head: Ints  # With the next two, each label's nodes as a doubly linked list.
    following: Ints
    preceding: Ints
    size: Ints
    tonnes: Floats
    routing: Ints  # Each label's column of `Geometry.routes`.
    cuts_on_bench: Ints
    stencil: Ints  # Each block's best one.
    missing: Ints  # The cells of that stencil that have another label.
    weight: Floats  # Of each block's penalty.
    label_weight: Floats  # Of each label's penalty.


class ScheduleState(NamedTuple):
    """Each node's period and destination, and the terms of each side constraint's penalty."""

    period: Ints
    destination: Ints
    excess: Floats  # Over the right-hand side. It is negative where the constraint is slack.
    multiplier: Floats
    quadratic: Floats  # The augmented Lagrangian's penalty parameter.
    exact_penalty: Floats  # For each unit of excess.
    npv: Floats  # One number.


class UndoLog(NamedTuple):
    """Each node that the current move has changed, and what that node had before."""

    length: Ints  # One number.
    node: Ints
    period: Ints
    destination: Ints


class Scratch(NamedTuple):
    """Working arrays. `stencil` and `missing` are what the blocks in `queue` would have."""

    seen: Bools
    queue: Ints
    stencil: Ints
    missing: Ints
    other_labels: Ints  # A mask of the cells in a block's window that have another label.


class MoveProbabilities(NamedTuple):
    """The first five are the kinds of move. In all other moves, a block joins a neighbour."""

    move_cut: float = 0.005  # A whole cut takes another period or routing.
    merge_cut: float = 0.005  # A whole cut joins a neighbour.
    reroute: float = 0.05  # A block that is routed alone takes another destination.
    move_stencil: float = 0.005  # A stencil takes another period or routing.
    merge_stencil: float = 0.065  # A stencil joins a neighbour.
    at_violation: float = 0.25  # A move starts near a violating block.
    dragging: float = 0.1  # A move of one node may drag its cone along.
    neutral: float = 0.1  # A trade between valid cuts of one period and routing is tried.
    min_drag: int = 8  # A move may drag this many nodes,
    drag_a_node: int = 3  # and so many more for each of its own, up to a stencil's.


class AnnealingRun(NamedTuple):
    """All of one annealing run."""

    data: ScheduleData
    geometry: Geometry
    rules: ShapeRules
    labels: Labels
    state: ScheduleState
    undo: UndoLog
    scratch: Scratch
    probabilities: MoveProbabilities
    random: RandomState
