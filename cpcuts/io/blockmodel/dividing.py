"""Dividing rows that are larger than a block, by conservative remapping.

Such a row spans several indices, or is a cell of a grid whose columns differ in width. Each part
keeps the row's grades, and has its share of the row's tonnes and money.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import Flag, Message, require
from cpcuts.io.blockmodel.columns import has_numbers, listed, span_columns
from cpcuts.io.blockmodel.context import Plausibility
from cpcuts.io.blockmodel.values import FORBIDDEN_BELOW, destination_of
from cpcuts.io.formats.datamine import Prototype
from cpcuts.io.formats.export import Export
from cpcuts.io.options import Reading
from cpcuts.io.tables import units
from cpcuts.io.tables.names import key
from cpcuts.io.tables.text import LIMITS
from cpcuts.mine.grid import Grid
from cpcuts.mine.intervals import Intervals, differ, pieces_on_lattice
from cpcuts.mine.lattice import BENCH_LIMITS


def divided(
    export: Export, reading: Reading, roles: Mapping[str, str], plausible: Plausibility
) -> Export:
    """With a row for each part of any row that is larger than a block. Else the export itself."""
    if export.grid is not None or export.hints.counts:
        return export
    spans = span_columns(export.table, roles)
    if spans := {a: name for a, name in spans.items() if getattr(reading, f"d{a}") is None}:
        return _divided_by_index(export, roles, spans)
    is_centred = (reading.position or export.hints.position) == "centre"
    has_parents = bool(export.hints.size) or Prototype.of(export) is not None
    if {"dx", "dy"} <= roles.keys() and is_centred and not has_parents:
        return _on_even_columns(export, reading, roles, plausible)
    return export


def _divided_by_index(export: Export, roles: Mapping[str, str], spans: dict[str, str]) -> Export:
    count = np.prod([export.numbers(name) for name in spans.values()], axis=0)
    names = listed(spans.values())
    unless = Message(" If they mean something else, give ") + Message(" ").join(
        Flag(f"d{axis}", "none") for axis in spans
    )
    fault = f"{export.source}: by {names}, the rows cover {count.sum():,.0f} blocks"
    require(count.sum() <= LIMITS.max_rows, f"{fault}, which is past the limit." + unless + ".")
    row, indices = np.arange(len(count)), dict[str, Floats]()
    for axis, name in spans.items():
        first = export.numbers(roles[axis])[row] * 1.0
        piece, low, _ = pieces_on_lattice(first, first + export.numbers(name)[row])
        indices = {other: index[piece] for other, index in indices.items()} | {roles[axis]: low}
        row = row[piece]
    parts = _parts(export, row, 1 / count[row], indices, [roles[a] for a in "xyz" if a in roles])
    places = parts.table[[roles[axis] for axis in "xyz" if axis in roles]]
    require(not places.duplicated().any(), f"{fault}, some of them twice." + unless + ".")
    note = (
        f"{names} count the blocks that a row covers: {len(count):,} rows are {len(row):,} blocks."
    )
    return replace(parts, notes=(*export.notes, note))


def _on_even_columns(
    export: Export, reading: Reading, roles: Mapping[str, str], plausible: Plausibility
) -> Export:
    """Divide a grid whose columns differ in width. Benches keep their own heights."""
    azimuth = export.hints.azimuth if reading.azimuth is None else reading.azimuth
    axes = export.hints.axes
    axes = Grid(azimuth=azimuth or 0.0).to_world(np.eye(3)) if axes is None else axes
    up = int(np.abs(axes[:, 2]).argmax())
    sized = [place for place, axis in enumerate("xyz") if {axis, f"d{axis}"} <= roles.keys()]
    sides = {place: export.numbers(roles[f"d{'xyz'[place]}"]) for place in sized}
    plan = [place for place in sized if place != up]
    are_sound = all(0 < s.min() <= s.max() < plausible.max_coordinate for s in sides.values())
    if not are_sound or not any(differ(sides[place]) for place in plan):
        return export
    # A sample shows most sub-blocks at once.
    every = len(export.table) // 9_999 + 1
    sample = _along(axes, replace(export, table=export.table[::every]), roles)
    if not all(Intervals.of(sample[n], sides[n][::every]) for n in plan):
        return export
    local = _along(axes, export, roles)
    rows = {place: Intervals.of(local[place], sides[place]) for place in plan}
    intervals = {place: found for place, found in rows.items() if found}
    given = dict(zip([*plan[:2], up], reading.block_size, strict=False))
    is_finer = any(
        sides[place].max() > plausible.fullest_cell * given.get(place, np.inf) for place in plan
    )
    is_asked = is_finer or export.hints.is_tensor
    if intervals != rows or not (is_asked or _cannot_nest(intervals, given)):
        return export  # Sub-blocks.
    if up in given and up in sides and (benches := Intervals.of(local[up], sides[up])):
        intervals[up] = benches
    lattices = {place: found.lattice(given.get(place)) for place, found in intervals.items()}
    uneven = [place for place in plan if differ(sides[place])]
    widths = "; ".join(f"along {'xyz'[n]}: {_runs(intervals[n].widths)}" for n in uneven)
    fault = f"The cells of {export.name} differ in width ({widths}), and "
    count = np.prod([np.ceil(sides[n] / step - 0.5) for n, (step, _) in lattices.items()], 0).sum()
    require(
        count <= LIMITS.max_rows,
        f"{fault}would make {count:,.0f} equal blocks, which is past the limit. "
        + Message("Give a larger {--block-size}, or export only the core of the grid."),
    )
    parts = _cut_at(lattices, export, roles, axes, local, sides)
    blocks = " by ".join(f"{lattices[place][0]:.6g}" for place in plan)
    text = f"{fault}were shared among blocks of {blocks}. "
    if reading.block_size or all(intervals[place].meet_on(*lattices[place]) for place in plan):
        note = text + Message("For other blocks, give {--block-size}.")
        return replace(parts, notes=(*export.notes, note))
    remedy = "Their edges do not all meet, so some grades are blended. Confirm that size with "
    warning = text + Message(remedy + "{--block-size:DX DY DZ}, or give another.")
    return replace(parts, warnings=(*export.warnings, warning))


def _along(axes: Floats, export: Export, roles: Mapping[str, str]) -> Floats:
    """The rows' coordinates along each of the axes."""
    zeros = np.zeros(len(export.table))
    return axes @ np.array([export.numbers(roles[a]) if a in roles else zeros for a in "xyz"])


def _cannot_nest(intervals: Mapping[int, Intervals], given: Mapping[int, float]) -> bool:
    """In a table, cells that fit in the parents that the user gives are sub-blocks."""
    if given or any(found.has_stray for found in intervals.values()):
        return False
    return not all(found.may_nest for found in intervals.values())


def _cut_at(
    lattices: Mapping[int, tuple[float, float]],
    export: Export,
    roles: Mapping[str, str],
    axes: Floats,
    local: Floats,
    sides: Mapping[int, Floats],
) -> Export:
    """Cut the cells, whose centres along the `axes` are `local`, at each axis's step and start."""
    row, share, corner = np.arange(local.shape[1]), np.ones(local.shape[1]), local[:, 0].copy()
    for place, (step, start) in lattices.items():
        low = (local[place] - sides[place] / 2 - start) / step
        piece, low, high = pieces_on_lattice(low, low + sides[place] / step, BENCH_LIMITS.tolerance)
        row, share = row[piece], share[piece] * (high - low) / np.bincount(piece, high - low)[piece]
        local, sides = local[:, piece], {other: side[piece] for other, side in sides.items()}
        local[place], corner[place] = start + step * (low + high) / 2, start
        sides[place] = (step * (high - low)).round(9)
    geometry = dict(zip("xyz", axes.T @ local, strict=True))
    geometry |= {f"d{'xyz'[place]}": side for place, side in sides.items()}
    columns = {roles[role]: values for role, values in geometry.items() if role in roles}
    size = tuple(lattices[place][0] if place in lattices else np.nan for place in range(3))
    hints = replace(export.hints, size=size, corner=tuple(corner @ axes), is_tensor=True)
    return replace(_parts(export, row, share, columns, columns), hints=hints)


def _runs(widths: Floats) -> str:
    runs = [(width, len(list(run))) for width, run in groupby(widths.round(4).tolist())]
    texts = [f"{n} of {w:g}" if n > 4 else ", ".join([f"{w:g}"] * n) for w, n in runs]
    return ", ".join(texts[:12]) + ", ..." * (len(texts) > 12)


def _parts(
    export: Export, row: Ints, share: Floats, columns: dict[str, Floats], geometry: Collection[str]
) -> Export:
    table = export.table.iloc[row].assign(**columns)
    portions = {
        name: share * (export.portions[name][row] if name in export.portions else 1)
        for name in table.columns
        if name not in geometry
    }
    return replace(export, table=table, text=None, portions=portions)


def apportioned(
    export: Export, roles: Mapping[str, str], grades: Collection[str], values: Collection[str]
) -> Export:
    """Give each part of a larger block its own portion of that block's tonnes, volume and money."""
    named = {key(name) for name in (*values, roles.get("tonnes"), roles.get("volume")) if name}
    shared = {}
    for name, portion in export.portions.items():
        is_amount = key(name) in named or destination_of(export, name) is not None
        is_rate = name in grades or (units.money(export.unit(name)) or (1, ""))[1]
        if is_amount and not is_rate and has_numbers(export.table[name]):
            whole = export.numbers(name)
            is_code = export.is_missing(whole, name) | (whole <= FORBIDDEN_BELOW)
            shared[name] = np.where(is_code, whole, whole * portion)
    return replace(export, table=export.table.assign(**shared), portions={})
