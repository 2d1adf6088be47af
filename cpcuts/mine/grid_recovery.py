"""Finding the grid that a table of block centres lies on."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, require
from cpcuts.mine import lattice
from cpcuts.mine.grid import Grid
from cpcuts.mine.lattice import TOLERANCE

Position = Literal["centre", "lowest", "highest"]

MAX_CELLS_A_SIDE = 10_000
_LEAST_ON_GRID = 0.75


@dataclass(frozen=True, eq=False)
class GridHints:
    """What the file or the user says of the grid. The rest is found from the coordinates.

    Attributes:
        size: Of a parent block. NaN leaves a side open.
        corner: Any corner of any parent block, in world coordinates.
        axes: The grid's three directions, as rows.
        position: Which point of a block its coordinates give: the centre, or a corner.
        counts: Of blocks along each axis, where the coordinates were worked out from them.
        flatten: Turn a dipping grid level, rather than refuse it.
    """

    size: tuple[float, ...] | None = None
    azimuth: float | None = None
    corner: tuple[float, ...] | None = None
    axes: Floats | None = None
    position: Position = "centre"
    flatten: bool = False
    counts: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Placement:
    """A grid, and the cell of each row. Rows that are not `on_grid` have no true cell.

    Attributes:
        measured: The axes, as in "xy", along which the size is the spacing of the centres.
        assumed: Those along which nothing shows it.
    """

    grid: Grid
    cells: Ints
    on_grid: Bools
    notes: tuple[str, ...] = ()
    measured: str = ""
    assumed: str = ""


def recover_grid(points: Floats, sides: Floats | None, hints: GridHints) -> Placement:
    """Place rows of (x, y, z), which may be sub-blocks with their own `sides`, NaN if unknown."""
    alike = points if sides is None else points[_commonest(sides)]
    near = lattice.neighbours(alike)
    axes = lattice.square_axes(near.usual) if hints.axes is None else hints.axes
    dip = 0.0 if axes is None else _dip(axes)
    # Noise can pass for a slight dip, so a level grid that takes every row is believed first.
    best = _best_level_grid(points, sides, hints, near) if dip < 3 else None
    if axes is not None and dip > 0.25 and (best is None or not best.on_grid.all()):
        return _recover_dipping(points, sides, hints, axes, dip)
    if best is None:
        raise InputError(
            "the blocks lie on no regular, level grid. Check --x, --y and --z. For sub-blocks, "
            "name their sizes with --dx, --dy and --dz; for a sparse or turned grid, give "
            "--block-size and --azimuth. A grid that dips must be re-blocked."
        )
    return _from_lowest_cell(best)


def check_extent(cells: Ints) -> None:
    extent = np.ptp(cells, axis=0) + 1
    require(
        extent.max() <= MAX_CELLS_A_SIDE,
        f"the grid spans {' by '.join(f'{side:,}' for side in extent)} blocks, and the limit is "
        f"{MAX_CELLS_A_SIDE:,} a side. Check the coordinates, or cut each pit by itself.",
    )


def _best_level_grid(
    points: Floats, sides: Floats | None, hints: GridHints, near: lattice.Nearness
) -> Placement | None:
    best = None
    stated = _stated_size(sides, hints)
    sized = not np.isnan(stated[:2]).any()
    hints = replace(hints, size=tuple(stated))
    for azimuth in _azimuths(near.steps, near.shares, hints, sized):
        found = _fit(points, sides, hints, azimuth, near.distance)
        if found.on_grid.mean() >= _LEAST_ON_GRID and (best is None or _beats(found, best)):
            best = found
            # No coarser grid can exist once neighbours in plan lie in adjacent cells.
            if best.on_grid.all() and (
                (sized and sides is not None) or _is_dense(best, near.usual)
            ):
                break
    return best


def _stated_size(sides: Floats | None, hints: GridHints) -> Floats:
    size = np.array(hints.size or [np.nan] * 3, dtype=float)
    return size if sides is None else np.where(np.isnan(size), sides.max(axis=0), size)


def _commonest(sides: Floats) -> Bools:
    key = np.nan_to_num(sides) @ [1, math.e, math.pi]
    kinds, counts = np.unique(key, return_counts=True)
    return key == kinds[counts.argmax()]


def _dip(axes: Floats) -> float:
    return math.degrees(math.acos(min(1.0, np.abs(axes[:, 2]).max())))


def _recover_dipping(
    points: Floats, sides: Floats | None, hints: GridHints, axes: Floats, dip: float
) -> Placement:
    from scipy.spatial.transform import Rotation

    require(
        hints.flatten,
        f"the grid dips {dip:.3g} degrees, and benches must be level. Re-block the model on a "
        "level grid, or give --flatten to cut its tilted layers as if they were benches.",
    )
    up = axes[np.abs(axes[:, 2]).argmax()]
    turn = Rotation.align_vectors([0, 0, 1], up * np.sign(up[2]))[0]
    middle = np.median(points, axis=0)
    level = replace(hints, axes=np.eye(3), azimuth=None, corner=None)
    found = recover_grid(turn.apply(points - middle) + middle, sides, level)
    note = (
        f"The grid dips {dip:.3g} degrees and was turned level about its middle. Its benches are "
        "tilted layers: polygons and block positions are those of the levelled model."
    )
    return replace(found, notes=(*found.notes, note))


def _azimuths(steps: Floats, shares: Floats, hints: GridHints, sized: bool) -> Iterator[float]:
    """North, then the bearings of the commonest steps between neighbours."""
    if hints.azimuth is not None:
        yield hints.azimuth
        return
    yield 0.0
    tried = [0.0]
    plan = np.hypot(steps[:, 0], steps[:, 1])
    for place in np.argsort(-shares.round(1), kind="stable"):
        if plan[place] > 0.1 * np.linalg.norm(steps[place]) and len(tried) < 8:
            bearing = (math.degrees(math.atan2(*steps[place, :2])) + 45) % 90 - 45
            if all(abs(bearing - other) > 0.01 for other in tried):
                tried.append(bearing)
                yield bearing
                if sized:  # Which side is which now matters.
                    yield bearing - math.copysign(90, bearing)
    if sized:
        yield 90.0


def _fit(
    points: Floats, sides: Floats | None, hints: GridHints, azimuth: float, close: float
) -> Placement:
    """The best grid at about this azimuth."""
    found = _fit_at(points, sides, hints, azimuth, close)
    for _ in range(3 if hints.azimuth is None and found.on_grid.mean() >= 0.25 else 0):
        whole = found.on_grid & (sides is None or ~_is_part(sides, found.grid.size).any(axis=1))
        better = _polished_azimuth(points[whole], found.cells[whole], found.grid)
        if better == found.grid.azimuth:
            break
        found = _fit_at(points, sides, hints, better, close)
    return found


def _is_part(sides: Floats, size: ArrayLike) -> Bools:
    return sides < np.multiply(size, 1 - 1e-5)


def _fit_at(
    points: Floats, sides: Floats | None, hints: GridHints, azimuth: float, close: float
) -> Placement:
    axes = Grid(azimuth=azimuth).to_world(np.eye(3))
    local = (axes @ points.T).T  # Stored by column, as is all that follows, for speed.
    size, measured, assumed = _block_size(local, hints, close)
    if sides is None:
        sides = np.broadcast_to(size, local.shape)
    elif np.isnan(sides[0]).any():
        sides = np.where(np.isnan(sides), size, sides)
    if hints.position != "centre":
        local = local + sides * (0.5 if hints.position == "lowest" else -0.5)
    corner = None if hints.corner is None else axes @ hints.corner
    origin = np.array(
        [
            _centre(local[:, n], sides[:, n], size[n], None if corner is None else corner[n])
            for n in range(3)
        ]
    )
    position = (local - origin) / size
    cells = np.rint(position)
    overhang = np.abs(position - cells) + sides / size / 2 - 0.5
    # Rounding shows in many rows alike. A row that misses by much more than they do is a mistake.
    rounding = np.quantile(overhang[:: len(cells) // 9_999 + 1], 0.85, axis=0, method="lower")
    inside = overhang <= np.clip(3 * rounding, TOLERANCE / 3, 2 * TOLERANCE)
    near = np.abs(cells - np.median(cells[:: len(cells) // 999 + 1], axis=0)) < MAX_CELLS_A_SIDE
    on_grid = (inside & near).all(axis=1)
    cells[~on_grid] = 0
    grid = Grid(_triple(size), _triple(origin @ axes), azimuth)
    return Placement(grid, cells.astype(np.int64), on_grid, (), measured, assumed)


def _block_size(local: Floats, hints: GridHints, close: float) -> tuple[Floats, str, str]:
    """The size, the axes along which it was measured, and those along which it was assumed."""
    size = np.array(hints.size, dtype=float)
    measured = assumed = ""
    for place in np.flatnonzero(np.isnan(size)):
        measure = lattice.bench_height if place == 2 else lattice.spacing
        if step := measure(local[:, place], blur=0.1 * close):
            size[place] = _tidy_step(step, local[:, place])
            measured += "xyz"[place]
        else:
            assumed += "xyz"[place]
    usual = next((side for side in size if side > 0), close)
    for place in np.flatnonzero(np.isnan(size)):
        size[place] = _tidy_step(usual, local[:, place])
    return size, measured, assumed


def _tidy_step(step: float, values: Floats) -> float:
    """The roundest step that fits the values as well as the measured one."""
    sample = values[:: len(values) // 5_000 + 1]

    def misfit(trial: float) -> float:
        position = (sample - lattice.phase(sample, trial)) / trial
        return float(np.minimum(np.abs(position - np.rint(position)), TOLERANCE).mean())

    return _roundest(step, misfit, reach=0.02 * step)


def _roundest(measured: float, misfit: Callable[[float], float], reach: float) -> float:
    allowed = 1.25 * misfit(measured) + 1e-9
    trials = (round(measured * parts) / parts for parts in (1, 2, 4, *(10**n for n in range(1, 7))))
    return next(
        (
            t
            for t in trials
            if t == measured or (abs(t - measured) < reach and misfit(t) <= allowed)
        ),
        measured,
    )


def _centre(values: Floats, sides: Floats, size: float, corner: float | None) -> float:
    """The centre of some cell along one axis. Whole blocks show it best."""
    whole = ~_is_part(sides, size)
    if whole.any():
        return lattice.phase(values[whole], size)
    return (float((values - sides / 2).min()) if corner is None else corner) + size / 2


def _polished_azimuth(points: Floats, cells: Ints, grid: Grid) -> float:
    """The least-squares bearing from cells to points, as round as they allow."""
    if len(points) < 3:
        return grid.azimuth
    every = len(points) // 20_000 + 1
    world = points[::every, :2] @ [1, 1j]
    local = (cells[::every, :2] * grid.size[:2]) @ [1, 1j]
    world, local = world - world.mean(), local - local.mean()
    if not local.any():
        return grid.azimuth

    def misfit(azimuth: float) -> float:
        turned = local * np.exp(-1j * math.radians(azimuth))
        return float(np.abs(world - turned).mean() / grid.size[0])

    return _roundest(-math.degrees(np.angle(np.vdot(local, world))), misfit, reach=0.5)


def _beats(new: Placement, old: Placement) -> bool:
    """A grid also fits finer ones at other angles, so the coarsest is the true one."""
    if bool(new.assumed) != bool(old.assumed):
        return not new.assumed
    coarser = math.prod(new.grid.size[:2]) / math.prod(old.grid.size[:2])
    gain = new.on_grid.mean() - old.on_grid.mean()
    return (coarser > 1.2 and gain > -0.08) or (coarser > 0.8 and gain > 0) or gain > 0.08


def _is_dense(found: Placement, steps: Floats) -> bool:
    sides = found.grid.to_world(np.eye(3)[:2]) - found.grid.origin
    gaps = [np.abs(np.abs(steps) - np.abs(side)).max(axis=1, initial=0) for side in sides]
    return all((gap < TOLERANCE * min(found.grid.size)).any() for gap in gaps)


def _from_lowest_cell(found: Placement) -> Placement:
    check_extent(found.cells[found.on_grid])
    lowest = found.cells[found.on_grid].min(axis=0)
    grid = replace(found.grid, origin=_triple(found.grid.to_world(lowest).round(7)))
    return replace(found, grid=grid, cells=found.cells - lowest)


def _triple(values: Floats) -> tuple[float, float, float]:
    first, second, third = values.tolist()
    return first, second, third
