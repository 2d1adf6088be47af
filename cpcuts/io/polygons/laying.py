"""A drawing's polygons, checked and laid on the benches of a block model."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from cpcuts.base.arrays import Ints
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import Drawing, listed, point_text
from cpcuts.io.polygons.levels import Levels
from cpcuts.io.polygons.rings import enclosed, nest, refuse_overlaps
from cpcuts.mine.footprints import shares
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes


@dataclass(frozen=True, eq=False)
class Laid:
    """Valid polygons that hold some rock, and do not overlap.

    Attributes:
        trace: Each polygon's place in the drawing.
        islands: Says of each polygon that was drawn over a larger one which that is.
    """

    shapes: Shapes
    bench: Ints
    trace: Ints
    islands: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def slack_of(model: BlockModel) -> float:
    """How far apart two points may be, and yet be meant as one."""
    return min(model.grid.size[:2]) / 100


def lay(drawing: Drawing, kinds: Sequence[Hashable], model: BlockModel) -> Laid:
    """`kinds` has one entry a trace. A ring inside another of its kind is a hole."""
    path, slack, levels = drawing.path, slack_of(model), Levels(drawing, model)
    names = np.array([trace.name for trace in drawing.traces], dtype=object)
    nests = np.array([trace.nests for trace in drawing.traces])
    areas = np.empty(len(names), dtype=object)
    used = np.unique(np.concatenate(list(levels.traces.values())))
    areas[used] = enclosed([drawing.traces[number] for number in used], slack, path)

    pieces, islands = [], []
    for bench, traces in levels.traces.items():
        shapes, loose = areas[traces], traces[nests[traces]]
        if len(loose):
            shapes[nests[traces]], within = nest(areas[loose], [kinds[n] for n in loose], slack)
            islands += [f"{names[loose[a]]} in {names[loose[b]]}" for a, b in within.items()]
        solid = ~shapely.is_empty(shapes)
        refuse_overlaps(shapes[solid], list(names[traces[solid]]), slack, path)
        pieces.append((shapes[solid], np.full(solid.sum(), bench), traces[solid]))
    shapes, benches, trace = map(np.concatenate, zip(*pieces, strict=True))

    hits = shares(model, shapes, benches).sum(axis=0) > 0
    missed = names[np.setdiff1d(trace, trace[hits])]
    if not hits.any():
        raise InputError(
            f"{path}: the polygons miss the model: {listed(missed)}. {_why(shapes, model)}"
        )
    notes, warnings = levels.notes, levels.warnings
    if len(missed):
        warnings.append(
            f"{path.name}: these polygons miss the blocks, and were left out: {listed(missed)}. "
            "Move or delete them."
        )
    if len(levels.elsewhere):
        notes.append(
            f"{path.name}: these polygons are at the elevation of no bench in use, and were left "
            f"out: {listed(names[levels.elsewhere], 3)}."
        )
    return Laid(
        shapes[hits], benches[hits], trace[hits], tuple(islands), tuple(notes), tuple(warnings)
    )


def _why(shapes: Shapes, model: BlockModel) -> str:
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
