"""A block model limited to a blast's outline."""

from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import shapely

from cpcuts.errors import require
from cpcuts.io.polygons import read_drawing
from cpcuts.io.polygons.drawing import POLYGON_LIMITS, Drawing, PolygonLimits, listed
from cpcuts.io.polygons.placing import place_on_benches, snap_tolerance
from cpcuts.io.polygons.rings import is_closed
from cpcuts.mine.footprints import area_shares, block_areas
from cpcuts.mine.model import BlockModel

Model = TypeVar("Model", bound=BlockModel)


def limit_to_outline(
    model: Model, path: Path | str, limits: PolygonLimits = POLYGON_LIMITS
) -> Model:
    """The rock inside a file's polygons. An edge block keeps its share of tonnes and values."""
    drawing, warnings = _without_annotation(read_drawing(path, limits), model)
    name = drawing.path.name
    kinds = [trace.number or trace.tags for trace in drawing.traces]
    placed = place_on_benches(drawing, kinds, model)
    outline = {
        int(bench): shapely.union_all(placed.shapes[placed.bench == bench])
        for bench in np.unique(placed.bench)
    }
    areas = np.array(list(outline.values()), dtype=object)
    share = area_shares(model, areas, np.array(list(outline))).sum(axis=1)
    rows = np.flatnonzero(share > limits.least_share)
    require(
        len(rows) > 0,
        f"{drawing.path}: the outline holds next to no rock. Check the unit of its coordinates.",
    )
    if model.outline:
        outline = {bench: area & model.outline[bench] for bench, area in outline.items()}
    blast, share = model.subset(rows), share[rows]
    values = None if blast.values is None else blast.values * share[:, None]
    blast = replace(blast, tonnes=blast.tonnes * share, values=values, outline=outline)

    note = f"The outline {name} holds {len(rows):,} of the {len(model):,} blocks"
    if edge := int((share < 1).sum()):
        note += f", {edge:,} of them in part, which count by their share of area"
    if placed.islands:
        warnings.append(
            f"{name}: all ground inside the outer line was kept, though others lie within it: "
            f"{listed(placed.islands, 3)}. Delete what is not the blast's outline, and put a hole "
            "on the layer or string of the line around it."
        )
    notes = [f"{note}.", *placed.notes]
    filled = block_areas(blast).sum() * np.prod(model.grid.size[:2]) / shapely.area(areas).sum()
    if filled < 1 - limits.most_unfilled:
        notes.append(f"The model has no rock in {1 - filled:.0%} of the outline.")
    warnings = [*model.warnings, *warnings, *placed.warnings]
    return replace(blast, notes=(*model.notes, *notes), warnings=tuple(warnings))


def _without_annotation(drawing: Drawing, model: BlockModel) -> tuple[Drawing, list[str]]:
    """Open lines on a layer with no polygon are roads, arrows and the like."""
    tolerance = snap_tolerance(model, drawing.limits)
    drawn_on = {(t.number, t.tags) for t in drawing.traces if is_closed(t, tolerance)}
    is_stray = [t.nests and (t.number, t.tags) not in drawn_on for t in drawing.traces]
    if not drawn_on or not any(is_stray):
        return drawing, []
    kept = [t for t, stray in zip(drawing.traces, is_stray, strict=True) if not stray]
    names = [t.name for t, stray in zip(drawing.traces, is_stray, strict=True) if stray]
    warning = (
        f"{drawing.path.name}: these lines are open, and were left out: {listed(names, 3)}. "
        "Close any that is part of the outline, and delete the others."
    )
    return replace(drawing, traces=kept), [warning]
