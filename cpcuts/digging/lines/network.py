"""A bench's polygons as a planar graph of corners and sides, so neighbours share each line."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import shapely

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.digging.layout import PRECISION
from cpcuts.mine.outlines import Shapes


@dataclass(frozen=True, eq=False)
class Network:
    """Coordinates are in blocks.

    Attributes:
        corners: Rows of x and y.
        ends: The corner at which each side starts, and that at which it ends.
        beside: The polygon on each side's left, and that on its right, or -1 for none.
        faces: For each piece of a polygon, that polygon and the corners of each of its rings.
        hidden: Corners of the blast's edge that stay in their ring, though the sides pass them by.
    """

    corners: Floats
    ends: Ints
    beside: Ints
    faces: list[tuple[int, list[Ints]]]
    hidden: Bools

    @classmethod
    def of(
        cls,
        shapes: Shapes,
        outline: shapely.Geometry | None = None,
        tolerances: Sequence[float] = (),
    ) -> Self:
        """Polygons that meet exactly, less what lies beyond an outline.

        The sides follow a surveyed edge to the least of `tolerances` that leaves them few.
        """
        faces, polygon = _faces(shapes, outline)
        rings, face_of_ring = shapely.get_rings(shapely.orient_polygons(faces), return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        corners, corner = np.unique(points, axis=0, return_inverse=True)
        loops = [loop[:-1] for loop in np.split(corner, np.flatnonzero(np.diff(ring)) + 1)]
        needed = _are_needed(corners, loops)
        loops = [loop[needed[loop]] for loop in loops]
        hidden = _hidden(corners, loops, tolerances)

        sides: dict[tuple[int, int], list[int]] = {}
        rings_of: list[list[Ints]] = [[] for _ in faces]
        for face, loop in zip(face_of_ring, loops, strict=True):
            rings_of[face].append(loop)
            shown = loop[~hidden[loop]]
            for start, end in zip(shown.tolist(), np.roll(shown, -1).tolist(), strict=True):
                if (end, start) in sides:
                    sides[end, start][1] = polygon[face]
                else:
                    sides[start, end] = [polygon[face], -1]
        pieces = list(zip(polygon.tolist(), rings_of, strict=True))
        return cls(corners, np.array(list(sides)), np.array(list(sides.values())), pieces, hidden)

    def shapes(self, corners: Floats, kept: Bools) -> Shapes:
        """The polygons, with their corners in new places and only some of them kept."""
        parts: dict[int, list[shapely.Polygon]] = {}
        for polygon, rings in self.faces:
            outside, *holes = (corners[ring[(kept | self.hidden)[ring]]] for ring in rings)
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
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines, grid_size=PRECISION)]))
    inside = shapely.point_on_surface(faces)
    polygon, face = shapely.STRtree(inside).query(shapes, "contains")
    kept = slice(None) if outline is None else shapely.contains(outline, inside[face])
    return faces[face[kept]], polygon[kept]


def _hidden(corners: Floats, loops: list[Ints], tolerances: Sequence[float]) -> Bools:
    """The corners that Douglas and Peucker's simplification takes from the blast's edge.

    Those beside a junction stay, so that it cannot slide off the true edge.
    """
    hidden = np.zeros(len(corners), dtype=bool)
    is_shared = np.bincount(np.concatenate(loops), minlength=len(corners)) > 1
    for loop in loops if tolerances else []:
        stays = is_shared[loop] | np.roll(is_shared[loop], 1) | np.roll(is_shared[loop], -1)
        stays[:: max(len(loop) // 3, 1)] = True  # A ring needs three.
        for first, last in pairwise([*np.flatnonzero(stays), len(loop)]):
            chain = loop[np.arange(first, last + 1) % len(loop)]
            if len(chain) <= 2 * np.hypot(*np.diff(corners[chain], axis=0).T).sum() + 8:
                continue
            simpler = shapely.simplify(
                shapely.LineString(corners[chain]), tolerances, preserve_topology=False
            )
            is_few = shapely.get_num_coordinates(simpler) <= 2 * simpler[-1].length + 2
            kept = shapely.get_coordinates(simpler[is_few.argmax() if is_few.any() else -1])
            hidden[chain[1:-1]] = ~np.isin(corners[chain[1:-1]] @ (1, 1j), kept @ (1, 1j))
    return hidden


def _are_needed(corners: Floats, loops: list[Ints]) -> Bools:
    """All but the points in the middle of a straight side, where no other side meets it."""
    needed = np.zeros(len(corners), dtype=bool)
    for loop in loops:
        back, on = (corners[np.roll(loop, step)] - corners[loop] for step in (1, -1))
        twice_area = np.abs(back[:, 0] * on[:, 1] - back[:, 1] * on[:, 0])
        # Where the outline grazes a block's corner, rounding leaves a point just off its line.
        is_straight = twice_area <= 2 * PRECISION * np.hypot(*(on - back).T)
        # But a run of such points may be a gentle curve.
        is_straight &= (twice_area == 0) | (np.hypot(*(on - back).T) > 0.5)
        turns = ~is_straight | ((back * on).sum(axis=1) > 0)
        needed[loop[turns]] = True
    pairs = np.concatenate([np.column_stack([loop, np.roll(loop, 1)]) for loop in loops])
    sides = np.unique(np.sort(pairs, axis=1), axis=0)
    return needed | (np.bincount(sides.ravel(), minlength=len(corners)) > 2)
