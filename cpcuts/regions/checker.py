"""The checker, which judges labels by the rule alone. It shares no code with the engine."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.tolerances import LIMIT_TOLERANCE
from cpcuts.regions.problem import RegionProblem


@dataclass(frozen=True, eq=False)
class CheckResult:
    """`faults` has a sentence for each kind of violation, and none if the labels are valid."""

    objective: float
    remnants: Bools
    faults: tuple[str, ...]

    @property
    def valid(self) -> bool:
        return not self.faults


def check_regions(problem: RegionProblem, labels: Ints) -> CheckResult:
    """Recompute the objective and the remnants, and name what breaks the rule."""
    count = len(problem)
    if labels.shape != (count,) or not np.isin(labels, range(len(problem.frames))).all():
        return CheckResult(-math.inf, np.zeros(count, bool), ("Not every block has a label.",))
    allowed = np.isfinite(problem.values)
    remnants, narrow, detached, light = np.zeros((4, count), dtype=bool)
    zones = np.zeros(count) if problem.zones is None else problem.zones
    whole = np.ones(count, dtype=bool) if problem.rim is None else problem.rim.whole
    on_rim = np.zeros(count, dtype=bool) if problem.rim is None else problem.rim.blocks
    fit_a_shape = _in_a_shape(problem, allowed)
    in_a_shape = _in_a_shape(problem, labels[:, None] == np.arange(len(problem.frames)))
    order = np.argsort(zones, kind="stable")
    for zone in np.split(order, np.flatnonzero(np.diff(zones[order])) + 1):
        cells = problem.cells[zone]
        holdable, held = np.zeros((2, len(zone)), dtype=bool)
        for label, frame in enumerate(problem.frames):
            holdable |= _in_a_frame(cells, allowed[zone, label] & whole[zone], frame)
            held |= _in_a_frame(cells, (labels[zone] == label) & whole[zone], frame)
        holdable = np.where(on_rim[zone], fit_a_shape[zone], holdable)
        held = np.where(on_rim[zone], in_a_shape[zone], held)
        if problem.least_weight is not None:
            weights, least = problem.least_weight.weights, problem.least_weight.least
            rock = zone[zone < count - problem.least_weight.air]
            own = problem.cells[rock], labels[rock], weights[rock]
            light[rock] = _in_a_light_polygon(*own, least)
        remnants[zone], narrow[zone] = ~holdable, holdable & ~held
        detached[zone] = _detached(cells, ~holdable, labels[zone], allowed[zone])

    blocks = np.arange(count)
    violations = {
        "with a forbidden label": ~allowed[blocks, labels],
        "in no frame of their label": narrow,
        "left as remnants apart from the polygons that they touch": detached,
        "in a polygon that is too light": light,
    }
    faults = [
        f"Blocks {words}: {broken.sum()}, the first at {problem.cells[broken][0].tolist()}."
        for words, broken in violations.items()
        if broken.any()
    ]
    for limit in problem.limits:
        total = math.fsum(limit.weights[blocks, labels])
        tolerance = LIMIT_TOLERANCE * np.abs(limit.weights).sum()
        if not limit.lower - tolerance <= total <= limit.upper + tolerance:
            faults.append(
                f"The limit on {limit.name} is missed: {total:g} is not from {limit.lower:g} to "
                f"{limit.upper:g}."
            )
    return CheckResult(math.fsum(problem.values[blocks, labels]), remnants, tuple(faults))


def _in_a_frame(cells: Ints, chosen: Bools, frame: tuple[int, int]) -> Bools:
    """Which blocks lie in a frame made of chosen blocks alone."""
    # Empty rows and columns are closed up to one, so that a far block costs no memory.
    rows, columns = (
        np.searchsorted(np.union1d(axis, axis + 1), axis) + side
        for axis, side in zip(cells.T, frame, strict=True)
    )
    grid = np.zeros((rows.max() + frame[0], columns.max() + frame[1]), dtype=bool)
    grid[rows, columns] = chosen
    for axis, side in enumerate(frame):
        grid = np.asarray(sliding_window_view(grid, side, axis=axis).all(axis=-1))
    for axis, side in enumerate(frame):
        grid = np.asarray(sliding_window_view(grid, side, axis=axis).any(axis=-1))
    return grid[rows - frame[0] + 1, columns - frame[1] + 1]


def _in_a_shape(problem: RegionProblem, chosen: Bools) -> Bools:
    """Which blocks a shape holds that needs chosen blocks alone. `chosen` has a column a label."""
    held = np.zeros(len(problem), dtype=bool)
    for label, (needs, holds) in enumerate(problem.rim.shapes if problem.rim else ()):
        complete = needs @ chosen[:, label].astype(int) == needs.sum(axis=1)
        held |= chosen[:, label] & (complete.astype(int) @ holds > 0)
    return held


def _in_a_light_polygon(cells: Ints, labels: Ints, weights: Floats, least: Floats) -> Bools:
    """Which blocks lie in a polygon that is too light, and has another beside it."""
    block_at = {(x, y): block for block, (x, y) in enumerate(cells.tolist())}
    light, seen = np.zeros(len(cells), dtype=bool), set()
    for first in range(len(cells)):
        if first in seen:
            continue
        polygon, is_alone = [first], True
        seen.add(first)
        for block in polygon:
            x, y = cells[block].tolist()
            for other in map(block_at.get, ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1))):
                if other is not None and labels[other] != labels[first]:
                    is_alone = False
                elif other is not None and other not in seen:
                    seen.add(other)
                    polygon.append(other)
        enough = least[labels[first]] * (1 - LIMIT_TOLERANCE)
        light[polygon] = not is_alone and math.fsum(weights[polygon]) < enough
    return light


def _detached(cells: Ints, remnants: Bools, labels: Ints, allowed: Bools) -> Bools:
    """The remnants that could follow a neighbour nearer to framed ground, and follow none."""
    detached = np.zeros(len(cells), dtype=bool)
    if not remnants.any():
        return detached
    block_at = {(x, y): block for block, (x, y) in enumerate(cells.tolist())}

    def neighbours(block: int) -> set[int]:
        x, y = cells[block].tolist()
        beside = (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)
        return {block_at[cell] for cell in beside if cell in block_at}

    waiting = set(np.flatnonzero(remnants).tolist())
    first_of_islands = iter(sorted(waiting, key=lambda block: cells[block].tolist()))
    ring = {other for block in waiting for other in neighbours(block)} - waiting
    while waiting:
        if not ring:
            ring = {next(block for block in first_of_islands if block in waiting)}
            waiting -= ring
        outer = {other for block in ring for other in neighbours(block)} & waiting
        for block in outer:
            offered = {labels[other] for other in neighbours(block) & ring}
            detached[block] = labels[block] not in offered and allowed[block, list(offered)].any()
        waiting -= outer
        ring = outer
    return detached
