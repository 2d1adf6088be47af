"""Which bench a drawn polygon lies on, and what to say of one that misses the model."""

import numpy as np
import shapely

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import InputError, Message
from cpcuts.io.polygons.drawing import (
    POLYGON_LIMITS,
    Drawing,
    PolygonLimits,
    Trace,
    listed,
    point_text,
)
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes


def snap_tolerance(model: BlockModel, limits: PolygonLimits = POLYGON_LIMITS) -> float:
    """How far apart two points may be, and yet be meant as one."""
    return min(model.grid.size[:2]) * limits.snap


def plan_box(model: BlockModel) -> shapely.Polygon:
    """The least rectangle along the grid that holds all the blocks."""
    cells = model.cells[:, :2]
    box = shapely.box(*cells.min(axis=0) - 0.5, *cells.max(axis=0) + 0.5)
    return shapely.transform(box, model.grid.to_plan)


def why_they_miss(shapes: Shapes, model: BlockModel) -> str:
    drawn = shapely.total_bounds(shapes).reshape(2, 2)
    low, high = model.centres[:, :2].min(axis=0), model.centres[:, :2].max(axis=0)
    if shapely.box(*drawn[:, ::-1].ravel()).intersects(shapely.box(*low, *high)):
        remedy = "Their easting and northing may be swapped."
    elif (np.abs(drawn) <= (180, 90)).all() and np.ptp(drawn, axis=0).max() < 0.5:
        remedy = "They seem to be in degrees. Export them in the model's coordinates."
    else:
        remedy = "Export both in the same coordinates."
    return (
        f"They reach from {point_text(drawn[0])} to {point_text(drawn[1])}, and the blocks from "
        f"{point_text(low)} to {point_text(high)}. {remedy}"
    )


class BenchAssignment(Remarks):
    """The traces of each bench, with what had to be assumed. Others are on no bench of the model.

    A trace with no elevation is on every bench, and so are all if all are at 0, which is where
    a drawing in plan lies.

    Attributes:
        levels: Each trace's elevation, or NaN.
        traces: By bench, the places in the list of those that are on it.
        elsewhere: The places of those that are on none.
    """

    def __init__(
        self, drawing: Drawing, numbers: Ints, model: BlockModel, may_all_miss: bool = False
    ) -> None:
        self._path, self._limits, self._model = drawing.path, drawing.limits, model
        self._benches = np.array(list(model.benches))
        self._centres = np.array([model.grid.elevation(bench) for bench in model.benches])
        self._heights = np.array([model.grid.height(bench) for bench in model.benches])
        super().__init__()
        traces = [drawing.traces[number] for number in numbers]
        z = np.array([trace.elevation for trace in traces])
        if not np.nan_to_num(z).any():
            z = np.array([self._stated(trace) for trace in traces])
        place, everywhere = self._places(self._off_the_edges(z, traces)), np.isnan(z)
        if not (may_all_miss or (everywhere | (place >= 0)).any()):
            place = self._only_bench(z, traces)
        self.levels = z
        self.traces = {
            bench: np.flatnonzero(everywhere | (place == index))
            for index, bench in enumerate(model.benches)
        }
        self.elsewhere = np.flatnonzero(~everywhere & (place < 0))
        if in_plan := [traces[number].name for number in self.elsewhere if z[number] == 0]:
            self.warn(
                f"{self._path.name}: these polygons lie at elevation 0 while others lie on a "
                f"bench, and were left out: {listed(in_plan, 3)}. Raise any that counts."
            )
        if everywhere.any() and len(self._benches) > 1:
            self.note(f"Polygons of {self._path.name} with no elevation were laid on every bench.")

    def _stated(self, trace: Trace) -> float:
        """The elevation that a bench's number or name stands for."""
        if trace.bench is None or trace.bench in self._model.benches:
            return np.nan if trace.bench is None else self._model.grid.elevation(int(trace.bench))
        return trace.bench

    def _off_the_edges(self, z: Floats, traces: list[Trace]) -> Floats:
        """A line on a floor or a top is in the middle of the bench that it says it is of."""
        z, grid = z.copy(), self._model.grid
        for place, trace in enumerate(traces):
            if trace.bench is not None and abs(trace.bench) < self._limits.max_coordinate:
                for bench in (int(trace.bench), grid.bench_at(trace.bench)):
                    off = abs(z[place] - grid.elevation(bench)) / grid.height(bench)
                    is_said = (
                        trace.bench == bench or abs(trace.bench - grid.elevation(bench)) < 0.01
                    )
                    if is_said and abs(off - 0.5) < 1e-3:
                        z[place] = grid.elevation(bench)
        return z

    def _places(self, z: Floats) -> Ints:
        """An elevation between two benches is read as the upper bench's floor.

        It is read as the lower one's crest if that places every polygon that floors do, and more.
        A count would not do: the file may have more polygons on a bench that is not in use.
        """
        margin = self._limits.floor_margin
        as_floors, as_crests = self._holding(z, margin), self._holding(z, -margin)
        needs_floors = ((as_floors >= 0) & (as_crests < 0)).any()
        needs_crests = ((as_crests >= 0) & (as_floors < 0)).any()
        if needs_crests and not needs_floors:
            return as_crests
        unsure = (as_floors != as_crests) & (as_floors >= 0)
        if unsure.any() and needs_floors == needs_crests:
            bench = self._benches[as_floors[unsure][0]]
            self.warn(
                f"{self._path.name}: elevation {z[unsure][0]:g} lies between two benches, and "
                f"was taken for the floor of bench {bench}. If the polygons were drawn on a "
                "crest, lower them to the middle of their bench."
            )
        return as_floors

    def _holding(self, z: Floats, lift: float) -> Ints:
        """The place of the bench that holds each elevation, lifted by a share of a bench."""
        floors = self._centres - (0.5 + lift) * self._heights
        place = np.searchsorted(floors, z, side="right") - 1
        return np.where((place >= 0) & (z < (floors + self._heights)[place]), place, -1)

    def _only_bench(self, z: Floats, traces: list[Trace]) -> Ints:
        """A model of one bench may not know its height, nor even its elevation."""
        low, high = self._centres[[0, -1]]
        lie = f"at {low:g}" if low == high else f"from {low:g} to {high:g}"
        is_flat = low == 0 and "z" not in self._model.roles.values()
        is_near = np.abs(z - low).max() <= self._limits.max_bench_height
        if len(self._benches) > 1 or not (is_flat or is_near):
            names = (f"{t.name} at {level:g}" for t, level in zip(traces, z, strict=True))
            raise InputError(
                f"{self._path}: the polygons miss the model's benches, whose middles lie {lie}: "
                f"{listed(names)}. Give them their bench's elevation, or none. "
                + Message("For an outline, you can also name its benches with {--elevation}.")
            )
        if not is_flat:
            laid = f"the polygons at elevation {z[0]:g} were laid on the bench {lie}"
            remedy = Message("If that is right, give them its elevation, or give {--block-size}.")
            self.warn(f"{self._path.name}: {laid}. " + remedy)
        return np.zeros(len(z), dtype=np.int64)
