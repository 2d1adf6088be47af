"""Finding the grid that block centres lie on, by sample consensus.

Each common step between neighbours proposes an azimuth. A lattice is fitted along each axis, the
azimuth is refined by least squares, and the coarsest grid that holds the most rows wins.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, Message, require
from cpcuts.mine import lattice
from cpcuts.mine.grid import Grid
from cpcuts.mine.lattice import LatticeParameters, thinned

Position = Literal["centre", "lowest", "highest"]


class NoGridError(InputError):
    """No grid holds most of the rows."""


@dataclass(frozen=True)
class GridRecoveryParameters:
    """Angles are in degrees."""

    lattice: LatticeParameters = field(default_factory=LatticeParameters)
    max_cells_a_side: int = 10_000  # A larger grid is likelier to be a wrong coordinate.
    least_on_grid: float = 0.75  # The share of rows that a grid must hold.
    least_dip: float = 0.25  # A smaller dip is rounding.
    sure_dip: float = 3.0  # A smaller dip may be noise, so a level grid is tried first.
    most_azimuths: int = 8  # How many are proposed, north included.
    refinements: int = 3  # Rounds of least squares for an azimuth,
    least_to_refine: float = 0.25  # if its grid holds this share of rows.
    noise: float = 0.1  # Coordinates are equal within this share of the distance to a neighbour.
    clear_gain: float = 0.08  # A grid that holds this much more of the rows wins, however fine.


GRID_RECOVERY = GridRecoveryParameters()


@dataclass(frozen=True, eq=False)
class GridHints:
    """What the file or the user says of the grid. The rest is found from the coordinates.

    Attributes:
        size: Of a parent block. NaN leaves a side open.
        corner: Any corner of any parent block, in world coordinates.
        axes: The grid's three directions, as rows.
        position: Which point of a block its coordinates give: the centre, or a corner.
        counts: Of blocks along each axis, where the coordinates were worked out from them.
        is_tensor: The cells lie in whole rows, columns and layers, so none is a sub-block.
        flatten: Turn a dipping grid level, rather than refuse it.
    """

    size: tuple[float, ...] | None = None
    azimuth: float | None = None
    corner: tuple[float, ...] | None = None
    axes: Floats | None = None
    position: Position = "centre"
    flatten: bool = False
    counts: tuple[int, ...] = ()
    is_tensor: bool = False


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


def recover_grid(
    points: Floats,
    sides: Floats | None,
    hints: GridHints,
    parameters: GridRecoveryParameters = GRID_RECOVERY,
) -> Placement:
    """Place rows of (x, y, z), which may be sub-blocks with their own `sides`, NaN if unknown."""
    search = _GridSearch(points, sides, hints, parameters)
    axes = lattice.orthogonal_axes(search.near.common) if hints.axes is None else hints.axes
    dip = 0.0 if axes is None else math.degrees(math.acos(min(1.0, np.abs(axes[:, 2]).max())))
    best = search.best_level_grid() if dip < parameters.sure_dip else None
    if axes is not None and dip > parameters.least_dip and (best is None or not best.on_grid.all()):
        return search.flattened_grid(axes, dip)
    if best is None:
        raise NoGridError(
            Message(
                "the blocks lie on no regular, level grid. Check {--x}, {--y} and {--z}. For "
                "sub-blocks, name their sizes with {--dx}, {--dy} and {--dz}; for a sparse or "
                "turned grid, give {--block-size} and {--azimuth}. A grid that dips must be "
                "re-blocked. Samples, such as blast holes, must first be estimated into blocks."
            )
        )
    cells = best.cells if best.on_grid.all() else best.cells[best.on_grid]
    check_extent(cells, parameters.max_cells_a_side)
    lowest = cells.min(axis=0)
    grid = replace(best.grid, origin=tuple(best.grid.to_world(lowest).round(7).tolist()))
    return replace(best, grid=grid, cells=best.cells - lowest)


def check_extent(cells: Ints, limit: int = GRID_RECOVERY.max_cells_a_side) -> None:
    extent = np.ptp(cells, axis=0) + 1
    require(
        extent.max() <= limit,
        f"the grid spans {' by '.join(f'{side:,}' for side in extent)} blocks, and the limit is "
        f"{limit:,} a side. Check the coordinates, or cut each pit by itself.",
    )


class _GridSearch:
    """The rows of one table, and the grids that are tried on them."""

    def __init__(
        self, points: Floats, sides: Floats | None, hints: GridHints, tuning: GridRecoveryParameters
    ) -> None:
        self.points, self.sides, self.hints, self.parameters = points, sides, hints, tuning
        alike = points if sides is None else points[_has_commonest_size(sides)]
        self.near = lattice.neighbour_steps(alike, tuning.lattice)
        size = np.array(hints.size or [np.nan] * 3, dtype=float)
        self.stated = size if sides is None else np.where(np.isnan(size), sides.max(axis=0), size)
        self.is_sized = not np.isnan(self.stated[:2]).any()

    def best_level_grid(self) -> Placement | None:
        best, has_sides = None, self.is_sized and self.sides is not None
        for found in map(self._refined_fit, self._azimuths()):
            holds_enough = found.on_grid.mean() >= self.parameters.least_on_grid
            if holds_enough and (best is None or self._beats(found, best)):
                best = found
                # No coarser grid can exist once neighbours in plan lie in adjacent cells.
                if best.on_grid.all() and (has_sides or self._is_dense(best.grid)):
                    break
        return best

    def flattened_grid(self, axes: Floats, dip: float) -> Placement:
        from scipy.spatial.transform import Rotation

        message = Message(
            "the grid dips {dip:.3g} degrees, and benches must be level. Re-block the model on a "
            "level grid, or give {--flatten} to cut its tilted layers as if they were benches.",
            dip=dip,
        )
        require(self.hints.flatten, message)
        up = axes[np.abs(axes[:, 2]).argmax()]
        turn = Rotation.align_vectors([0, 0, 1], up * np.sign(up[2]))[0]
        middle = np.median(self.points, axis=0)
        points = turn.apply(self.points - middle) + middle
        level = replace(self.hints, axes=np.eye(3), azimuth=None, corner=None)
        found = recover_grid(points, self.sides, level, self.parameters)
        note = (
            f"The grid dips {dip:.3g} degrees and was turned level about its middle. Its benches "
            "are tilted layers: polygons and block positions are those of the levelled model."
        )
        return replace(found, notes=(*found.notes, note))

    def _azimuths(self) -> Iterator[float]:
        """North, then the bearings of the commonest steps between neighbours."""
        if self.hints.azimuth is not None:
            yield self.hints.azimuth
            return
        yield 0.0
        tried = [0.0]
        for step in self.near.steps[np.argsort(-self.near.shares.round(1), kind="stable")]:
            bearing = (math.degrees(math.atan2(*step[:2])) + 45) % 90 - 45
            is_new = all(abs(bearing - other) > 0.01 for other in tried)
            is_sideways = np.hypot(*step[:2]) > 0.1 * np.linalg.norm(step)
            if is_new and is_sideways and len(tried) < self.parameters.most_azimuths:
                tried.append(bearing)
                yield bearing
                if self.is_sized:  # Which side is which now matters.
                    yield bearing - math.copysign(90, bearing)
        if self.is_sized:
            yield 90.0

    def _refined_fit(self, azimuth: float) -> Placement:
        """The best grid at about this azimuth."""
        found, sides = self._fit(azimuth), self.sides
        if self.hints.azimuth is not None or found.on_grid.mean() < self.parameters.least_to_refine:
            return found
        for _ in range(self.parameters.refinements):
            whole = found.on_grid & (sides is None or _is_whole(sides, found.grid.size).all(axis=1))
            better = _least_squares_azimuth(self.points[whole], found.cells[whole], found.grid)
            if better == found.grid.azimuth:
                break
            found = self._fit(better)
        return found

    def _fit(self, azimuth: float) -> Placement:
        hints, sides, tolerance = self.hints, self.sides, self.parameters.lattice.tolerance
        axes = Grid(azimuth=azimuth).to_world(np.eye(3))
        local = (axes @ self.points.T).T  # Stored by column, as is all that follows, for speed.
        size, measured, assumed = self._block_size(local)
        if sides is None:
            sides = np.broadcast_to(size, local.shape)
        elif np.isnan(sides[0]).any():
            sides = np.where(np.isnan(sides), size, sides)
        if hints.position != "centre":
            local = local + sides * (0.5 if hints.position == "lowest" else -0.5)
        corner = [None] * 3 if hints.corner is None else axes @ hints.corner
        origin = np.array([*map(self._cell_centre, local.T, sides.T, size, corner)])
        position = (local - origin) / size
        cells = np.rint(position)
        overhang = np.abs(position - cells) + sides / size / 2 - 0.5
        # Rounding shows in many rows alike. A row that misses by much more is a mistake.
        rounding = np.quantile(thinned(overhang, 9_999), 0.85, axis=0, method="lower")
        inside = overhang <= np.clip(3 * rounding, tolerance / 3, 2 * tolerance)
        middle = np.median(thinned(cells, 999), axis=0)
        on_grid = (inside & (np.abs(cells - middle) < self.parameters.max_cells_a_side)).all(axis=1)
        cells[~on_grid] = 0
        grid = Grid(tuple(size.tolist()), tuple((origin @ axes).tolist()), azimuth)
        return Placement(grid, cells.astype(np.int64), on_grid, (), measured, assumed)

    def _block_size(self, local: Floats) -> tuple[Floats, str, str]:
        """The size, the axes along which it was measured, and those along which it was assumed."""
        size, noise = self.stated.copy(), self.parameters.noise * self.near.distance
        measured = assumed = ""
        for axis in np.flatnonzero(np.isnan(size)):
            measure = lattice.bench_height if axis == 2 else lattice.spacing
            if step := measure(local[:, axis], noise, self.parameters.lattice):
                size[axis] = self._rounded_step(step, local[:, axis])
                measured += "xyz"[axis]
            else:
                assumed += "xyz"[axis]
        usual = next((side for side in size if side > 0), self.near.distance)
        for axis in np.flatnonzero(np.isnan(size)):
            size[axis] = self._rounded_step(usual, local[:, axis])
        return size, measured, assumed

    def _rounded_step(self, step: float, values: Floats) -> float:
        sample, fitting = thinned(values, 5_000), self.parameters.lattice

        def misfit(trial: float) -> float:
            position = (sample - lattice.offset(sample, trial, fitting)) / trial
            return float(np.minimum(np.abs(position - np.rint(position)), fitting.tolerance).mean())

        return _roundest(step, misfit, within=0.02 * step)

    def _cell_centre(self, along: Floats, sides: Floats, size: float, edge: float | None) -> float:
        """The centre of some cell along one axis. Whole blocks show it best."""
        if (whole := _is_whole(sides, size)).any():
            return lattice.offset(along[whole], size, self.parameters.lattice)
        lows, highs = thinned(along - sides / 2, 9_999), thinned(along + sides / 2, 9_999)
        margin = self.parameters.lattice.tolerance * size

        def nested(edge: float) -> float:
            return float(np.mean((lows + margin - edge) // size >= (highs - margin - edge) // size))

        # A stated origin that the sub-blocks do not fit may be a centre.
        edges = [] if edge is None else [edge, edge + size / 2]
        edges.append(float((along - sides / 2).min()))
        fitting = (edge for edge in edges if nested(edge) >= 1 - self.parameters.clear_gain)
        return next(fitting, edges[0]) + size / 2

    def _beats(self, new: Placement, old: Placement) -> bool:
        """A grid also fits finer ones at other angles, so the coarsest is the true one."""
        if bool(new.assumed) != bool(old.assumed):
            return not new.assumed
        coarser = math.prod(new.grid.size[:2]) / math.prod(old.grid.size[:2])
        gain, clear = new.on_grid.mean() - old.on_grid.mean(), self.parameters.clear_gain
        return bool(gain > (-clear if coarser > 1.2 else 0 if coarser > 0.8 else clear))

    def _is_dense(self, grid: Grid) -> bool:
        steps, sides = np.abs(self.near.common), grid.to_world(np.eye(3)[:2]) - grid.origin
        gaps = [np.abs(steps - np.abs(side)).max(axis=1, initial=0) for side in sides]
        return all((gap < self.parameters.lattice.tolerance * min(grid.size)).any() for gap in gaps)


def _has_commonest_size(sides: Floats) -> Bools:
    key = np.nan_to_num(sides) @ [1, math.e, math.pi]
    kinds, counts = np.unique(key, return_counts=True)
    return key == kinds[counts.argmax()]


def _is_whole(sides: Floats, size: ArrayLike) -> Bools:
    """Whether each side is that of a parent block. An unknown side is."""
    return ~(sides < np.multiply(size, 1 - 1e-5))


def _roundest(measured: float, misfit: Callable[[float], float], within: float) -> float:
    """The roundest number that fits about as well as the measured one."""
    allowed = 1.25 * misfit(measured) + 1e-9
    for parts in (1, 2, 4, *(10**digits for digits in range(1, 7))):
        trial = round(measured * parts) / parts
        if trial == measured or (abs(trial - measured) < within and misfit(trial) <= allowed):
            return trial
    return measured


def _least_squares_azimuth(points: Floats, cells: Ints, grid: Grid) -> float:
    """The rotation that best takes cells to points (a Procrustes fit), as round as they allow."""
    if len(points) < 3:
        return grid.azimuth
    world = thinned(points, 20_000)[:, :2] @ [1, 1j]
    local = (thinned(cells, 20_000)[:, :2] * grid.size[:2]) @ [1, 1j]
    world, local = world - world.mean(), local - local.mean()
    if not local.any():
        return grid.azimuth

    def misfit(azimuth: float) -> float:
        turned = local * np.exp(-1j * math.radians(azimuth))
        return float(np.abs(world - turned).mean() / grid.size[0])

    return _roundest(-math.degrees(np.angle(np.vdot(local, world))), misfit, within=0.5)
