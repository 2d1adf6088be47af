"""Whether the grid that fits the rows is one that a block model would have."""

from collections.abc import Iterator

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.errors import InputError
from cpcuts.io.blockmodel.amounts import DENSEST_METAL, Weights
from cpcuts.io.blockmodel.columns import ColumnRoles, listed
from cpcuts.io.blockmodel.placing import Rows, describe
from cpcuts.io.formats.export import Export
from cpcuts.io.tables.remarks import Remarks
from cpcuts.mine.grid import UnevenGrid
from cpcuts.mine.layers import odd_step
from cpcuts.mine.lookup import CellIndex

_SAMPLE = 2_000
_FEWEST_BLOCKS = 12  # Fewer show no pattern.
_LONGEST_STRIDE = 12


def doubt_grid(
    export: Export, columns: ColumnRoles, rows: Rows, weights: Weights, remarks: Remarks
) -> None:
    """More is at stake where the blocks were weighed by their size."""
    _doubt_size(export, columns, rows, weights, remarks)
    remarks.warnings += _odd_bench(export, columns, rows)
    hints = rows.coordinates.hints
    if hints.position != "centre" and hints.azimuth is None and rows.grid.azimuth:
        remarks.warnings.append(
            f"The coordinates are corners of a turned grid. Which corner is {hints.position} "
            f"depends on its bearing, which was taken as {rows.grid.azimuth:.6g}, and could be a "
            "quarter or half turn more. State it with --azimuth."
        )
    cells = rows.cells if rows.on_grid.all() else rows.cells[rows.on_grid]
    if len(cells) < _FEWEST_BLOCKS or export.grid is not None:
        return
    nearest = _nearest(cells)
    grid, alone = describe(rows.grid), (nearest[:, :2] != 1).all(axis=1)
    advice = (
        "For sub-blocks, name their sizes with --dx, --dy and --dz. Samples and blast holes must "
        "first be estimated into blocks. If the size is right, state it with --block-size."
    )
    measured = [place for place, axis in enumerate("xyz") if axis in rows.measured]
    if alone.mean() > 1 / 3:
        fault = (
            f"{alone.mean():.0%} of the rows touch no other on their bench, on the grid of {grid}. "
            "They look like points, or like blocks of other sizes."
        )
        if weights.by_size and measured[:1] == [0]:
            raise InputError(f"{export.source}: {fault} {advice}")
        remarks.warnings.append(
            f"{fault} {advice if measured[:1] == [0] else 'Check --block-size.'}"
        )
    elif sign := _too_fine(rows, cells, nearest, measured):
        remarks.warnings.append(
            f"The grid of {grid} may be finer than the blocks: {sign}. Name their sizes with "
            "--dx, --dy and --dz, or state the one size with --block-size."
        )


def _doubt_size(
    export: Export, columns: ColumnRoles, rows: Rows, weights: Weights, remarks: Remarks
) -> None:
    said = remarks.warnings if weights.by_size else remarks.notes
    if rows.assumed:
        side = rows.grid.size["xyz".index(rows.assumed[0])]
        said.append(
            f"The blocks have only one {' and '.join(rows.assumed)}, so their size that way is "
            f"taken as {side:.6g}. Give --block-size DX DY DZ to state it."
        )
    counting = rows.coordinates.counting
    if counting and _is_too_heavy(rows, weights):
        remarks.warnings.append(
            f"{export.source}: the coordinates go up by one along {' and '.join(counting)}, but "
            f"column '{weights.column}' is too much for blocks of {describe(rows.grid)}. If "
            f"{listed(columns.by_role[axis] for axis in counting)} count blocks, give their true "
            "size with --block-size DX DY DZ."
        )
    elif counting:
        is_out_of_shape = counting == "z" and min(rows.grid.size[:2]) > 4
        (remarks.warnings if is_out_of_shape else said).append(
            f"The coordinates go up by one along {' and '.join(counting)}, and were taken for "
            "lengths. If they are indices, --block-size DX DY DZ gives the blocks their true size."
        )


def _is_too_heavy(rows: Rows, weights: Weights) -> bool:
    """A side that was only assumed may well be ten times as long."""
    most = DENSEST_METAL * rows.cell_volume * 10 ** len(rows.assumed)
    return weights.by_row and bool((weights.tonnes > most).any())


def _odd_bench(export: Export, columns: ColumnRoles, rows: Rows) -> Iterator[str]:
    """The allowance for rounding can hide a bench that is a little higher or lower."""
    if "z" not in rows.measured:
        return
    height = rows.grid.size[2]
    if levels := odd_step(rows.coordinates.points[:, 2][rows.on_grid], height):
        yield (
            f"{export.source}: column '{columns.by_role['z']}' steps unevenly through "
            f"{listed(f'{level:.10g}' for level in levels)}, but every bench was taken to be "
            f"{height:.6g} high. If they differ, export their heights and give --dz. If it is "
            "only rounding, give --block-size DX DY DZ."
        )


def _nearest(cells: Ints) -> Ints:
    """For a sample of blocks, the steps along each axis to the next, or 0 if none is near."""
    sample = cells[np.random.default_rng(0).choice(len(cells), min(len(cells), _SAMPLE), False)]
    strides = np.arange(1, _LONGEST_STRIDE + 1)[:, None] * [1, -1]
    steps = np.eye(3, dtype=np.int64)[:, None, None] * strides[..., None]
    around = np.add(sample[:, None, None, None], steps)
    found = np.asarray((CellIndex(cells).find(around) >= 0).any(axis=3))
    return np.where(found.any(axis=2), found.argmax(axis=2) + 1, 0)


def _too_fine(rows: Rows, cells: Ints, nearest: Ints, measured: list[int]) -> str | None:
    """Large blocks on the grid of smaller ones have gaps all round them."""
    # Chance leaves narrow gaps in a sparse model, and seldom wide ones.
    for gap, most in ((1, 0.03), (2, 0.003)) if measured[:2] == [0, 1] else ():
        is_apart = (nearest[:, :2] > gap).all(axis=1)
        if is_apart.sum() > max(1, most * len(nearest)):
            return f"{is_apart.mean():.1%} of them have a gap on every side"
    for place in measured:
        if (share := (nearest[:, place] > 1).mean()) > 0.1:
            return f"along {'xyz'[place]}, {share:.0%} of them have gaps and no neighbour"
    if 2 in measured and not isinstance(rows.grid, UnevenGrid):
        benches = np.flatnonzero(np.bincount(cells[:, 2]))
        if len(skipping := benches[:-1][np.isin(np.diff(benches), (2, 3, 4))]):
            return f"no row lies at elevation {rows.grid.elevation(skipping[0] + 1):.8g}"
    return None
