"""The outline of each group of blocks, in world coordinates."""

from dataclasses import dataclass

import numpy as np
import shapely

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.grid import Grid


@dataclass(frozen=True, eq=False)
class Outline:
    """One cut's polygons.

    Attributes:
        parts: For each separate piece, its closed rings of (x, y): the outer one, which runs
            clockwise, and then its holes, which run the other way.
        inside: The centre of the block nearest the middle, where a label can stand.
    """

    parts: list[list[Floats]]
    inside: tuple[float, float]
    elevation: float


def outline_cuts(grid: Grid, cells: Ints, cut: Ints) -> list[Outline]:
    """The outlines of cuts numbered from 0 with no gap, given each block's cell and cut."""
    order = np.lexsort((cells[:, 0], cells[:, 1], cut))
    cells, cut = cells[order], cut[order]
    parts, cut_of_part = shapely.get_parts(_unions(cells, cut), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    corners = shapely.get_coordinates(rings)
    world = grid.to_world(np.column_stack([corners, np.zeros(len(corners))]))[:, :2].round(6) + 0.0
    ends = np.cumsum(shapely.get_num_coordinates(rings))

    rings_of_part: list[list[Floats]] = [[] for _ in parts]
    for part, ring in zip(part_of_ring, np.split(world, ends[:-1]), strict=True):
        rings_of_part[part].append(ring)
    middles = grid.to_world(_middle_cells(cells, cut)).round(6).tolist()
    outlines = [Outline([], (x, y), z) for x, y, z in middles]
    for number, part_rings in zip(cut_of_part, rings_of_part, strict=True):
        outlines[number].parts.append(part_rings)
    return outlines


def _unions(cells: Ints, cut: Ints) -> np.ndarray:
    """Each cut as a polygon in cell units, where all arithmetic is exact."""
    continues = (np.diff(cut) == 0) & (np.diff(cells[:, :2], axis=0) == [1, 0]).all(axis=1)
    first, last = np.append(True, ~continues), np.append(~continues, True)
    strips = shapely.box(*(cells[first, :2] - 0.5).T, *(cells[last, :2] + 0.5).T)
    of_each_cut = np.split(strips, np.flatnonzero(np.diff(cut[first])) + 1)
    unions = [shapely.union_all(group) for group in of_each_cut]
    return shapely.normalize(shapely.simplify(shapely.normalize(unions), 0))


def _middle_cells(cells: Ints, cut: Ints) -> Ints:
    means = np.column_stack([np.bincount(cut, axis) / np.bincount(cut) for axis in cells.T])
    nearest_first = np.lexsort((((cells - means[cut]) ** 2).sum(axis=1), cut))
    return cells[nearest_first[np.flatnonzero(np.diff(cut, prepend=-1))]]
