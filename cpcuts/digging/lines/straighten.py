"""`--straighten`: a markout's lines with fewer corners, by simulated annealing bench by bench.

The lines are then checked by code that the search does not use.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.threads import run_on_threads
from cpcuts.digging.issuing.issued import IssuedMarkout
from cpcuts.digging.lines.annealing.search import BenchData, StraighteningParameters, anneal_lines
from cpcuts.digging.lines.network import Network
from cpcuts.digging.lines.polygons import DigPolygons
from cpcuts.digging.markout import Markout
from cpcuts.errors import Message, require
from cpcuts.mine.footprints import block_areas, from_cells, to_cells
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.regions.ground import CORNER_GRID

STRAIGHTENING = StraighteningParameters()

Limit = tuple[Floats, float]


def require_few_vertices(model: BlockModel, parameters: StraighteningParameters) -> None:
    most = max(map(shapely.get_num_coordinates, model.outline.values()), default=0)
    require(
        most <= parameters.most_vertices,
        f"The outline has {most:,} vertices, and the most for "
        + Message("{--straighten} is ")
        + f"{parameters.most_vertices:,}. Simplify it first: a tenth of a block is near enough.",
    )


def straighten(
    markout: Markout,
    limits: Sequence[Limit] = (),
    budget: Budget | None = None,
    parameters: StraighteningParameters = STRAIGHTENING,
    tonnes: Floats | None = None,
) -> Markout:
    """The same polygons with straighter lines.

    Args:
        limits: Pairs of amounts, by block and destination, and the most that they may sum to.
        budget: When it ends, the lines are kept as they are then, which is valid too.
        tonnes: A row for each destination, with the least and the most of one polygon.
    """
    budget, room = budget or Budget(), _room(markout, tonnes)
    weights, slack = _constraints(markout, limits)
    density = markout.model.tonnes / block_areas(markout.model)
    shapes = np.empty(len(markout.polygon_bench), dtype=object)
    for bench, rows in markout.model.benches.items():
        own, model = markout.polygon_bench == bench, markout.model
        slack[0] = parameters.most_lost * abs(markout.ledger.value[own].sum())
        low = model.cells[rows].min(axis=0) * (1, 1, 0)
        x, y, _ = model.grid.to_world(low).tolist()
        grid = replace(model.grid, origin=(x, y, model.grid.origin[2]))
        data = BenchData(
            _network(markout, bench, grid, low, parameters),
            markout.polygon_destination[own],
            markout.layout.lattice.zones[markout.layout.first_cells[own]],
            (model.cells[rows] - low)[:, :2],
            weights[:, rows],
            slack,
            np.array(markout.widths) / grid.size[:2],
            _axes(grid, markout.layout.lattice.grid),
            density[rows],
            room[own],
            grid.size[:2],
        )
        shapes[own] = from_cells(grid, _annealed(data, budget, parameters))
    straight = replace(markout, lines=shapes)
    before, after = DigPolygons.along_blocks(markout), DigPolygons.of(straight)
    _check(before, after, limits, room)
    return straight


def straighten_parts(
    markout: IssuedMarkout, budget: Budget, parameters: StraighteningParameters
) -> IssuedMarkout:
    """Blasts that share limits take turns, and others a thread each. Kept polygons stay."""
    parts, whole = list(markout.searched), markout.ground.whole
    tonnes = np.column_stack([whole.min_tonnes, whole.max_tonnes])

    def straightened(place: int, work: Budget) -> Markout:
        return straighten(parts[place], markout.part_limits(place, parts), work, parameters, tonnes)

    if len(parts) > 1 and not whole.limits:
        sizes = [len(part.model) for part in parts]
        return markout.with_lines(run_on_threads(straightened, sizes, budget))
    for place in range(len(parts)):
        parts[place] = straightened(place, budget.share(1 / (len(parts) - place)))
    return markout.with_lines(parts)


@cache
def compile_search() -> None:
    """Straighten a toy blast, which takes no time once the machine code is on disk."""
    cells = np.argwhere(np.ones((2, 2, 1)))
    toy = BlockModel("toy", np.arange(4), cells, np.ones(4), values=np.eye(2)[cells[:, 0]])
    straighten(Markout.of(toy, cells[:, 0], 1))


def _constraints(markout: Markout, limits: Sequence[Limit]) -> tuple[Floats, Floats]:
    """What a whole block's area adds to the value and to each limit's slack, and those slacks.

    Rock at a destination that forbids it is one more limit, of nothing.
    """
    forbidden = np.isinf(markout.values)
    limits = [*limits, *[(forbidden.astype(float), 0.0)] * bool(forbidden.any())]
    weights = np.array([markout.values, *(-amounts for amounts, _ in limits)])
    weights[0][forbidden] = 0
    block, polygon, share = markout.layout.flows
    used = -weights[1:, block, markout.polygon_destination[polygon]] @ share
    slack = np.maximum(np.array([most for _, most in limits]) - used, 0)
    # A move that changes nothing must pass, in spite of rounding.
    slack += 1e-9 * np.abs(weights[1:]).max(axis=(1, 2), initial=0)
    return weights / block_areas(markout.model)[:, None], np.append(0.0, slack)


def _room(markout: Markout, limits: Floats | None) -> Floats:
    """How far each polygon's tonnes may fall, and how far rise."""
    tonnes = markout.ledger.tonnes
    if limits is None:
        return np.full((len(tonnes), 2), np.inf)
    least, most = limits[markout.polygon_destination].T
    room = np.column_stack([np.where(least > 0, tonnes - least, np.inf), most - tonnes])
    # Files round coordinates, so a little is kept back. A move that changes nothing must pass.
    return (room - 1e-5 * tonnes[:, None]).clip(min=1e-10 * tonnes.mean())


def _network(
    markout: Markout, bench: int, grid: Grid, low: Ints, parameters: StraighteningParameters
) -> Network:
    """In blocks of `grid`, which begins at the bench's cell `low`."""
    model, layout, tolerances = markout.model, markout.layout, parameters.edge_tolerances
    if markout.divides_blocks:
        # The lines meet exactly only on their own lattice.
        network = Network.of(
            layout.shapes_in_cells[markout.polygon_bench == bench], None, tolerances
        )
        corners = from_cells(layout.lattice.grid, shapely.multipoints(network.corners))
        return replace(network, corners=shapely.get_coordinates(to_cells(grid, corners)))
    rows, outline = model.benches[bench], model.outline.get(bench)
    polygon = np.unique(markout.cut_of_row[rows], return_inverse=True)[1]
    outline = None if outline is None else shapely.make_valid(to_cells(grid, outline))
    return Network.of(
        cut_shapes(CORNER_GRID, model.cells[rows] - low, polygon), outline, tolerances
    )


def _axes(grid: Grid, lattice: Grid) -> Floats:
    """From blocks along the grid's axes, to blocks across the digging and along it."""
    turn, size = np.radians(lattice.azimuth - grid.azimuth), np.array(grid.size[:2])
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    return np.asarray(rotation * size / size[:, None])


def _annealed(data: BenchData, budget: Budget, parameters: StraighteningParameters) -> Shapes:
    """The search does not see every bend of a surveyed edge. If it crosses one, it is undone."""
    network, slack = data.network, data.slack.copy()
    shapes = anneal_lines(data, budget, parameters)
    if not network.hidden.any() or shapely.is_valid(shapes).all():
        return shapes
    data.slack[:] = slack
    return network.shapes(network.corners, ~network.hidden)


def _check(before: DigPolygons, after: DigPolygons, limits: Sequence[Limit], room: Floats) -> None:
    """With shapely and shares of area, none of which the search uses."""
    faults = [] if shapely.is_valid(after.shapes).all() else ["a polygon crosses itself"]
    for bench in np.unique(after.bench):
        old, new = (polygons.shapes[polygons.bench == bench] for polygons in (before, after))
        area_lost = abs(shapely.area(new).sum() - shapely.area(old).sum())
        if not shapely.coverage_is_valid(new):
            faults.append("neighbours do not share their lines")
        elif area_lost > 1e-4 * shapely.length(old).sum():
            faults.append("the polygons leave a gap")
    if after.refused.any():
        faults.append("rock goes where it is not accepted")
    for amounts, most in limits:
        allowed = max(most, (before.sent * amounts).sum()) + 1e-6 * np.abs(amounts).sum()
        if (after.sent * amounts).sum() > allowed:
            faults.append("a limit is broken")
    if np.isfinite(room).any():
        was, now = (each.shares.T @ each.model.tonnes for each in (before, after))
        if (np.column_stack([was - now, now - was]) > room + 1e-4 * was.mean()).any():
            faults.append("a polygon is too light or too heavy")
    if faults:
        raise RuntimeError(f"After straightening, {faults[0]}. This is a bug.")
