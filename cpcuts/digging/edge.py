"""The blast's edge, and how frames may overhang it.

On a slanting edge each corner block lies in just one frame, and these frames overlap. So the rule
gives that whole edge one destination, unless frames may overhang it.
"""

from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.mine.lookup import CellIndex
from cpcuts.regions.problem import RegionProblem


def corner_blocks(cells: Ints) -> Bools:
    """The blocks that lack a neighbour along both axes of their bench."""
    index, steps = CellIndex(cells), np.eye(3, dtype=int)[:2]
    ends = [(index.find(cells + step) < 0) | (index.find(cells - step) < 0) for step in steps]
    return ends[0] & ends[1]


def with_overhang(problem: RegionProblem, bench: Ints, reach: tuple[int, int]) -> RegionProblem:
    """The problem, followed by the empty cells within `reach` of each zone.

    They are worth nothing. Each may join a frame, or take one more label that means air.
    """
    assert problem.zones is not None
    real = np.column_stack([problem.cells, bench, problem.zones])
    around = real
    for axis, most in enumerate(reach):
        steps = np.outer(np.arange(-most, most + 1), np.eye(4, dtype=int)[axis])
        around = np.unique((around[:, None] + steps).reshape(-1, 4), axis=0)
    empty = around[CellIndex(real[:, :3]).find(around[:, :3]) < 0]
    more = ((0, len(empty)), (0, 1))
    values = np.pad(problem.values, more)
    values[: len(problem), -1] = -np.inf
    return RegionProblem(
        np.concatenate([problem.cells, empty[:, :2]]),
        values,
        (*problem.frames, (1, 1)),
        np.concatenate([problem.zones, empty[:, 3]]),
        tuple(replace(limit, weights=np.pad(limit.weights, more)) for limit in problem.limits),
    )
