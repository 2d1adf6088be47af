"""One problem for the region engine: a bench of a blast, or all the blasts that share limits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.digging.blast import Blast, Shovel
from cpcuts.errors import Message, require
from cpcuts.mine.lookup import CellIndex
from cpcuts.regions.circles import with_rim
from cpcuts.regions.problem import LeastWeight, RegionProblem
from cpcuts.regions.widths import Width


class Cells(NamedTuple):
    """Some cells of the lattice of the blast with this `number`."""

    number: int
    blast: Blast
    cells: Ints


Batch = list[Cells]


def batches_of(blasts: Sequence[Blast]) -> list[Batch]:
    """Small ones go first, and leave their spare time."""
    each = [Cells(n, blast, cells) for n, blast in enumerate(blasts) for cells in blast.batches]
    if blasts and blasts[0].limits:
        return [each]
    return [[own] for own in sorted(each, key=lambda own: len(own.cells))]


def problem_of(batch: Batch, shovel: Shovel) -> RegionProblem:
    """The cells in turn. With an overhang, empty cells follow them."""
    problem, widths, grounds = _side_by_side(batch, shovel)
    overhangs = [own.blast.overhang for own in batch if own.blast.overhang is not None]
    if not overhangs:
        return with_rim(problem, widths, grounds)
    if not overhangs[0]:
        return problem
    # A frame holds a block of the blast, so no greater reach is of any use.
    asked = Width(overhangs[0], overhangs[0]).frame(batch[0].blast.lattice.grid.size)
    across, along = np.minimum(asked, np.max(problem.frames, axis=0) - 1).tolist()
    benches = [
        blast.lattice.cells[cells, 2] * len(batch) + place
        for place, (_, blast, cells) in enumerate(batch)
    ]
    return _with_overhang(problem, np.concatenate(benches), (across, along))


def _side_by_side(
    batch: Batch, shovel: Shovel
) -> tuple[RegionProblem, list[tuple[float, float]], dict[int, Any]]:
    """Each blast has zones of its own, so no frame spans two."""
    problems, widths, grounds = zip(*(b.along_edges(c, shovel) for _, b, c in batch), strict=True)
    require(
        all(np.allclose(own, widths[0]) for own in widths),
        "Blasts that share limits need cells of one size, and these bearings give them several. "
        + Message("Give {--bearing} in degrees, or mark out one blast at a time."),
    )
    first, count = problems[0], len(batch)
    least = first.least_weight
    if least is not None:
        least = replace(least, weights=np.concatenate([p.least_weight.weights for p in problems]))
    joined = RegionProblem(
        np.concatenate([problem.cells for problem in problems]),
        np.concatenate([problem.values for problem in problems]),
        first.frames,
        np.concatenate([problem.zones * count + place for place, problem in enumerate(problems)]),
        tuple(
            replace(rows[0], weights=np.concatenate([row.weights for row in rows]))
            for rows in zip(*(problem.limits for problem in problems), strict=True)
        ),
        least_weight=least,
    )
    zones = {
        zone * count + place: area
        for place, own in enumerate(grounds)
        for zone, area in own.items()
    }
    return joined, widths[0], zones


def _with_overhang(problem: RegionProblem, bench: Ints, reach: tuple[int, int]) -> RegionProblem:
    """The problem, followed by the empty cells within `reach` of each zone.

    They are worth nothing. Each may join a frame, or take one more label that means air. Without
    them, the corner blocks of a slanting edge tie that whole edge to one destination.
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
    if (rule := problem.least_weight) is not None:
        rule = LeastWeight(np.pad(rule.weights, more[0]), np.pad(rule.least, more[1]), len(empty))
    return RegionProblem(
        np.concatenate([problem.cells, empty[:, :2]]),
        values,
        (*problem.frames, (1, 1)),
        np.concatenate([problem.zones, empty[:, 3]]),
        tuple(replace(limit, weights=np.pad(limit.weights, more)) for limit in problem.limits),
        least_weight=rule,
    )
