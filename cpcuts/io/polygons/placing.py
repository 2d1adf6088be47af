"""A drawing's polygons, checked and assigned to the benches of a block model."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from cpcuts.base.arrays import Ints
from cpcuts.errors import InputError
from cpcuts.io.polygons.benches import BenchAssignment
from cpcuts.io.polygons.drawing import POLYGON_LIMITS, Drawing, PolygonLimits, listed, point_text
from cpcuts.io.polygons.rings import enclosed, nest, refuse_overlaps
from cpcuts.mine.footprints import area_shares
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes


@dataclass(frozen=True, eq=False)
class PlacedPolygons:
    """Valid polygons that hold some rock, and do not overlap.

    Attributes:
        trace: Each polygon's place in the drawing.
        islands: "A in B", for each polygon A that was drawn over a larger one of another kind.
    """

    shapes: Shapes
    bench: Ints
    trace: Ints
    islands: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def snap_tolerance(model: BlockModel, limits: PolygonLimits = POLYGON_LIMITS) -> float:
    """How far apart two points may be, and yet be meant as one."""
    return min(model.grid.size[:2]) * limits.snap


def place_on_benches(
    drawing: Drawing, kinds: Sequence[Hashable], model: BlockModel
) -> PlacedPolygons:
    """`kinds` has one entry a trace. A ring inside another of its kind is a hole."""
    path, tolerance = drawing.path, snap_tolerance(model, drawing.limits)
    assigned = BenchAssignment(drawing, model)
    names = np.array([trace.name for trace in drawing.traces], dtype=object)
    nests = np.array([trace.nests for trace in drawing.traces])
    areas = np.empty(len(names), dtype=object)
    used = np.unique(np.concatenate(list(assigned.traces.values())))
    areas[used] = enclosed(replace(drawing, traces=[drawing.traces[n] for n in used]), tolerance)

    pieces, islands = [], []
    for bench, traces in assigned.traces.items():
        shapes, nesting = areas[traces], traces[nests[traces]]
        if len(nesting):
            their_kinds = [kinds[number] for number in nesting]
            shapes[nests[traces]], within = nest(areas[nesting], their_kinds, tolerance)
            islands += [f"{names[nesting[a]]} in {names[nesting[b]]}" for a, b in within.items()]
        solid = ~shapely.is_empty(shapes)
        refuse_overlaps(shapes[solid], list(names[traces[solid]]), tolerance, path)
        pieces.append((shapes[solid], np.full(solid.sum(), bench), traces[solid]))
    shapes, benches, trace = map(np.concatenate, zip(*pieces, strict=True))

    hits = area_shares(model, shapes, benches).sum(axis=0) > 0
    missed = names[np.setdiff1d(trace, trace[hits])]
    if not hits.any():
        reason = _why_they_miss(shapes, model)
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
    remarks = tuple(assigned.notes), tuple(assigned.warnings)
    return PlacedPolygons(shapes[hits], benches[hits], trace[hits], tuple(islands), *remarks)


def _why_they_miss(shapes: Shapes, model: BlockModel) -> str:
    drawn = shapely.total_bounds(shapes).reshape(2, 2)
    low, high = model.centres[:, :2].min(axis=0), model.centres[:, :2].max(axis=0)
    if shapely.box(*drawn[:, ::-1].ravel()).intersects(shapely.box(*low, *high)):
        remedy = "Their easting and northing may be swapped."
    elif (np.abs(drawn) <= (180, 90)).all() and np.ptp(drawn, axis=0).max() < 0.5:
        remedy = "They seem to be in degrees. Export them in the model's coordinates."
    else:
        remedy = "Export both in the same coordinates."
    return (
        f"They reach from {point_text(drawn[0])} to {point_text(drawn[1])}, and the blocks from "
        f"{point_text(low)} to {point_text(high)}. {remedy}"
    )
