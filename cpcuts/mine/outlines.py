"""The outline of each group of blocks, in world coordinates."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.grid import Grid

Shapes = NDArray[np.object_]  # Of shapely geometries.


@dataclass(frozen=True, eq=False)
class Outline:
    """One cut's polygons.

    Attributes:
        parts: For each separate piece, its closed rings of (x, y): the outer one, which runs
            clockwise, and then its holes, which run the other way.
        inside: A point well inside, where a label can stand.
        clearance: The distance from there to the nearest line, at least.
    """

    parts: list[list[Floats]]
    inside: tuple[float, float]
    elevation: float
    clearance: float


def outline_cuts(grid: Grid, cells: Ints, cut: Ints) -> list[Outline]:
    """The outlines of cuts numbered from 0 with no gap, given each block's cell and cut."""
    middles = grid.to_world(_middle_cells(cells, cut)).round(6).tolist()
    return [
        Outline(parts, (x, y), z, min(grid.size[:2]) / 2)
        for parts, (x, y, z) in zip(_rings(cut_shapes(grid, cells, cut)), middles, strict=True)
    ]


def outline_shapes(grid: Grid, shapes: Shapes, bench: Ints) -> list[Outline]:
    """The outlines of any polygons, each labelled in the middle of its widest place."""
    shapes = shapely.normalize(shapes)
    places, clearance = widest_places(shapes)
    return [
        Outline(parts, (x, y), round(grid.elevation(level), 6), radius)
        for parts, (x, y), level, radius in zip(
            _rings(shapes), places.tolist(), bench.tolist(), clearance.tolist(), strict=True
        )
    ]


def widest_places(shapes: Shapes) -> tuple[Floats, Floats]:
    """The centre and the radius of each shape's maximum inscribed circle.

    A strip has many such circles. The one nearest the shape's middle is taken.
    """
    radii = shapely.maximum_inscribed_circle(shapes)
    cores = shapely.buffer(shapes, -0.95 * shapely.length(radii), quad_segs=2)
    to_core = shapely.shortest_line(cores, shapely.centroid(shapes))
    centres = shapely.get_point(np.where(shapely.is_empty(cores), radii, to_core), 0)
    clearance = shapely.distance(centres, shapely.boundary(shapes))
    return shapely.get_coordinates(centres).round(6), clearance


def cut_shapes(grid: Grid, cells: Ints, cut: Ints) -> Shapes:
    """Each cut as a polygon, or several, in world coordinates, with no needless corner."""
    order = np.lexsort((cells[:, 0], cells[:, 1], cut))
    return shapely.transform(_unions(cells[order], cut[order]), grid.to_plan)


def _rings(shapes: Shapes) -> list[list[list[Floats]]]:
    """For each shape, the rings of each of its parts."""
    parts, shape_of_part = shapely.get_parts(shapes, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    corners = np.split(shapely.get_coordinates(rings), ends[:-1])
    return _grouped(_grouped(corners, part_of_ring, len(parts)), shape_of_part, len(shapes))


def _grouped(items: list[Any], group: Ints, count: int) -> list[list[Any]]:
    """The items of each of `count` groups, where `group` is sorted."""
    return [items[start:end] for start, end in pairwise(np.searchsorted(group, range(count + 1)))]


def _unions(cells: Ints, cut: Ints) -> Shapes:
    """Each cut as a polygon in cell units, where all arithmetic is exact."""
    continues = (np.diff(cut) == 0) & (np.diff(cells[:, :2], axis=0) == [1, 0]).all(axis=1)
    first, last = np.append(True, ~continues), np.append(~continues, True)
    strips = shapely.box(*(cells[first, :2] - 0.5).T, *(cells[last, :2] + 0.5).T)
    of_each_cut = np.split(strips, np.flatnonzero(np.diff(cut[first])) + 1)
    unions = [shapely.union_all(group) for group in of_each_cut]
    return shapely.normalize(shapely.simplify(shapely.normalize(unions), 0))


def _middle_cells(cells: Ints, cut: Ints) -> Ints:
    means = np.column_stack([np.bincount(cut, axis) / np.bincount(cut) for axis in cells.T])
    off_centre = ((cells - means[cut]) ** 2).sum(axis=1)
    nearest_first = np.lexsort((cells[:, 0], cells[:, 1], off_centre, cut))
    return cells[nearest_first[np.flatnonzero(np.diff(cut[nearest_first], prepend=-1))]]
