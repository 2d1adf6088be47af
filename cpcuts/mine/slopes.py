"""Slope cones, and their minimum search patterns (Caccetta and Giannini, 1988).

A block's cone opens upwards from its centre, and all rock whose centre lies in it must go first.
A step leads to the lowest cell of the cone in a grid column nearby. The pattern holds only those
steps that no chain of others implies.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.grid import Grid
from cpcuts.mine.lookup import CellIndex

# The rise to a column that a cone does not reach.
NEVER = 2**20


@dataclass(frozen=True)
class SlopeParameters:
    """Within its reach a cone is exact. Chains of arcs continue it."""

    benches: int = 8  # The reach upwards.
    blocks: int = 24  # The reach outwards, in a block's longer side. It bounds a flat cone's arcs.
    max_arcs: int = 100_000_000  # More would exhaust memory.
    max_cones: int = 100  # A column with more angles is rounded down to `angle_step`.
    angle_step: float = 0.5
    error_reaches: int = 4  # The error of chains is sought this many reaches out.


SLOPES = SlopeParameters()


@dataclass(frozen=True)
class Cone:
    """A wall's `angles` at `bearings`, in degrees, and linear in the bearing between them.

    A bearing leads from a block to the rock above it, clockwise from north.
    """

    angles: tuple[float, ...]
    bearings: tuple[float, ...] = (0.0,)

    def angle_at(self, bearings: Floats) -> Floats:
        return np.interp(bearings, self.bearings, self.angles, period=360)


@dataclass(frozen=True, eq=False)
class Walls:
    """The cone of each block of a model."""

    cones: tuple[Cone, ...]
    of_row: Ints
    parameters: SlopeParameters = SLOPES

    @classmethod
    def uniform(cls, blocks: int, degrees: float, parameters: SlopeParameters = SLOPES) -> Self:
        return cls((Cone((degrees,)),), np.zeros(blocks, dtype=np.int64), parameters)


class SearchPatterns(NamedTuple):
    """The steps of several cones, as rows of cells across, along and up.

    Cone c has `steps[start[c] : start[c + 1]]`: first those of its pattern, up to `others[c]`, and
    then the rest. Both parts are in order of rise.
    """

    steps: Ints
    start: Ints
    others: Ints
    rise: Ints  # By cone and by column, with the block's own in the middle.
    holds: Bools  # Whether one cone holds all of another.

    @classmethod
    def of(cls, walls: Walls, grid: Grid, extent: Ints) -> Self:
        """`extent` is the longest step that the model has room for."""
        flattest = min(min(cone.angles) for cone in walls.cones)
        radius = _reach(grid, _run(grid, np.array(flattest)), walls.parameters)
        shifts = _shifts(np.minimum(radius / grid.size[:2], extent[:2]).astype(int))
        rises = np.array([_rises(cone, grid, shifts, walls.parameters) for cone in walls.cones])
        rises[rises > max(extent[2], 1)] = NEVER
        parts = [part for rise in rises for part in _pattern_and_others(shifts, rise)]
        ends = np.cumsum([0, *map(len, parts)])
        holds = np.array([(rise <= rises).all(axis=(1, 2)) for rise in rises])
        return cls(np.concatenate(parts), ends[::2].copy(), ends[1::2].copy(), rises, holds)

    def pattern(self, cone: int) -> Ints:
        return self.steps[self.start[cone] : self.others[cone]]


def wall_error(walls: Walls, grid: Grid, extent: Ints) -> float:
    """The most degrees by which chains of steps let a wall stand steeper than its true cone."""
    patterns, error = SearchPatterns.of(walls, grid, extent), 0.0
    half = np.array(patterns.rise.shape[1:]) // 2
    shifts = _shifts(np.minimum(walls.parameters.error_reaches * half, extent[:2]))
    for number, cone in enumerate(walls.cones):
        distance, angle = _distance_and_angle(cone, grid, shifts)
        chained = _chained_rises(patterns.pattern(number), distance.shape)
        highest_missed = np.minimum(chained - 1, extent[2]) * grid.size[2]
        steeper = np.degrees(np.arctan2(highest_missed, distance)) - angle
        error = max(error, steeper[distance > 0].max(initial=0))
    return float(error)


def reaches_side(cells: Ints, grid: Grid, walls: Walls) -> Bools:
    """The blocks whose own cones would meet rock, if the ground went on level past the model.

    A model that is one block thick is a section, and has sides only at its ends.
    """
    extent = np.array([np.ptp(axis) for axis in cells.T])
    plan, level = cells[:, :2], cells[:, 2] - cells[:, 2].min()
    index = CellIndex(plan)
    column, top = index.find(plan), np.full(len(cells), -1)
    np.maximum.at(top, column, level)
    columns, axes = np.flatnonzero(top >= 0), np.eye(2, dtype=np.int64)[extent[:2] > 0]
    beside = plan[columns, None] + np.concatenate([axes, -axes])
    inner, way = np.nonzero(index.find(beside) < 0)
    beyond, ground = beside[inner, way], top[columns[inner]]
    patterns = SearchPatterns.of(walls, grid, extent + (extent > 0))
    reaches = np.zeros(len(cells), dtype=bool)
    for cone in range(len(walls.cones)):
        highest = np.full(len(cells) + 1, -1)  # By column. The last takes what misses the model.
        for step in patterns.steps[patterns.start[cone] : patterns.start[cone + 1]]:
            np.maximum.at(highest, index.find(beyond - step[:2]), ground - step[2])
        own = np.flatnonzero(walls.of_row == cone)
        reaches[own] = level[own] <= highest[column[own]]
    return reaches


def _shifts(half: Ints) -> Ints:
    """A grid of the columns up to `half` cells away, with (across, along) on the last axis."""
    return np.moveaxis(np.mgrid[-half[0] : half[0] + 1, -half[1] : half[1] + 1], 0, -1)


def _distance_and_angle(cone: Cone, grid: Grid, shifts: Ints) -> tuple[Floats, Floats]:
    across, along = np.moveaxis(shifts * grid.size[:2], -1, 0)
    bearing = grid.azimuth + np.degrees(np.arctan2(across, along))
    return np.hypot(across, along), cone.angle_at(bearing)


def _run(grid: Grid, angle: Floats) -> Floats:
    """How far a wall steps back in one bench. A centre on the cone itself counts as inside."""
    return grid.size[2] / np.tan(np.radians(angle)) * (1 + 1e-9)


def _reach(grid: Grid, run: Floats, parameters: SlopeParameters) -> Floats:
    """It takes in the whole bench above, and the eight columns next to a block, at any angle."""
    sides = grid.size[:2]
    usual = np.minimum(parameters.benches * run, parameters.blocks * max(sides))
    return np.maximum(usual, np.maximum(run, math.hypot(*sides))) * (1 + 1e-9)


def _rises(cone: Cone, grid: Grid, shifts: Ints, parameters: SlopeParameters) -> Ints:
    distance, angle = _distance_and_angle(cone, grid, shifts)
    run = _run(grid, angle)
    rise = np.ceil(distance / run).clip(1, NEVER).astype(np.int64)
    return np.where(distance <= _reach(grid, run, parameters), rise, NEVER)


def _pattern_and_others(shifts: Ints, rise: Ints) -> tuple[Ints, Ints]:
    """Bench by bench, the steps that are not a step of the pattern and then one of the cone."""
    steps = np.dstack([shifts, rise]).reshape(-1, 3)
    implied, in_pattern = np.full_like(rise, NEVER), np.zeros(rise.shape, dtype=bool)
    for level in np.unique(rise[rise < NEVER]):
        new = (rise == level) & (implied > level)
        for across, along in shifts[new]:
            _lower_to_shifted(implied, rise, across, along, level)
        in_pattern |= new
    order = np.argsort(steps[:, 2], kind="stable")[: np.count_nonzero(rise < NEVER)]
    is_pattern = in_pattern.ravel()[order]
    return steps[order[is_pattern]], steps[order[~is_pattern]]


def _chained_rises(pattern: Ints, shape: tuple[int, ...]) -> Ints:
    """The least rise of a chain of steps to each column, as an unbounded knapsack by doubling."""
    least = np.full(shape, NEVER)
    least[shape[0] // 2, shape[1] // 2] = 0
    for step in pattern[pattern[:, :2].any(axis=1)]:
        while (np.abs(step[:2]) < shape).all():
            _lower_to_shifted(least, least, *step)
            step = 2 * step
    return least


def _lower_to_shifted(least: Ints, rise: Ints, across: int, along: int, up: int) -> None:
    """Lower `least` to the rises that follow from taking this step first."""
    source, target = (
        tuple(
            slice(max(sign * shift, 0), length + min(sign * shift, 0))
            for shift, length in zip((across, along), rise.shape, strict=True)
        )
        for sign in (-1, 1)
    )
    least[target] = np.minimum(least[target], rise[source] + up)
