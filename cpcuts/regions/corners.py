"""A cutting-plane method for the corners of blocks that fail the circle test.

The rim's rule tests a block's middle, as testing all of it would tie a slanting edge together
again. On a small blast the corners that this lets through can add up. The worst must then be in
reach too, and the problem is solved again. The first bound stands, as no rule is eased.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.base.status import Status
from cpcuts.base.tolerances import PROOF_GAP
from cpcuts.mine.footprints import areas_only
from cpcuts.mine.outlines import Shapes
from cpcuts.regions.checker import check_regions
from cpcuts.regions.circles import with_rim
from cpcuts.regions.engine import solve_regions
from cpcuts.regions.ground import Ground, Sides, boxes_of, grounds_of, outlines, scaled
from cpcuts.regions.parameters import CIRCLES, DEFAULTS, CornerParameters, RegionParameters
from cpcuts.regions.problem import RegionProblem, Regions


def solve_on_ground(
    problem: RegionProblem,
    budget: Budget,
    *,
    effort: float | None = None,
    seed: int = 0,
    start: Ints | None = None,
    listener: Listener = ignore,
    parameters: RegionParameters = DEFAULTS,
) -> Regions:
    """As `solve_regions`, but with little narrow ground, if that can be found in the time."""
    solve, given = partial(solve_regions, seed=seed, parameters=parameters), parameters.corners
    if (rim := problem.rim) is None:
        return solve(problem, budget, effort=effort, start=start, listener=listener)
    own = budget.share(1 - given.time_share)
    first = found = best = solve(problem, own, effort=effort, start=start, listener=listener)
    grounds = grounds_of(problem, rim.widths, rim.limits, CIRCLES)
    allowed = given.most_narrow * sum(ground.area.area for ground in grounds)
    corners, least = list[Floats](), math.inf
    while found.labels is not None and check_regions(problem, found.labels).valid:
        narrow, corner = _narrow_corners(grounds, found.labels, rim.widths, given)
        if narrow.sum() < least:
            best, least = found, narrow.sum()
        # The worst get a cut, and no more than it takes. A remnant can get none.
        order = np.argsort(np.where(first.remnants, -1, narrow))
        corner[order[narrow[order].cumsum() < given.left * allowed]] = np.nan
        corner[first.remnants] = np.nan
        is_new = not any(np.array_equal(corner, old, equal_nan=True) for old in corners)
        if least <= allowed or not is_new or len(corners) == given.rounds or budget.expired():
            break
        corners.append(corner)
        listener(Progress("widening narrow corners", bound=first.bound))
        stricter = with_rim(problem, rim.widths, rim.limits, CIRCLES, corners)
        own = budget.share(0.5)
        found = solve(stricter, own, effort=min(effort or 1, 1), gap=given.gap)
        if own.expired() and found.gap > first.gap + given.most_gap:
            break
    if best is first:
        return first
    bound = max(first.bound, best.objective)
    status: Status = "optimal" if bound - best.objective <= PROOF_GAP * abs(bound) else "feasible"
    return replace(best, status=status, bound=bound, remnants=first.remnants)


def _narrow_corners(
    grounds: list[Ground], labels: Ints, widths: Sequence[Sides], parameters: CornerParameters
) -> tuple[Floats, Floats]:
    """Each block's narrow area, and the centroid of that or NaN."""
    narrow, corner = np.zeros(len(labels)), np.full((len(labels), 2), np.nan)
    for ground in (each for each in grounds if each.on_rim.any()):
        block, pieces = _narrow_pieces(ground, labels[ground.blocks], widths, parameters)
        narrow[ground.blocks[block]] = shapely.area(pieces)
        corner[ground.blocks[block]] = shapely.get_coordinates(shapely.centroid(pieces))
    return narrow, corner


def _narrow_pieces(
    ground: Ground, labels: Ints, widths: Sequence[Sides], parameters: CornerParameters
) -> tuple[Ints, Shapes]:
    """Blocks of the rim, and the part of each that the ground can hold and its label cannot."""

    def reached(area: shapely.Geometry, width: Floats) -> shapely.Geometry:
        centres = scaled(area, width).buffer(-parameters.radius)
        return scaled(centres.buffer(parameters.reach), 1 / width)

    used, group = np.unique(labels, return_inverse=True)
    holdable = {width: reached(ground.area, np.array(width)) for width in set(widths)}
    narrow = []
    for label, whole in zip(used, outlines(ground.cells, group), strict=True):
        own = areas_only(whole & ground.area)
        missed = areas_only(own - reached(own, np.array(widths[label])))
        narrow.append(areas_only(missed & holdable[widths[label]]))
    rim = np.flatnonzero(ground.on_rim)
    boxes, missed = boxes_of(ground.cells[rim]), np.array(narrow, dtype=object)[group[rim]]
    shapely.prepare(narrow)
    met = shapely.intersects(missed, boxes)
    pieces = shapely.intersection(boxes[met], missed[met])
    return rim[met][shapely.area(pieces) > 0], pieces[shapely.area(pieces) > 0]
