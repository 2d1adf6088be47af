"""An outline is drawn at one level, and its blast may be dug in several flitches."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import Flag, Message
from cpcuts.io.polygons.benches import BenchAssignment
from cpcuts.io.polygons.drawing import Drawing, PolygonLimits
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.footprints import area_shares
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel


def with_chosen_benches(
    assigned: BenchAssignment,
    owner: NDArray[np.object_],
    model: BlockModel,
    benches: Sequence[int],
    drawing: Drawing,
    remarks: Remarks,
) -> dict[int, Ints]:
    """Each bench's polygons. A chosen one that lacks a blast's takes them from another level.

    That is the nearest level below, as a blast is drawn at its toe; or else the nearest of all.
    `owner` tells which blast each polygon belongs to.
    """
    on_bench, z, borrowed = dict(assigned.traces), assigned.levels, dict[float, list[str]]()
    for bench in benches:
        middle, height = model.grid.elevation(bench), model.grid.height(bench)
        for name in set(owner) - set(owner[on_bench[bench]]):
            own = np.flatnonzero(owner == name)
            below = own[(z[own] < middle) & (z[own] > middle - drawing.limits.max_blast_height)]
            near = below if len(below) else own
            level = z[near[np.abs(z[near] - middle).argmin()]]
            taken = own[np.abs(z[own] - level) < height / 2]
            on_bench[bench] = np.union1d(on_bench[bench], taken)
            borrowed.setdefault(level, []).append(f"{middle:g}")
    for level, middles in borrowed.items():
        remarks.note(
            f"{drawing.path.name}: the outline at elevation {level:g} was laid on the blocks at "
            f"{', '.join(dict.fromkeys(middles))}, as chosen."
        )
    return on_bench


def remark_on_flitches(
    model: BlockModel,
    outline: Mapping[int, shapely.Geometry],
    levels: Floats,
    drawing: Drawing,
    remarks: Remarks,
) -> None:
    """Tell of the rock above and below an outline that may be of the same blast.

    It is a warning if the benches are thin enough to be flitches, unless the outline is at the
    middle of one.
    """
    grid, limits = model.grid, drawing.limits
    for bench, area in outline.items():
        middle, height = grid.elevation(bench), grid.height(bench)
        rises = (levels[np.abs(levels - middle) < height] - middle) / height
        if not len(rises):
            continue
        rise = rises[np.abs(rises).argmin()]
        # A blast lies above its toe, and below its crest.
        steps = (-1, 1) if abs(rise) < 0.5 - limits.floor_margin else (1 if rise < 0 else -1,)
        left_out = model.benches.keys() - outline.keys()
        others = [other for step in steps for other in _run(grid, bench, step, left_out, limits)]
        held = model.tonnes @ area_shares(model, np.full(len(others), area), np.array(others))
        others = sorted(other for other, tonnes in zip(others, held, strict=True) if tonnes > 0)
        if not others:
            continue
        are_flitches = height + min(map(grid.height, others)) <= limits.max_blast_height
        sides = " and ".join(sorted({"above" if other > bench else "below" for other in others}))
        theirs = [f"{grid.elevation(other):g}" for other in others]
        flags = Message(" ").join(Flag("elevation", at) for at in (f"{middle:g}", *theirs))
        is_doubtful = are_flitches and abs(rise) > limits.floor_margin
        (remarks.warn if is_doubtful else remarks.note)(
            f"{drawing.path.name} is drawn at elevation {middle + rise * height:g}, so it holds "
            f"only the {'flitch' if are_flitches else 'bench'} at {middle:g}. "
            f"The {held.sum():,.0f} t {sides} it, at {', '.join(theirs)}, were left out. "
            + Message("To take them too, give {flags}.", flags=flags)
        )


def _run(grid: Grid, bench: int, step: int, among: set[int], limits: PolygonLimits) -> list[int]:
    """The next bench up or down, and as many more as fit in one blast with it."""
    run, depth = list[int](), grid.height(bench)
    while (bench := bench + step) in among:
        depth += grid.height(bench)
        if run and depth > limits.max_blast_height:
            break
        run.append(bench)
    return run
