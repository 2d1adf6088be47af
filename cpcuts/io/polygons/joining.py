"""Loose lines and arcs joined into rings.

Ends that nearly meet become one node, by single-linkage clustering. Each connected part of the
resulting graph that has a cycle is then polygonised. Lines that still make no ring are trimmed
where they cross near their ends, and tried again.
"""

from dataclasses import replace

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cpcuts.base.arrays import Floats, Ints
from cpcuts.io.polygons.drawing import PolygonLimits, Trace


def joined(
    lines: list[Trace], tolerance: float, limits: PolygonLimits
) -> tuple[list[Trace], list[Trace]]:
    """The rings that the lines of each layer make, and the lines that are left.

    Lines at one level are joined first, which keeps a crest apart from the toe below it.
    """
    rings, left = _joined(lines, tolerance, limits.level_step)
    more, left = _joined(left, tolerance, np.inf)
    if trimmed := _trimmed(left, tolerance, limits):
        as_drawn = {trimmed.get(line, line): line for line in left}
        left = list(as_drawn)
        for level_step in (limits.level_step, np.inf):
            found, left = _joined(left, tolerance, level_step)
            more += found
        left = [as_drawn[line] for line in left]
    return rings + more, left


def _trimmed(lines: list[Trace], tolerance: float, limits: PolygonLimits) -> dict[Trace, Trace]:
    """The lines that overshoot a corner, cut back to it. Its two ends are each other's nearest."""
    if not lines:
        return {}
    points = np.nan_to_num(
        [line.rings[0].take([0, 1, -1, -2], 0, mode="wrap") for line in lines]
    ).reshape(-1, 2, 3)
    tip, side = points[:, 0, :2] @ (1, 1j), (points[:, 1] - points[:, 0])[:, :2] @ (1, 1j)
    reach = limits.max_overshoot * tolerance / limits.snap
    ends = np.flatnonzero(np.abs(side) > np.abs(points[:, 1, 2] - points[:, 0, 2]))  # No holes.
    if len(ends) < 2:
        return {}
    places = np.column_stack([points[:, 0] / reach, 3 * np.repeat(_layers(lines), 2)])[ends]
    nearest = KDTree(places, balanced_tree=False).query(places, [2])[1].ravel()
    own = np.arange(len(ends))
    is_pair = (nearest[nearest] == own) & (own < nearest) & (places[nearest, 3] == places[:, 3])
    pairs = ends[np.array([own[is_pair], nearest[is_pair]])]
    # How far along its last side each end lies from the crossing, by Cramer's rule.
    way, other = side[pairs] / np.abs(side[pairs]), pairs[::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        past = ((tip[other] - tip[pairs]).conj() * way[::-1]).imag / (way.conj() * way[::-1]).imag
    most = np.minimum(reach, limits.overshoot_share * np.abs(side[pairs]))
    crosses = ((past >= -tolerance) & (past <= most)).all(axis=0)
    corners = tip[pairs[:, crosses]] + past[:, crosses] * way[:, crosses]
    trimmed: dict[Trace, Trace] = {}
    for end, corner in zip(pairs[:, crosses].ravel(), corners.ravel(), strict=True):
        line = lines[end // 2]
        if line not in trimmed:
            trimmed[line] = replace(line, rings=[line.rings[0].copy()])
        trimmed[line].rings[0][-(end % 2), :2] = corner.real, corner.imag
    return trimmed


def _joined(
    lines: list[Trace], tolerance: float, level_step: float
) -> tuple[list[Trace], list[Trace]]:
    if not lines:
        return [], list(lines)
    ends = np.array([line.rings[0][end] for line in lines for end in (0, -1)])
    scaled = np.nan_to_num(ends) / (tolerance, tolerance, level_step)
    node = _clusters(np.column_stack([scaled, 2 * np.repeat(_layers(lines), 2)]))
    place = np.empty((node.max() + 1, 2))
    place[node] = ends[:, :2]
    sides = node.reshape(-1, 2)
    part_of_node = _components(sides, len(place))
    part = part_of_node[sides[:, 0]]
    has_cycle = np.bincount(part) >= np.bincount(part_of_node)
    cyclic = np.flatnonzero(has_cycle[part])
    if not len(cyclic):
        return [], list(lines)

    cyclic = cyclic[np.argsort(part[cyclic], kind="stable")]
    pieces = _snapped([lines[number].rings[0] for number in cyclic], place[sides[cyclic]])
    starts = np.flatnonzero(np.diff(part[cyclic], prepend=-1))[1:]
    rings, is_left = [], np.ones(len(lines), dtype=bool)
    for numbers, own in zip(np.split(cyclic, starts), np.split(pieces, starts), strict=True):
        # A line may be drawn twice, in either direction.
        distinct = dict(zip(shapely.to_wkb(own, output_dimension=2), own, strict=True))
        faces = shapely.get_parts(shapely.polygonize(list(distinct.values())))
        edges = shapely.get_exterior_ring(faces)
        found = [shapely.get_coordinates(edge, include_z=True) for edge in edges]
        rings += [replace(lines[numbers[0]], rings=[ring]) for ring in found]
        if len(found):
            is_left[numbers] = ~shapely.covers(shapely.multilinestrings(edges), own)
            is_left[numbers] &= shapely.length(own) > 0
    return rings, [lines[number] for number in np.flatnonzero(is_left)]


def _layers(lines: list[Trace]) -> list[int]:
    """Only lines with one number may be joined."""
    keys = ((line.layer, line.hidden, line.bench, line.number or line.tags[:1]) for line in lines)
    numbers: dict[object, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _clusters(points: Floats) -> Ints:
    """Points within 1 of each other are one. Rounding them first bounds the number of pairs."""
    rounded = (4 * points).round()
    order = np.lexsort(rounded.T)
    is_new = np.append(True, np.diff(rounded[order], axis=0).any(axis=1))
    which = np.empty(len(points), dtype=np.int64)
    which[order] = is_new.cumsum() - 1
    tree = KDTree(points[order[is_new]], balanced_tree=False)
    return _components(tree.query_pairs(1, output_type="ndarray"), int(is_new.sum()))[which]


def _components(pairs: Ints, count: int) -> Ints:
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def _snapped(lines: list[Floats], ends: Floats) -> np.ndarray:
    """The lines with these ends in plan, each running in a standard direction."""
    lengths = np.array([len(line) for line in lines])
    points, last = np.concatenate(lines), lengths.cumsum() - 1
    points[last - lengths + 1, :2], points[last, :2] = ends[:, 0], ends[:, 1]
    which = np.repeat(np.arange(len(lines)), lengths)
    return np.asarray(shapely.normalize(shapely.linestrings(points, indices=which)))
