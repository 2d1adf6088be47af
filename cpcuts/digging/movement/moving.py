"""Moving a blast's rock as its markers moved.

Kriging between the markers gives a displacement field, which is cross-validated. Conservative
remapping then shares the moved rock by area among new blocks, so that none is lost.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.interpolate import RBFInterpolator
from scipy.sparse import csr_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.digging.movement.markers import MOVEMENT, Markers, MovementParameters, read_markers
from cpcuts.io.blockmodel.placing import cell_keys
from cpcuts.io.tables.table import lines
from cpcuts.mine.footprints import area_shares
from cpcuts.mine.intervals import pieces_on_lattice
from cpcuts.mine.merging import merge_sub_blocks
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import cut_shapes

ShiftAt = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Movement:
    """The rock before and after the blast, and the markers that it was moved by."""

    drilled: BlockModel
    model: BlockModel
    markers: Markers
    misses: Floats  # How far each marker lies from where the others alone would put it.


def move(
    model: BlockModel, path: Path | str, parameters: MovementParameters = MOVEMENT
) -> Movement:
    """Move all the blocks of `model` as the markers in a table moved."""
    markers = read_markers(Path(path), parameters.most_markers).of_blast(model, parameters)
    shift_at = partial(MovementField(markers).shift_at, bench_height=model.grid.size[2])
    moved = move_rock(model, shift_at, parameters.snap)
    missed = misses(markers)
    note = (
        f"The rock was moved onto {len(moved):,} new blocks, whose ids are their row numbers. "
        "Tonnes, metal and value are conserved."
    )
    moved = replace(
        moved,
        notes=(*model.notes, *markers.notes, note),
        warnings=(*model.warnings, *_marker_warnings(markers, missed, model, parameters)),
    )
    return Movement(model, moved, markers, missed)


def _marker_warnings(
    markers: Markers, missed: Floats, model: BlockModel, parameters: MovementParameters
) -> list[str]:
    if not markers.shift.any():
        return [f"No marker in {markers.source} has moved. Check its columns for after the blast."]
    usual, worst = float(np.median(markers.distance)), int(missed.argmax())
    is_suspect = missed[worst] > parameters.suspect_miss * max(usual, *model.grid.size[:2])
    if len(markers) < parameters.least_to_suspect or not is_suspect:
        return []
    return [
        f"{markers.source}, {lines(markers.line_numbers[[worst]])}: marker {markers.names[worst]} "
        f"ended {missed[worst]:,.1f} from where the others would put it, and the usual movement is "
        f"{usual:,.1f}. Check its survey, or remove the line."
    ]


class MovementField:
    """Ordinary kriging with a linear variogram, which has no parameter to fit.

    It passes through every marker, keeps a uniform movement uniform, and levels off beyond the
    outermost markers, where a spline would run away.
    """

    def __init__(self, markers: Markers) -> None:
        self._levels = markers.starts[:, 2]
        starts, start = np.unique(markers.starts.round(6), axis=0, return_inverse=True)
        # Markers that started at one point, as in one hole with no depths given, are averaged.
        sums = np.column_stack([np.bincount(start, axis) for axis in markers.shift.T])
        shifts = sums / np.bincount(start)[:, None]
        self._interpolate = RBFInterpolator(starts, shifts, kernel="linear", degree=0)

    def shift_at(self, points: Floats, bench_height: float = np.inf) -> Floats:
        """The movement in (x, y) of rows of (x, y, z).

        A point that is more than a bench above or below all markers moves as their mean level does.
        """
        level = points[:, 2].clip(self._levels.min(), self._levels.max())
        level[np.abs(level - points[:, 2]) > bench_height] = self._levels.mean()
        return np.asarray(self._interpolate(np.column_stack([points[:, :2], level])))


def misses(markers: Markers) -> Floats:
    """Leave-one-out errors: how far each marker is from where the others put it. NaN if alone."""
    if len(markers) == 1:
        return np.array([np.nan])
    starts, numbers = markers.starts, np.arange(len(markers))
    fields = (MovementField(markers.only(numbers != left_out)) for left_out in numbers)
    predicted = [field.shift_at(starts[[number]])[0] for number, field in enumerate(fields)]
    return np.asarray(np.linalg.norm(predicted - markers.shift, axis=1))


def move_rock(model: BlockModel, shift_at: ShiftAt, snap: float = MOVEMENT.snap) -> BlockModel:
    """The rock after the blast. `shift_at` gives the movement in (x, y) of rows of (x, y, z).

    Each side of a block moves as its midpoint does, so neighbours part and close up together. The
    rectangle that results is shared by area among the blocks that it covers on its own bench.
    """
    source, cells, share = np.arange(len(model)), model.cells, np.ones(len(model))
    for axis in (0, 1):
        low, high = _moved_sides(model, shift_at, axis, snap)
        piece, start, end = pieces_on_lattice(low[source], high[source])
        part = (end - start) / (high - low)[source][piece]
        source, cells, share = source[piece], cells[piece], share[piece] * part
        cells[:, axis] = np.floor(start)
    # With the same lowest cell, a movement by whole blocks poses the very same problem.
    offset = cells.min(axis=0) - model.cells.min(axis=0)
    x, y, z = model.grid.to_world(offset).tolist()
    moved = _merged_by_cell(model, source, cells - offset, share)
    moved = replace(moved, grid=replace(model.grid, origin=(x, y, z)))
    block = pd.factorize(cell_keys(cells))[0]
    arrivals = csr_array((model.tonnes[source] * share, (block, source)), (len(moved), len(model)))
    return replace(moved, blasts=_moved_blasts(model, moved, arrivals))


def _moved_blasts(
    model: BlockModel, moved: BlockModel, arrivals: csr_array
) -> dict[str, dict[int, shapely.Geometry]]:
    """Each new block is of the blast that gave it most tonnes. `arrivals` are from old blocks."""
    if not model.by_blast:
        return {}
    areas = [(n, *item) for n, own in enumerate(model.blasts.values()) for item in own.items()]
    number, bench, shapes = map(np.array, zip(*areas, strict=True))
    shares = area_shares(model, shapes, bench) @ np.eye(len(model.blasts))[number]
    owners = np.column_stack([(arrivals @ shares).argmax(axis=1), moved.cells[:, 2]])
    keys, group = np.unique(owners, axis=0, return_inverse=True)
    names, blasts = list(model.blasts), dict[str, dict[int, shapely.Geometry]]()
    for (owner, level), area in zip(
        keys.tolist(), cut_shapes(moved.grid, moved.cells, group), strict=True
    ):
        blasts.setdefault(names[owner], {})[level] = area
    return blasts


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
