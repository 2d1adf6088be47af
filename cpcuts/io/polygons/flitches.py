"""An outline is drawn at one level, and its blast may be dug in several flitches."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import Flag, Message
from cpcuts.io.polygons.benches import BenchAssignment
from cpcuts.io.polygons.drawing import Drawing, PolygonLimits, listed
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.footprints import area_shares, areas_only
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes


def with_chosen_benches(
    assigned: BenchAssignment,
    shapes: Shapes,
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
    limits, doubtful = drawing.limits, dict[float, list[str]]()
    is_chosen = np.isin(np.arange(len(z)), np.concatenate([on_bench[bench] for bench in benches]))
    for bench in benches:
        middle, height = model.grid.elevation(bench), model.grid.height(bench)
        for name in set(owner) - set(owner[on_bench[bench]]):
            own = np.flatnonzero(owner == name)
            below = own[(z[own] < middle) & (z[own] > middle - limits.max_blast_height)]
            near = below if len(below) else own
            level = z[near[np.abs(z[near] - middle).argmin()]]
            taken = own[np.abs(z[own] - level) < height / 2]
            on_bench[bench] = np.union1d(on_bench[bench], taken)
            borrowed.setdefault(level, []).append(f"{middle:g}")
        # What the bench has may be a stand-off line, or another blast, and replace no toe.
        toes = np.flatnonzero((z < middle) & (z >= middle + height / 2 - limits.max_blast_height))
        toes, has = np.setdiff1d(toes, on_bench[bench]), shapes[on_bench[bench]]
        rings_a_line = _is_mostly_in(shapes[toes], has, limits, or_around=True)
        toes = toes[is_chosen[toes] | rings_a_line]
        toes = toes[~_is_mostly_in(shapes[toes], has, limits)]
        on_bench[bench] = np.union1d(on_bench[bench], toes)
        for level in z[toes]:
            doubtful.setdefault(level, []).append(f"{middle:g}")
    for level, middles in borrowed.items():
        remarks.note(
            f"{drawing.path.name}: the outline at elevation {level:g} was laid on the blocks at "
            f"{', '.join(dict.fromkeys(middles))}, as chosen."
        )
    if doubtful:
        middles = [middle for own in doubtful.values() for middle in own]
        remarks.warn(
            f"{drawing.path.name}: the outline at elevation {listed(f'{z:g}' for z in doubtful)} "
            f"was laid on the blocks at {', '.join(dict.fromkeys(middles))} too, as the polygons "
            "there leave out most of its ground. "
            + Message("If that is wrong, choose the blast with {--blast}.")
        )
    return on_bench


def _is_mostly_in(
    shapes: Shapes, others: Shapes, limits: PolygonLimits, or_around: bool = False
) -> Bools:
    """Whether the others cover most of each shape, or, if asked, it covers most of one of them."""
    one, other = shapely.STRtree(others).query(shapes, "intersects")
    shared = shapely.area(shapely.intersection(shapes[one], others[other]))
    found = np.bincount(one, shared, len(shapes)) > limits.within_share * shapely.area(shapes)
    found[one[shared > limits.within_share * shapely.area(others[other])]] |= or_around
    return np.asarray(found)


def remark_on_flitches(
    model: BlockModel,
    outline: Mapping[int, shapely.Geometry],
    levels: Floats,
    drawing: Drawing,
    remarks: Remarks,
) -> None:
    """Tell of the rock above and below an outline that may be of the same blast.

    It is a warning, unless the benches are too high to be flitches.
    """
    grid, limits = model.grid, drawing.limits
    for bench in outline:
        middle, height = grid.elevation(bench), grid.height(bench)
        rises = (levels[np.abs(levels - middle) < height] - middle) / height
        if not len(rises):
            continue
        rise = rises[np.abs(rises).argmin()]
        # A blast lies above its toe, and below its crest.
        steps = (-1, 1) if abs(rise) < 0.5 - limits.floor_margin else (1 if rise < 0 else -1,)
        left = dict(
            pair for step in steps for pair in _left_out(model, outline, bench, step, limits)
        )
        areas = np.array(list(left.values()), dtype=object)
        held = model.tonnes @ area_shares(model, areas, np.array(list(left)))
        others = sorted(other for other, tonnes in zip(left, held, strict=True) if tonnes > 0)
        if not others:
            continue
        are_flitches = height + min(map(grid.height, others)) <= limits.max_blast_height
        sides = " and ".join(sorted({"above" if other > bench else "below" for other in others}))
        theirs = [f"{grid.elevation(other):g}" for other in others]
        own = Flag("elevation", f"{middle:g}")
        flags = Message(" ").join([own, *(Flag("elevation", at) for at in theirs)])
        remedy = "To take them too, give {flags}. To leave them out, give {own}."
        (remarks.warn if are_flitches else remarks.note)(
            f"{drawing.path.name} is drawn at elevation {middle + rise * height:g}, so it holds "
            f"only the {'flitch' if are_flitches else 'bench'} at {middle:g}. "
            f"The {held.sum():,.0f} t {sides} it, at {', '.join(theirs)}, were left out. "
            + Message(remedy, flags=flags, own=own)
        )


def _left_out(
    model: BlockModel,
    outline: Mapping[int, shapely.Geometry],
    bench: int,
    step: int,
    limits: PolygonLimits,
) -> Iterator[tuple[int, shapely.Geometry]]:
    """The ground of this bench's outline that the next bench up or down has no outline for.

    So on, for as many benches as fit in one blast. A pit's outlines shrink on the way down.
    """
    parts, depth, other = shapely.get_parts(outline[bench]), model.grid.height(bench), bench
    while (other := other + step) in model.benches:
        depth += model.grid.height(other)
        theirs = outline.get(other, shapely.Polygon())
        parts = parts[~_is_mostly_in(parts, shapely.get_parts(theirs), limits, or_around=step < 0)]
        if not len(parts) or (other != bench + step and depth > limits.max_blast_height):
            return
        yield other, areas_only(shapely.union_all(parts) - theirs)
