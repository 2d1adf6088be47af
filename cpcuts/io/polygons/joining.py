"""Loose lines and arcs joined into rings.

Ends that nearly meet become one node, by single-linkage clustering. Each connected part of the
resulting graph that has a cycle is then polygonised.
"""

from dataclasses import replace

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cpcuts.base.arrays import Floats, Ints
from cpcuts.io.polygons.drawing import Trace


def joined(
    lines: list[Trace], tolerance: float, level_step: float
) -> tuple[list[Trace], list[Trace]]:
    """The rings that the lines of each layer make, and the lines that are left.

    Lines at one level are joined first, which keeps a crest apart from the toe below it.
    """
    rings, left = _joined(lines, tolerance, level_step)
    more, left = _joined(left, tolerance, np.inf)
    return rings + more, left


def _joined(
    lines: list[Trace], tolerance: float, level_step: float
) -> tuple[list[Trace], list[Trace]]:
    if len(lines) < 2:
        return [], list(lines)
    ends = np.array([line.rings[0][end] for line in lines for end in (0, -1)])
    layers: dict[object, int] = {}
    layer = [layers.setdefault(_layer_of(line), len(layers)) for line in lines]
    scaled = np.nan_to_num(ends) / (tolerance, tolerance, level_step)
    node = _clusters(np.column_stack([scaled, 2 * np.repeat(layer, 2)]))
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


def _layer_of(line: Trace) -> object:
    return line.layer, line.hidden, line.bench, line.number or line.tags[:1]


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
