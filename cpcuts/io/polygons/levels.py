"""Which bench a polygon is on."""

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import Drawing, Trace, listed
from cpcuts.mine.model import BlockModel

_HIGHEST_BENCH = 50.0  # In metres or in feet.
_ON_THE_FLOOR = 0.1  # Within this share of its height, a line is on a bench's floor or crest.


class Levels:
    """The traces of each bench, with what had to be assumed. Others are on no bench of the model.

    A trace with no elevation is on every bench, and so are all if all are at 0, which is where
    a drawing in plan lies.
    """

    def __init__(self, drawing: Drawing, model: BlockModel) -> None:
        self._path, self._model = drawing.path, model
        self._benches = np.array(list(model.benches))
        self._centres = np.array([model.grid.elevation(bench) for bench in model.benches])
        self._heights = np.array([model.grid.height(bench) for bench in model.benches])
        self.notes: list[str] = []
        self.warnings: list[str] = []

        traces = drawing.traces
        z = np.array([trace.elevation for trace in traces])
        if not np.nan_to_num(z).any():
            z = np.array([self._stated(trace) for trace in traces])
        place, everywhere = self._places(z), np.isnan(z)
        if not (everywhere | (place >= 0)).any():
            place = self._only_bench(z, drawing)
        self.traces = {
            bench: np.flatnonzero(everywhere | (place == index))
            for index, bench in enumerate(model.benches)
        }
        self.elsewhere = np.flatnonzero(~everywhere & (place < 0))
        if everywhere.any() and len(self._benches) > 1:
            self.notes.append(
                f"Polygons of {self._path.name} with no elevation were laid on every bench."
            )

    def _stated(self, trace: Trace) -> float:
        """The elevation that a bench's number or name stands for."""
        if trace.bench is None or trace.bench in self._model.benches:
            return np.nan if trace.bench is None else self._model.grid.elevation(int(trace.bench))
        return trace.bench

    def _places(self, z: Floats) -> Ints:
        """Between two benches, a line is on the upper one's floor, unless only crests fit all.

        A count would not do: the file may have more polygons on a bench that is not in use.
        """
        as_floors, as_crests = self._holding(z, _ON_THE_FLOOR), self._holding(z, -_ON_THE_FLOOR)
        needs_floors = ((as_floors >= 0) & (as_crests < 0)).any()
        needs_crests = ((as_crests >= 0) & (as_floors < 0)).any()
        if needs_crests and not needs_floors:
            return as_crests
        in_doubt = (as_floors != as_crests) & (as_floors >= 0)
        if in_doubt.any() and needs_floors == needs_crests:
            bench = self._benches[as_floors[in_doubt][0]]
            self.warnings.append(
                f"{self._path.name}: elevation {z[in_doubt][0]:g} lies between two benches, and "
                f"was taken for the floor of bench {bench}. If the polygons were drawn on a "
                "crest, lower them to the middle of their bench."
            )
        return as_floors

    def _holding(self, z: Floats, lift: float) -> Ints:
        """The place of the bench that holds each elevation, lifted by a share of a bench."""
        floors = self._centres - (0.5 + lift) * self._heights
        place = np.searchsorted(floors, z, side="right") - 1
        return np.where((place >= 0) & (z < (floors + self._heights)[place]), place, -1)

    def _only_bench(self, z: Floats, drawing: Drawing) -> Ints:
        """A model of one bench may not know its height, nor even its elevation."""
        low, high = self._centres[[0, -1]]
        lie = f"at {low:g}" if low == high else f"from {low:g} to {high:g}"
        is_flat = low == 0 and "z" not in self._model.roles.values()
        is_near = np.abs(z - low).max() <= _HIGHEST_BENCH
        if len(self._benches) > 1 or not (is_flat or is_near):
            names = (f"{t.name} at {level:g}" for t, level in zip(drawing.traces, z, strict=True))
            raise InputError(
                f"{self._path}: the polygons miss the model's benches, whose middles lie {lie}: "
                f"{listed(names)}. Give them their bench's elevation, or none."
            )
        if not is_flat:
            self.warnings.append(
                f"{self._path.name}: the polygons at elevation {z[0]:g} were laid on the bench "
                f"{lie}. If that is right, give them its elevation, or give --block-size."
            )
        return np.zeros(len(z), dtype=np.int64)
