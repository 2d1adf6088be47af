"""Precedence arcs from search patterns. Unlike the textbook's, they reach rock beyond air.

In each grid column nearby, a block needs the lowest rock inside its cone. That arc is left out
where a step of the pattern lands on a block whose own cone holds that rock. So neither air nor
steeper rock above takes any precedence away.
"""

from typing import NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.errors import Message, require
from cpcuts.mine.model import BlockModel
from cpcuts.mine.slopes import SearchPatterns, Walls


class _Columns(NamedTuple):
    """The blocks by grid column, and from the bottom up within each, as places in that order."""

    row: Ints
    level: Ints
    cone: Ints
    column: Ints
    start: Ints  # Each column's first place. A margin of empty columns lies all round.
    stride: int  # From a column to the next one across.
    top: int

    @classmethod
    def of(cls, cells: Ints, cone: Ints, margin: int) -> Self:
        across, along = (_without_wide_gaps(axis, margin) + margin for axis in cells.T[:2])
        level = cells[:, 2] - cells[:, 2].min()
        stride, top = int(along.max()) + margin + 1, int(level.max())
        column = across * stride + along
        row = np.argsort(column * (top + 1) + level)
        sizes = np.bincount(column, minlength=(across.max() + margin + 1) * stride)
        return cls(row, level[row], cone[row], column[row], np.r_[0, sizes.cumsum()], stride, top)


def slope_arcs(model: BlockModel, walls: Walls | float, of: Bools | None = None) -> Ints:
    """Rows of (block, a block that it needs): for all, or `of` some and all that those need."""
    cells, grid = model.cells, model.grid
    walls = walls if isinstance(walls, Walls) else Walls.uniform(len(model), walls)
    extent = np.array([np.ptp(axis) for axis in cells.T])
    patterns, most = SearchPatterns.of(walls, grid, extent), walls.parameters.max_arcs
    wanted = np.ones(len(cells), dtype=bool) if of is None else of
    usual = (patterns.others - patterns.start[:-1])[walls.of_row]
    too_many = (
        f"These slopes give each of {len(cells):,} blocks up to {usual.max():,} predecessors, past "
        f"the limit of {most:,} arcs. " + Message("Use a steeper {--slope}, or larger blocks.")
    )
    require(usual[wanted].sum() <= most, too_many)
    columns = _Columns.of(cells, walls.of_row, margin=max(patterns.rise.shape[1:]) // 2)
    waiting = np.argsort(columns.level.astype(np.min_scalar_type(columns.top)), kind="stable")
    wanted, landed, parts = wanted[columns.row], np.empty((usual.max(), 4), dtype=np.int64), []
    while len(waiting):
        arcs = np.empty((min(usual.sum(), most) + len(patterns.steps), 2), dtype=np.int64)
        done, count = _write_arcs(columns, patterns, waiting, wanted, landed, arcs)
        waiting = waiting[done:]
        parts.append(arcs[:count])
        require(sum(map(len, parts)) <= most, too_many)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _without_wide_gaps(index: Ints, margin: int) -> Ints:
    """Indices from 0. A gap that no step can cross is closed up, so a stray block costs nothing."""
    index = index - index.min()
    if index.max() <= len(index) ** 0.5:
        return index
    used, place = np.unique(index, return_inverse=True)
    return np.diff(used, prepend=0).clip(max=margin + 1).cumsum()[place]


@hot_kernel
def _write_arcs(
    columns: _Columns,
    patterns: SearchPatterns,
    waiting: Ints,
    wanted: Bools,
    landed: Ints,
    arcs: Ints,
) -> tuple[int, int]:
    """From the lowest bench up, while there is room. Returns the blocks done, and their arcs.

    `landed` holds a block's pattern steps that end on rock, each with the cone that it finds there.
    """
    count = 0
    for done, place in enumerate(waiting):
        if not wanted[place]:
            continue
        cone, landings, is_regular = columns.cone[place], 0, True
        if count + patterns.start[cone + 1] - patterns.start[cone] > len(arcs):
            return done, count
        for number in range(patterns.start[cone], patterns.start[cone + 1]):
            in_pattern = number < patterns.others[cone]
            step = patterns.steps[number, 0], patterns.steps[number, 1], patterns.steps[number, 2]
            level = columns.level[place] + step[2]
            if not in_pattern and (is_regular or level > columns.top):
                break
            column = columns.column[place] + step[0] * columns.stride + step[1]
            above = _lowest_rock(columns, column, level)
            if in_pattern and above >= 0 and columns.level[above] == level:
                landed[landings, 0], landed[landings, 1], landed[landings, 2] = step
                landed[landings, 3] = columns.cone[above]
                landings += 1
                is_regular &= patterns.holds[columns.cone[above], cone]
            elif in_pattern:
                is_regular = False
            if above >= 0 and (in_pattern or not _is_implied(patterns, landed, landings, step)):
                arcs[count, 0], arcs[count, 1] = columns.row[place], columns.row[above]
                wanted[above] = True
                count += 1
    return len(waiting), count


@inlined
def _lowest_rock(columns: _Columns, column: int, level: int) -> int:
    """The place of a column's lowest block at or above a level, or -1."""
    first, last = columns.start[column], columns.start[column + 1] - 1
    if last < first or columns.level[last] < level:
        return -1
    place = min(first + max(level - columns.level[first], 0), last)  # Right if it has no gap.
    while place > first and columns.level[place - 1] >= level:
        place -= 1
    return place


@inlined
def _is_implied(
    patterns: SearchPatterns, landed: Ints, landings: int, step: tuple[int, int, int]
) -> bool:
    _, width, length = patterns.rise.shape
    for nearer in range(landings):
        across = step[0] - landed[nearer, 0] + width // 2
        along = step[1] - landed[nearer, 1] + length // 2
        if not (0 <= across < width and 0 <= along < length):
            continue
        if landed[nearer, 2] + patterns.rise[landed[nearer, 3], across, along] <= step[2]:
            return True
    return False
