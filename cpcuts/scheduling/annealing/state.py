"""What the annealer's compiled moves read and write, as flat arrays.

A node is a block while shapes change, and a parcel once the cuts are fixed. The nodes of one label
share a period. A label is a cut or, before there are cuts, all the ground of one period and aim.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.cones import Adjacency
from cpcuts.scheduling.order import LaggedArcs

# The label of ground that is left unmined where the pit's edge is free. It needs no shape.
UNMINED = 0
# Where no block is, or no label.
NONE = -1
# A mask holds this many steps in each of its words.
WORD = 32


class Site(NamedTuple):
    """The schedule's side of the problem.

    Attributes:
        values, usage: By node and destination, and `usage` by measure too.
        latest: The last period that a node may have. One past the horizon is never.
        routable: Whether a node may be sent elsewhere on its own.
        discount: By period, and 0 for never.
        sides, weights: The sides that each period counts towards, and how, entry by entry.
    """

    above: LaggedArcs
    below: LaggedArcs
    values: Floats
    usage: Floats
    latest: Ints
    routable: Bools
    discount: Floats
    sides: Adjacency
    weights: Floats


class Footing(NamedTuple):
    """The blocks that may change their label, and the footholds that each needs.

    A foothold is a set of cells around a block. The block is soundly placed if all the cells of
    some foothold have its label, as those of a frame must under a mining width.

    Attributes:
        loose: Whether a node may change its label.
        grid, place: The loose block in each cell of a padded box, and each block's cell.
        edges, window: The steps in `grid` to the 4 neighbours, and to all that a foothold can hold.
            Opposite steps lie at opposite ends of `window`.
        footholds: The steps to each foothold's cells, padded with 0.
        masks: Each foothold's cells again, as one bit for each step of the window.
        on_rock: For each block and foothold, whether all its cells are loose and of one zone.
        fine_for: The fine for a block whose best foothold lacks so many cells.
        routes: Where each block goes for each aim of its label. No columns: it goes its own way.
    """

    loose: Bools
    grid: NDArray[np.int32]
    place: Ints
    edges: Ints
    window: Ints
    footholds: Ints
    masks: Ints
    on_rock: Bools
    fine_for: Floats
    routes: Ints
    zone: Ints
    bench: Ints
    position: Floats
    tonnes: Floats


class Aims(NamedTuple):
    """What the labels strive for. They only guide the search: the cut engine has the last word.

    Attributes:
        in_cuts: Labels are cuts. Otherwise they are regions, and have no size.
        free_edge: Unmined ground has the label `UNMINED`.
        periods_held: Only moves within a period are made.
        min_tonnes, max_tonnes: In typical blocks, as `Footing.tonnes` are.
    """

    in_cuts: bool = False
    free_edge: bool = False
    periods_held: bool = False
    min_size: int = 0
    max_size: int = 0
    min_tonnes: float = 0.0
    max_tonnes: float = 0.0
    min_cuts: int = 0
    max_cuts: int = 0
    diameter: float = 0.0
    connected: bool = False


class Labels(NamedTuple):
    """Who has which label, and how badly it fits.

    Attributes:
        of, wanted: Each node's label, and the one that the move in hand would give it.
            `wanted` ends with `NONE`, which is thus the label of no block.
        head, following, preceding: Each label's nodes, as a linked list.
        aim: Each label's column of `Footing.routes`.
        census: The cuts on each bench.
        foothold, lack: Each block's best foothold, and its cells that have another label.
        weight, label_weight: What fines are multiplied by, for each block and for each label.
    """

    of: Ints
    wanted: Ints
    head: Ints
    following: Ints
    preceding: Ints
    size: Ints
    tonnes: Floats
    aim: Ints
    census: Ints
    foothold: Ints
    lack: Ints
    weight: Floats
    label_weight: Floats


class Timetable(NamedTuple):
    """Each node's period and destination, and the state of the limits.

    Attributes:
        excess: By how much each side is broken; negative where there is room.
        price, stiffness, fine: Of each side's penalty.
        npv: One number.
    """

    period: Ints
    destination: Ints
    excess: Floats
    price: Floats
    stiffness: Floats
    fine: Floats
    npv: Floats


class Journal(NamedTuple):
    """The move in hand: each node that it has changed, and what that node had before.

    Attributes:
        length: One number.
    """

    length: Ints
    node: Ints
    period: Ints
    destination: Ints


class MoveScratch(NamedTuple):
    """Room to work in. `foothold` and `lack` are what the blocks in `queue` would have."""

    seen: Bools
    queue: Ints
    foothold: Ints
    lack: Ints
    strangers: Ints


class Dice(NamedTuple):
    """Where each kind of move ends on a die of 1,000 faces. On the rest, a block joins a neighbour.

    Attributes:
        whole, merge: A whole cut takes another period or aim, or joins a neighbour.
        reroute: A block that goes its own way takes another destination.
        patch, spread: A foothold takes another period or aim, or a neighbour's label.
        focused: In 1,000, the moves that start at a misfit.
        dragging: In 1,000, the moves of one node that may drag a cone along.
        idle: In 1,000, the trades that are tried between sound cuts of one period and aim.
        reach: The nodes that a move may drag for each of its own, up to a foothold's.
    """

    whole: int = 5
    merge: int = 10
    reroute: int = 60
    patch: int = 65
    spread: int = 130
    dragging: int = 100
    idle: int = 100
    reach: int = 3
    focused: int = 250


class AnnealingRun(NamedTuple):
    """All of one annealing run."""

    site: Site
    ground: Footing
    aims: Aims
    labels: Labels
    plan: Timetable
    journal: Journal
    scratch: MoveScratch
    dice: Dice
    random: NDArray[np.uint64]
