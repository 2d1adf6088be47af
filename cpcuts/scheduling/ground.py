"""What a pit must respect in the ground: the slopes, the lease and the sides of the model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.result import InvalidResultError
from cpcuts.errors import Message, require
from cpcuts.io.polygons.drawing import point_text
from cpcuts.io.project.opening import Project
from cpcuts.io.project.slopes import Slopes
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.mine.slopes import reaches_side, wall_error
from cpcuts.scheduling.closure import with_cones
from cpcuts.scheduling.slope_checker import undercut_by_arcs, undercut_by_cones


@dataclass(frozen=True, eq=False)
class GroundLimits:
    """Masks are of the whole model, which keeps the rock outside the lease."""

    model: BlockModel
    slopes: Slopes
    lease: Bools | None = None

    @classmethod
    def of(cls, project: Project, slopes: Slopes) -> Self:
        """`model` gains what the user should be told before the work."""
        model, warnings = project.model, slopes.warnings
        if model.outline:
            slopes = replace(slopes, edges="closed")
            remedy = Message("For a true lease, give {--outline} to schedule or pit itself.")
            assumed = "the ground beyond it is taken as level, and the walls stay inside it"
            fate = assumed if slopes.walls else "nothing holds up the walls beneath it"
            warnings += (f"This model was cut to an outline, so {fate}. " + remedy,)
        warnings = tuple(dict.fromkeys(model.warnings + warnings))
        return cls(replace(model, warnings=warnings), slopes, project.lease)

    @cached_property
    def at_side(self) -> Bools:
        """The blocks whose cones leave the model. A file of arcs tells nothing of that."""
        if self.slopes.walls is None:
            return np.zeros(len(self.model), dtype=bool)
        return reaches_side(self.model.cells, self.model.grid, self.slopes.walls)

    @cached_property
    def slope_error(self) -> float | None:
        walls, extent = self.slopes.walls, np.ptp(self.model.cells, axis=0)
        return None if walls is None else wall_error(walls, self.model.grid, extent)

    @cached_property
    def _barred(self) -> Bools:
        barred = np.zeros(len(self.model), dtype=bool) if self.lease is None else ~self.lease
        return barred | self.at_side if self.slopes.edges == "closed" else barred

    def mineable(self, arcs: Ints) -> Bools:
        """The blocks that need no barred rock gone."""
        if not self._barred.any():
            return ~self._barred
        mineable = ~with_cones(arcs[:, ::-1], self._barred)
        require(
            mineable.any(),
            f"No block of {self.model.name} can be mined, as each needs rock outside the lease or "
            "the model gone. Check the outline and the slopes.",
        )
        return mineable

    def rows_of(self, part: BlockModel) -> Ints:
        return CellIndex(self.model.cells).find(part.cells)

    def check(self, started: Floats, finished: Floats) -> None:
        """Raise unless blocks can be mined at these times, which are infinite for never."""
        if self.slopes.walls is None:
            undercut = undercut_by_arcs(self.slopes.arcs, started, finished)
        else:
            undercut = undercut_by_cones(self.model, self.slopes.walls, started, finished)
        if undercut:
            raise InvalidResultError("it mines under rock that is still in place")
        if np.isfinite(started[self._barred]).any():
            raise InvalidResultError("it mines past the lease, or the side of the model")

    def side_warnings(self, pit: Bools) -> tuple[str, ...]:
        centres = self.model.centres[pit & self.at_side]
        if not len(centres) or self.slopes.edges == "open":
            return ()
        return (
            "The pit reaches the side of the model, and its wall there is vertical. At least "
            f"{len(centres):,} of its blocks, from {point_text(centres.min(axis=0))} to "
            f"{point_text(centres.max(axis=0))}, lie under rock that the model lacks. Export a "
            'wider model. Or, under [schedule.slopes], write edges = "closed" to keep the walls '
            'inside it, or "open" to accept them.',
        )


def error_in_words(degrees: float | None) -> list[str]:
    """A line for a report, if the slopes are cones that arcs do not follow exactly."""
    if not degrees or degrees < 1e-6:
        return []
    most = np.ceil(100 * degrees) / 100
    return [f"Slope error: a high wall may stand up to {most:g} degrees steeper than its true cone"]
