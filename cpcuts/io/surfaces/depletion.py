"""A block model with the rock above a topography taken off."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from cpcuts.base.arrays import Bools, Floats
from cpcuts.errors import InputError, require
from cpcuts.io.polygons.drawing import point_text
from cpcuts.io.surfaces.triangles import read_surface
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.mine.topography import surface_cover

Model = TypeVar("Model", bound=BlockModel)


@dataclass(frozen=True)
class SurfaceLimits:
    """How a surface is judged. All are shares, of a block unless they say otherwise."""

    least_share: float = 1e-6  # Less is rounding.
    # Points at the blocks' centres span a quarter of a corner block. If the surface spans this much
    # of every block, the part that it spans stands for the whole.
    least_cover: float = 0.2
    folded_cover: float = 1.5  # With more, a block lies under two sheets of the surface,
    most_folded: float = 0.01  # and this share of the blocks may, as under an overhang.
    thin_block: float = 0.6  # A block that keeps less shows whether its tonnes were whole:
    density_spread: float = 0.1  # they were not if they are this near its share of the block below.
    fewest_thin: int = 10  # Fewer such blocks prove nothing.


SURFACE_LIMITS = SurfaceLimits()


def deplete(model: Model, path: Path, limits: SurfaceLimits = SURFACE_LIMITS) -> Model:
    """Each block keeps its share of volume below the surface, and so of tonnes and values."""
    triangles, warnings = read_surface(path)
    area, air = surface_cover(model, triangles)
    _refuse_cover(model, triangles, area, path, limits)
    if area.min() >= limits.least_cover:
        air = air / area
    else:
        air = air / area.clip(min=1)
        warnings += (_partly_covered(model, area < 1 - limits.least_share, path),)
    share = np.where(air < limits.least_share, 1, 1 - air)
    rows = np.flatnonzero(share > limits.least_share)
    heights = _heights(model, triangles)
    require(len(rows) > 0, f"{path}: the surface lies below every block. {heights}")
    highest = max(model.benches)
    if triangles[..., 2].min() > model.grid.elevation(highest) + 1.5 * model.grid.height(highest):
        warnings += (f"{path.name} lies well above every block, and took nothing off. {heights}",)
    if _was_cut_before(model, share, limits):
        warnings += (
            f"The blocks that {path.name} passes through are already lighter by about their share "
            "of air, which has now been taken off twice. Export whole blocks, or leave out a "
            "topography that the model already has.",
        )
    note = (
        f"The topography {path.name} took off {model.tonnes @ (1 - share.clip(min=0)):,.0f} t: "
        f"{len(model) - len(rows):,} of the {len(model):,} blocks, and part of "
        f"{(share[rows] < 1).sum():,} more."
    )
    left, share = model.subset(rows), share[rows]
    return replace(
        left,
        tonnes=left.tonnes * share,
        values=None if left.values is None else left.values * share[:, None],
        notes=(*model.notes, note),
        warnings=(*model.warnings, *warnings),
    )


def _refuse_cover(
    model: BlockModel, triangles: Floats, area: Floats, path: Path, limits: SurfaceLimits
) -> None:
    if area.max() <= limits.least_share:
        drawn, centres = triangles.reshape(-1, 3), model.centres
        low, high = drawn.min(axis=0), drawn.max(axis=0)
        remedy = "Export both in the same coordinates."
        if ((centres[:, 1::-1] >= low[:2]) & (centres[:, 1::-1] <= high[:2])).all(axis=1).any():
            remedy = "Its easting and northing may be swapped."
        raise InputError(
            f"{path}: the surface misses the model. It reaches {_span(drawn)}, and the blocks "
            f"{_span(centres)}. {remedy}"
        )
    folded = area > limits.folded_cover
    if folded.sum() > limits.most_folded * np.count_nonzero(area):
        raise InputError(
            f"{path} has several sheets, one over another, {_span(model.centres[folded])}. Export "
            "the ground alone, and not a solid or several surfaces."
        )


def _partly_covered(model: BlockModel, beyond: Bools, path: Path) -> str:
    centres, spanned = model.centres, ~beyond if not beyond.all() else beyond
    return (
        f"{path.name} covers only part of the model, {_span(centres[spanned])}. Beyond it the rock "
        f"is left as it is, in {beyond.sum():,} of the {len(model):,} blocks, "
        f"{_span(centres[beyond])}. If some of that is air, extend the surface."
    )


def _was_cut_before(model: BlockModel, share: Floats, limits: SurfaceLimits) -> bool:
    """Sub-blocks, or a column of tonnes, may already end at this same surface."""
    thin = np.flatnonzero((share > limits.density_spread) & (share < limits.thin_block))
    below = CellIndex(model.cells).find(model.cells[thin] - (0, 0, 1))
    thin, below = thin[below >= 0], below[below >= 0]
    alike = np.abs(model.tonnes[thin] / model.tonnes[below] - share[thin]) < limits.density_spread
    return bool(alike.sum() >= max(limits.fewest_thin, len(thin) / 2))


def _span(points: Floats) -> str:
    return f"from {point_text(points.min(axis=0))} to {point_text(points.max(axis=0))}"


def _heights(model: BlockModel, triangles: Floats) -> str:
    drawn, centres = triangles[..., 2], model.centres[:, 2]
    return (
        f"Its elevations run from {drawn.min():g} to {drawn.max():g}, and those of the blocks from "
        f"{centres.min():g} to {centres.max():g}. Export both from the same datum, with z upwards."
    )
