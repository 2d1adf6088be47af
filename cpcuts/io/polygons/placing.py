"""A markout's polygons, checked and assigned to the benches of a block model."""

from dataclasses import dataclass

import numpy as np
import shapely

from cpcuts.base.arrays import Ints
from cpcuts.errors import InputError, require
from cpcuts.io.polygons.benches import BenchAssignment, why_they_miss
from cpcuts.io.polygons.drawing import amount_text, listed
from cpcuts.io.polygons.rings import enclosed, nest, smaller_has_the_ground, without_overlaps
from cpcuts.io.polygons.sorting import SortedDrawing
from cpcuts.mine.footprints import area_shares, areas_only
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes


@dataclass(frozen=True, eq=False)
class PlacedPolygons:
    """Valid polygons that hold some rock, and do not overlap.

    Attributes:
        trace: Each polygon's place in the drawing.
    """

    shapes: Shapes
    bench: Ints
    trace: Ints
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def place_on_benches(
    lines: SortedDrawing,
    numbers: Ints,
    kinds: Ints,
    model: BlockModel,
    settles_overlaps: bool = False,
) -> PlacedPolygons:
    """These closed traces, with a kind for each. A ring inside another of its kind is a hole.

    Two kinds that overlap are refused, unless the smaller polygon is to have the ground.
    """
    path, tolerance = lines.drawing.path, lines.tolerance
    assigned = BenchAssignment(lines.drawing, numbers, model)
    names = np.array([lines.traces[number].name for number in numbers], dtype=object)
    called = np.array(
        [lines.traces[n].label or lines.traces[n].name for n in numbers], dtype=object
    )
    nests = np.array([lines.traces[number].nests for number in numbers])
    areas = np.empty(len(names), dtype=object)
    used = np.unique(np.concatenate(list(assigned.traces.values())))
    areas[used], faults = enclosed(lines, numbers[used])
    require(not faults, f"{path}: {listed(faults.values())}. Redraw or delete each.")

    pieces, islands, holes = [], [], []
    for bench, traces in assigned.traces.items():
        shapes, nesting = areas[traces], traces[nests[traces]]
        if len(nesting):
            shapes[nests[traces]], within = nest(areas[nesting], list(kinds[nesting]), tolerance)
            for inner, outer in (nesting[list(pair)] for pair in within.items()):
                if kinds[inner] == kinds[outer]:
                    holes.append((inner, bench))
                else:
                    islands.append(f"{names[inner]} in {names[outer]}")
        if settles_overlaps:
            shapes, overlaps = smaller_has_the_ground(shapes, called[traces], tolerance)
            if overlaps:
                assigned.warn(
                    f"{path.name}: polygons overlap on bench {bench}, and the smaller of each pair "
                    f"has the ground: {listed(overlaps)}. To give it to the larger, redraw the "
                    "smaller too."
                )
        left = without_overlaps(shapes, kinds[traces], list(names[traces]), tolerance, path)
        if (twice := shapely.area(shapes).sum() - shapely.area(left).sum()) > tolerance**2:
            assigned.note(
                f"{path.name}: polygons of one destination overlap on bench {bench}, over an area "
                f"of {amount_text(twice)}, which counts for the first."
            )
        solid = ~shapely.is_empty(left)
        pieces.append((left[solid], np.full(solid.sum(), bench), traces[solid]))
    shapes, benches, trace = map(np.concatenate, zip(*pieces, strict=True))

    hits = area_shares(model, shapes, benches).sum(axis=0) > 0
    missed = names[np.setdiff1d(trace, trace[hits])]
    if not hits.any():
        reason = why_they_miss(shapes, model)
        raise InputError(f"{path}: the polygons miss the model: {listed(missed)}. {reason}")
    if len(missed):
        assigned.warn(
            f"{path.name}: these polygons miss the blocks, and were left out: {listed(missed)}. "
            "Move or delete them."
        )
    if len(assigned.elsewhere):
        assigned.note(
            f"{path.name}: these polygons are at the elevation of no bench in use, and were left "
            f"out: {listed(names[assigned.elsewhere], 3)}."
        )
    if islands:
        assigned.note(
            f"{path.name}: each inner polygon was cut out of the outer: {listed(islands, 1)}."
        )
    if holes:
        hole, level = np.array(holes).T
        tonnes = _unfilled_tonnes(areas[hole], level, shapes, benches, model)
        if (is_open := tonnes > lines.drawing.limits.snap * model.tonnes.mean()).any():
            assigned.warn(
                f"{path.name}: these rings lie inside a polygon of their own destination, and "
                f"were read as holes, with {amount_text(tonnes.sum())} t that no polygon covers: "
                f"{listed(names[hole[is_open]], 3)}. Delete any that is no hole, or draw the "
                "polygon that fills it."
            )
    remarks = tuple(assigned.notes), tuple(assigned.warnings)
    return PlacedPolygons(shapes[hits], benches[hits], numbers[trace[hits]], *remarks)


def _unfilled_tonnes(
    holes: Shapes, level: Ints, shapes: Shapes, bench: Ints, model: BlockModel
) -> np.ndarray:
    tree, left = shapely.STRtree(shapes), holes.copy()
    for number, hole in enumerate(holes):
        near = tree.query(hole)
        left[number] = areas_only(
            hole - shapely.union_all(shapes[near[bench[near] == level[number]]])
        )
    return np.asarray(model.tonnes @ area_shares(model, left, level))
