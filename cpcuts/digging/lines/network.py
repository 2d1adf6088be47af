"""A bench's polygons as a planar graph of corners and sides, so neighbours share each line."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.outlines import Shapes

_PRECISION = 1e-6  # In blocks. Corners this near differ only by rounding.


@dataclass(frozen=True, eq=False)
class Network:
    """Coordinates are in blocks.

    Attributes:
        corners: Rows of x and y.
        ends: The corner at which each side starts, and that at which it ends.
        beside: The polygon on each side's left, and that on its right, or -1 for none.
        faces: For each piece of a polygon, that polygon and the corners of each of its rings.
    """

    corners: Floats
    ends: Ints
    beside: Ints
    faces: list[tuple[int, list[Ints]]]

    @classmethod
    def of(cls, shapes: Shapes, outline: shapely.Geometry | None = None) -> Self:
        """Polygons that meet exactly, less what lies beyond an outline."""
        faces, polygon = _faces(shapes, outline)
        rings, face_of_ring = shapely.get_rings(shapely.orient_polygons(faces), return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        corners, corner = np.unique(points, axis=0, return_inverse=True)
        loops = [loop[:-1] for loop in np.split(corner, np.flatnonzero(np.diff(ring)) + 1)]
        needed = _are_needed(corners, loops)
        loops = [loop[needed[loop]] for loop in loops]

        sides: dict[tuple[int, int], list[int]] = {}
        rings_of: list[list[Ints]] = [[] for _ in faces]
        for face, loop in zip(face_of_ring, loops, strict=True):
            rings_of[face].append(loop)
            for start, end in zip(loop.tolist(), np.roll(loop, -1).tolist(), strict=True):
                if (end, start) in sides:
                    sides[end, start][1] = polygon[face]
                else:
                    sides[start, end] = [polygon[face], -1]
        pieces = list(zip(polygon.tolist(), rings_of, strict=True))
        return cls(corners, np.array(list(sides)), np.array(list(sides.values())), pieces)

    def shapes(self, corners: Floats, kept: Bools) -> Shapes:
        """The polygons, with their corners in new places and only some of them kept."""
        parts: dict[int, list[shapely.Polygon]] = {}
        for polygon, rings in self.faces:
            outside, *holes = (corners[ring[kept[ring]]] for ring in rings)
            parts.setdefault(polygon, []).append(shapely.Polygon(outside, holes))
        shapes = np.empty(len(parts), dtype=object)
        for polygon, pieces in parts.items():
            shapes[polygon] = pieces[0] if len(pieces) == 1 else shapely.MultiPolygon(pieces)
        return shapes

    def sides_at(self) -> Ints:
        """The sides that meet at each corner, padded with -1."""
        order = np.argsort(self.ends.ravel(), kind="stable")
        corner = self.ends.ravel()[order]
        slot = np.arange(len(corner)) - np.searchsorted(corner, corner)
        table = np.full((len(self.corners), max(slot.max() + 1, 3)), -1)
        table[corner, slot] = order // 2
        return table


def _faces(shapes: Shapes, outline: shapely.Geometry | None) -> tuple[Shapes, Ints]:
    """The areas between all the lines, which then have the same corners on both sides."""
    lines = shapely.boundary(shapes if outline is None else np.append(shapes, outline))
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines, grid_size=_PRECISION)]))
    inside = shapely.point_on_surface(faces)
    polygon, face = shapely.STRtree(inside).query(shapes, "contains")
    kept = slice(None) if outline is None else shapely.contains(outline, inside[face])
    return faces[face[kept]], polygon[kept]


def _are_needed(corners: Floats, loops: list[Ints]) -> Bools:
    """All but the points in the middle of a straight side, where no other side meets it."""
    needed = np.zeros(len(corners), dtype=bool)
    for loop in loops:
        back, on = (corners[np.roll(loop, step)] - corners[loop] for step in (1, -1))
        twice_area = np.abs(back[:, 0] * on[:, 1] - back[:, 1] * on[:, 0])
        turns = (twice_area > 0) | ((back * on).sum(axis=1) > 0)
        needed[loop[turns]] = True
    pairs = np.concatenate([np.column_stack([loop, np.roll(loop, 1)]) for loop in loops])
    sides = np.unique(np.sort(pairs, axis=1), axis=0)
    return needed | (np.bincount(sides.ravel(), minlength=len(corners)) > 2)
