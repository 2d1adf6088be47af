"""The corners of the polygons as numbered stakes, in the order of a walk along the lines.

Corners that are close together share a stake, and Douglas and Peucker's simplification leaves none
along a straight line. The polygons themselves keep every vertex.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.digging.lines.polygons import DigPolygons, names_of
from cpcuts.mine.outlines import Shapes


@dataclass(frozen=True)
class StakeParameters:
    """In the unit of the coordinates, which is taken for metres."""

    spacing: float = 0.1  # No two stakes are nearer.
    straight: float = 0.05  # A corner this near the line between two stakes needs none.
    on_side: float = 0.01  # A corner this near a neighbour's side is a junction on it.


STAKES = StakeParameters()


class _Walk(NamedTuple):
    """Round every ring, and back to its start: an entry for each visit to a point."""

    points: Floats
    ring: Ints
    polygon: Ints


def stake_table(
    polygons: DigPolygons, names: Sequence[str], parameters: StakeParameters = STAKES
) -> pd.DataFrame:
    """One row a stake. Neighbours share theirs.

    On each bench the walk goes clockwise round the plants' polygons, then round the others.
    Corners of the blast's edge that only one polygon has come last, as they are often pegged
    already.
    """
    model, rows = polygons.model, list[tuple[object, ...]]()
    sent = np.array(names_of(model, polygons.destination), dtype=object)
    for bench in np.unique(polygons.bench).tolist():
        own = np.flatnonzero(polygons.bench == bench)
        points, ring, polygon = _with_junctions(_walk(polygons.shapes[own]), parameters.on_side)
        polygon = own[polygon]
        places, point = _merged(points, polygon, parameters.spacing)
        is_staked = _are_staked(places, _sides(point, ring), parameters.straight)[point]
        point, ring, polygon = point[is_staked], ring[is_staked], polygon[is_staked]
        meeting = _distinct_by_group(point, polygon)
        on_edge = np.array([len(meeting[at]) == 1 for at in point.tolist()], dtype=bool)
        is_dump = ~model.is_plant[polygons.destination[polygon]]
        in_order = pd.unique(point[np.lexsort((is_dump, on_edge))]).tolist()
        stake = {at: number for number, at in enumerate(in_order, start=len(rows) + 1)}
        sides = _sides(point, ring)
        joins = _distinct_by_group(sides.ravel(), sides[:, ::-1].ravel())
        rows += [
            (
                *(stake[at], bench, *places[at], model.grid.elevation(bench)),
                " ".join(map(str, meeting[at])),
                " / ".join(dict.fromkeys(sent[meeting[at]])),
                " ".join(map(str, sorted(stake[other] for other in joins.get(at, ())))),
                int(len(meeting[at]) == 1),
                " / ".join(names[number] for number in meeting[at]),
            )
            for at in in_order
        ]
    columns = "stake bench x y z polygons destinations joins edge names"
    return pd.DataFrame(rows, columns=columns.split())


def count_corners(polygons: DigPolygons) -> np.ndarray:
    """Each polygon's, in all its rings. A corner that two polygons have counts for both."""
    parts, polygon = shapely.get_parts(polygons.shapes, return_index=True)
    corners = shapely.get_num_coordinates(parts) - 1 - shapely.get_num_interior_rings(parts)
    return np.bincount(polygon, corners, len(polygons.shapes)).astype(int)


def _walk(shapes: Shapes) -> _Walk:
    parts, polygon = shapely.get_parts(shapely.normalize(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return _Walk(points, ring, polygon[part[ring]])


def _with_junctions(walk: _Walk, tolerance: float) -> _Walk:
    """Each side also visits the corners of other polygons that lie along it."""
    points, ring, polygon = walk
    starts = np.flatnonzero(ring[:-1] == ring[1:])
    sides = shapely.linestrings(np.stack([points[starts], points[starts + 1]], axis=1))
    corners = shapely.points(points)
    corner, side = shapely.STRtree(sides).query(corners, "dwithin", tolerance)
    along = shapely.line_locate_point(sides[side], corners[corner], normalized=True)
    is_new = (polygon[corner] != polygon[starts[side]]) & (along > 0) & (along < 1)
    after = np.append(np.arange(len(points)), starts[side[is_new]])
    order = np.lexsort((np.append(np.zeros(len(points)), along[is_new]), after))
    visited = np.concatenate([points, points[corner[is_new]]])
    return _Walk(visited[order], ring[after[order]], polygon[after[order]])


def _merged(points: Floats, polygon: Ints, spacing: float) -> tuple[Floats, Ints]:
    """Places more than `spacing` apart, and each visit's. Where most polygons meet is a place."""
    places, point = np.unique(points, axis=0, return_inverse=True)
    meeting = np.bincount(np.unique(np.column_stack([point, polygon]), axis=0)[:, 0])
    near, leader = KDTree(places).query_ball_point(places, spacing), np.full(len(places), -1)
    for place in np.argsort(-meeting, kind="stable").tolist():
        if leader[place] < 0:
            leader[[other for other in near[place] if leader[other] < 0]] = place
    return places, leader[point]


def _sides(point: Ints, ring: Ints) -> Ints:
    """The distinct pairs of points that follow each other round a ring."""
    following = np.arange(1, len(point) + 1)
    following[np.diff(ring, append=-1) != 0] = np.flatnonzero(np.diff(ring, prepend=-1))
    pairs = np.column_stack([point, point[following]])
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)


def _are_staked(places: Floats, sides: Ints, straight: float) -> Bools:
    """The junctions, and the corners that the lines between them need."""
    number = {complex(*place): at for at, place in enumerate(places.tolist())}
    is_staked = np.zeros(len(places), dtype=bool)
    is_junction = np.bincount(sides.ravel(), minlength=len(places)) != 2
    chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(places[sides])))
    for chain in shapely.simplify(chains, straight):
        corners = (shapely.get_coordinates(chain) @ (1, 1j)).tolist()
        # The method keeps the start of a ring, and the farthest point of a side that is level.
        is_ring = not is_junction[number[corners[0]]]
        corners, place = corners[:-1] if is_ring else corners, int(not is_ring)
        while place < len(corners) - (not is_ring) and len(corners) > 2 + is_ring:
            before, after = corners[place - 1], corners[(place + 1) % len(corners)]
            side = shapely.LineString([(before.real, before.imag), (after.real, after.imag)])
            if (
                side.distance(shapely.Point(corners[place].real, corners[place].imag))
                < straight / 2
            ):
                del corners[place]
                place = max(place - 1, int(not is_ring))
            else:
                place += 1
        is_staked[[number[corner] for corner in corners]] = True
    return is_staked


def _distinct_by_group(groups: Ints, items: Ints) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for group, item in np.unique(np.column_stack([groups, items]), axis=0).tolist():
        found.setdefault(group, []).append(item)
    return found
