"""Conservative remapping: moved rock is shared by area among new blocks, and none is lost."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.digging.movement.markers import MOVEMENT
from cpcuts.io.blockmodel.placing import cell_keys
from cpcuts.mine.merging import merge_sub_blocks
from cpcuts.mine.model import BlockModel

ShiftAt = Callable[[Floats], Floats]


def move_rock(model: BlockModel, shift_at: ShiftAt, snap: float = MOVEMENT.snap) -> BlockModel:
    """The rock after the blast. `shift_at` gives the movement in (x, y) of rows of (x, y, z).

    Each side of a block moves as its midpoint does, so neighbours part and close up together. The
    rectangle that results is shared by area among the blocks that it covers on its own bench.
    """
    source, cells, share = np.arange(len(model)), model.cells, np.ones(len(model))
    for axis in (0, 1):
        low, high = _moved_sides(model, shift_at, axis, snap)
        piece, cell, part = _split(low[source], high[source])
        source, cells, share = source[piece], cells[piece], share[piece] * part
        cells[:, axis] = cell
    # With the same lowest cell, a movement by whole blocks poses the very same problem.
    offset = cells.min(axis=0) - model.cells.min(axis=0)
    x, y, z = model.grid.to_world(offset).tolist()
    moved = _merged_by_cell(model, source, cells - offset, share)
    return replace(moved, grid=replace(model.grid, origin=(x, y, z)))


def _moved_sides(
    model: BlockModel, shift_at: ShiftAt, axis: int, snap: float
) -> tuple[Floats, ...]:
    """Where each block's two sides land along an axis of the grid. Cell i spans i to i + 1."""
    step = np.eye(3)[axis]
    direction = replace(model.grid, origin=(0, 0, 0)).to_world(step)[:2]
    sides = []
    for half in (-0.5, 0.5):
        shift = shift_at(model.grid.to_world(model.cells + half * step))
        side = model.cells[:, axis] + 0.5 + half + shift @ direction / (direction @ direction)
        sides.append(np.where(np.abs(side - side.round()) < snap, side.round(), side))
    low, high = np.minimum(*sides), np.maximum(*sides)
    return low, np.maximum(high, low + snap / 2)  # Markers that meet squeeze a block flat.


def _split(low: Floats, high: Floats) -> tuple[Ints, Ints, Floats]:
    """Cut intervals at the whole numbers: each piece's interval, its cell, and its share."""
    first = np.floor(low).astype(np.int64)
    count = np.ceil(high).astype(np.int64) - first
    interval = np.repeat(np.arange(len(low)), count)
    cell = first[interval] + np.arange(len(interval)) - (np.cumsum(count) - count)[interval]
    length = np.minimum(high[interval], cell + 1) - np.maximum(low[interval], cell)
    return interval, cell, length / (high - low)[interval]


def _merged_by_cell(model: BlockModel, source: Ints, cells: Ints, share: Floats) -> BlockModel:
    """One block for each cell that pieces land in. Its rows are no longer those of any file."""
    plain = BlockModel(**{field.name: getattr(model, field.name) for field in fields(BlockModel)})
    pieces = replace(plain, realisations=None, precedence_file=None, outline={}).subset(source)
    pieces = replace(
        pieces,
        cells=cells,
        tonnes=pieces.tonnes * share,
        values=None if pieces.values is None else pieces.values * share[:, None],
        columns=pieces.columns.reset_index(drop=True).reindex(range(len(source))),
    )
    block = pd.factorize(cell_keys(cells))[0]
    moved = merge_sub_blocks(pieces, block)
    realisations = model.realisations
    if realisations is not None:
        realisations = realisations.blended(csr_array((pieces.tonnes, (block, source))))
    return replace(moved, ids=np.arange(len(moved)), realisations=realisations)
