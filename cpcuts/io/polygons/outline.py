"""A block model limited to the outlines of blasts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import shapely

from cpcuts.base.arrays import Floats
from cpcuts.errors import InputError, require
from cpcuts.io.polygons.drawing import Drawing, amount_text
from cpcuts.io.polygons.flitches import remark_on_flitches
from cpcuts.io.polygons.ground import BlastGround, OutlineDrawing, shares_within
from cpcuts.mine.footprints import areas_only, block_areas
from cpcuts.mine.model import BlockModel

Model = TypeVar("Model", bound=BlockModel)


class OutlineError(InputError):
    """The file was read, and holds no usable outline."""

    drawing: OutlineDrawing


def limit_to_outline(
    model: Model,
    outline: Path | str | OutlineDrawing,
    blasts: Sequence[str] = (),
    benches: Sequence[int] = (),
    in_plan: bool = False,
) -> Model:
    """The rock inside a file's polygons. An edge block keeps its share of tonnes and values.

    Whatever its own level, the outline is laid on the `benches` that the user chose, and
    `in_plan` on all, unless it is drawn bench by bench.
    """
    if not isinstance(outline, OutlineDrawing):
        outline = OutlineDrawing.read(outline, model)
    chosen = [bench for bench in benches if bench in model.benches]
    try:
        found = BlastGround(outline, model, blasts, chosen, in_plan)
        inside = _limited(model, found, outline.lines.drawing, bool(chosen))
        takes = (
            name in inside.blasts or not name.startswith("-") for name in map(str.strip, blasts)
        )
        return replace(inside, by_blast=any(takes))
    except InputError as error:
        refusal = OutlineError(error.message, *error.keys)
        refusal.drawing = outline
        raise refusal from None


def _limited(model: Model, found: BlastGround, drawing: Drawing, is_chosen: bool) -> Model:
    outline = {
        bench: shapely.union_all([area for area, _ in own.values()])
        for bench, own in found.ground.items()
        if own
    }
    share = shares_within(model, outline)
    rows = np.flatnonzero(share > drawing.limits.least_share)
    require(
        len(rows) > 0,
        f"{drawing.path}: the outline holds next to no rock. Check the unit of its coordinates.",
    )
    if not is_chosen:
        remark_on_flitches(model, outline, found.levels, drawing, found)

    def clipped(area: shapely.Geometry, bench: int) -> shapely.Geometry:
        return areas_only(area & model.outline[bench]) if model.outline else area

    blasts: dict[str, dict[int, shapely.Geometry]] = defaultdict(dict)
    for bench, own in found.ground.items():
        for name, (area, _) in own.items():
            blasts[name][bench] = clipped(area, bench)
    inside, share = model.subset(rows), share[rows]
    inside = replace(
        inside,
        tonnes=inside.tonnes * share,
        values=None if inside.values is None else inside.values * share[:, None],
        outline={bench: clipped(area, bench) for bench, area in outline.items()},
        blasts=dict(blasts),
        warnings=(*model.warnings, *found.warnings),
    )
    summary = _summary(inside, share, len(model), found.shown, drawing)
    return replace(inside, notes=(*model.notes, *summary, *found.notes))


def _summary(
    inside: BlockModel, share: Floats, total: int, benches: list[int], drawing: Drawing
) -> list[str]:
    """How many blocks of these benches the outline holds, and how much of it holds none."""
    shown = np.isin(inside.cells[:, 2], benches)
    held = f"The outline {drawing.path.name} holds {shown.sum():,} of the {total:,} blocks"
    if edge := int((share[shown] < 1).sum()):
        held += f", {edge:,} of them in part, which count by their share of area"
    areas = [inside.outline[bench].area for bench in benches if bench in inside.outline]
    bare = sum(areas) - block_areas(inside)[shown].sum() * np.prod(inside.grid.size[:2])
    if bare <= drawing.limits.least_share * sum(areas):
        return [f"{held}."]
    summed = f", summed over {len(areas)} benches" * (len(areas) > 1)
    return [
        f"{held}.",
        f"The model has no rock in {100 * bare / sum(areas):.3g}% of the outline: an area of "
        f"{amount_text(bare)} of {amount_text(sum(areas))}{summed}.",
    ]
