"""The independent checker of slopes. It looks at the true cones in the whole model, and no arcs.

Times are periods or shells, and infinite for never. A block may start once all the rock in its
cone is finished.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.grid import Grid
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.mine.slopes import Cone, SlopeParameters, Walls


def undercut_by_arcs(arcs: Ints, started: Floats, finished: Floats) -> bool:
    """For slopes that a file gave."""
    return bool((started[arcs[:, 0]] < finished[arcs[:, 1]]).any())


def undercut_by_cones(model: BlockModel, walls: Walls, started: Floats, finished: Floats) -> bool:
    """Whether any block starts too soon, for rock within the reach of its cone."""
    plan, (benches, level) = model.cells[:, :2], np.unique(model.cells[:, 2], return_inverse=True)
    elevations = np.array([model.grid.elevation(bench) for bench in benches])
    index, extent = CellIndex(plan), np.ptp(plan, axis=0)
    column = np.unique(index.find(plan), return_inverse=True)[1]
    # When each column is clear from each level up. The last of both stand for no rock.
    clear = np.full((column.max() + 2, len(benches) + 1), -np.inf)
    clear[column, level] = finished
    clear = np.maximum.accumulate(clear[:, ::-1], axis=1)[:, ::-1]
    column_of_row = np.append(column, -1)

    # Of the blocks of a column that start together, the lowest has the cone that holds the others.
    blocks = pd.DataFrame({"column": column, "level": level, "cone": walls.of_row, "at": started})
    mined = blocks[np.isfinite(started)].sort_values("level")
    lowest = mined.drop_duplicates(["column", "cone", "at"]).index.to_numpy()
    for cone in np.unique(walls.of_row[lowest]):
        own = lowest[walls.of_row[lowest] == cone]
        cells, levels, times = plan[own], level[own], started[own]
        for shift, rise in _surface(walls.cones[cone], model.grid, extent, walls.parameters):
            lowest_inside = np.searchsorted(elevations, elevations + rise)[levels]
            if (clear[column_of_row[index.find(cells + shift)], lowest_inside] > times).any():
                return True
    return False


def _surface(
    cone: Cone, grid: Grid, extent: Ints, reach: SlopeParameters
) -> Iterator[tuple[Ints, float]]:
    """The columns within reach, and how far above a block's centre its cone passes through each."""
    furthest, highest = reach.blocks * max(grid.size[:2]), reach.benches * grid.size[2]
    rounding = 1e-10 * grid.size[2]
    turn = list(zip(cone.bearings, cone.angles, strict=True))
    turn = [(turn[-1][0] - 360, turn[-1][1]), *turn, (turn[0][0] + 360, turn[0][1])]
    across, along = np.minimum(furthest // np.array(grid.size[:2]), extent).astype(int)
    shifts = np.mgrid[-across : across + 1, -along : along + 1].reshape(2, -1).T
    level = Grid(grid.size, azimuth=grid.azimuth)
    east, north, _ = level.to_world(np.column_stack([shifts, np.zeros(len(shifts))])).T
    angle = np.interp(np.degrees(np.arctan2(east, north)) % 360, *np.transpose(turn))
    distance = np.hypot(east, north)
    rise = np.maximum(distance * np.tan(np.radians(angle)) - rounding, 1e-6 * grid.size[2])
    within = (distance <= furthest) & (rise <= highest)
    return zip(shifts[within], rise[within], strict=True)
