"""Repair by large-neighbourhood search: CP-SAT solves a window around each fault, unfixed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.budget import Budget
from cpcuts.regions.model import FrameModel, SubproblemResult
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.parameters import RepairParameters
from cpcuts.regions.reduced_costs import Core, ReducedCosts


@dataclass(frozen=True, eq=False)
class Windows:
    """Subproblems in which every choice is open."""

    grid: PackedGrid
    costs: ReducedCosts
    budget: Budget
    parameters: RepairParameters

    @cached_property
    def _core(self) -> Core:
        grid = self.grid
        every_shape = np.ones(len(grid.rim), dtype=bool)
        return Core(grid, grid.corners, every_shape, np.isfinite(grid.values), grid.depth >= 0)

    def around(self, places: Ints, margin: Ints) -> Ints:
        """The blocks within so many rows and columns of these."""
        grid = self.grid
        for side, step in zip(margin, (grid.stride, 1), strict=True):
            places = np.unique(places[:, None] + step * np.arange(-side, side + 1))
        places = places[(places >= 0) & (places < grid.size)]
        return places[grid.depth[places] >= 0]

    def model(self, labels: Ints, window: Ints, allowed: Bools | bool = True) -> FrameModel:
        """Blocks beyond the window that are narrow already may stay so."""
        active = self._core.active.copy()
        active[np.setdiff1d(self.grid.narrow(labels), window)] = False
        choices = self._core.choices & allowed
        choices |= self._core.choices & ~choices.any(axis=0)
        model = FrameModel(replace(self._core, choices=choices, active=active), labels, window)
        model.add_lagrangian_cuts(self.costs)
        return model

    def solve(self, model: FrameModel, precision: float, work: float) -> SubproblemResult:
        return model.solve(self.budget, precision, work, linearization_level=2)


def widened(windows: Windows, labels: Ints, work: float) -> tuple[Ints, float]:
    """Labels with no narrow block, or as few as this work allows, and the work that was done."""
    grid, parameters, labels, spent = windows.grid, windows.parameters, labels.copy(), 0.0
    margin = grid.frames.max(axis=0)
    while len(narrow := grid.narrow(labels)) and spent < work and not windows.budget.expired():
        window = windows.around(narrow[:1], margin)
        window = windows.around(np.intersect1d(narrow, window), margin)
        precision = parameters.precision * grid.value_scale
        result = windows.solve(windows.model(labels, window), precision, parameters.work_each)
        spent += result.work
        if result.labels is not None:
            labels[window], margin = result.labels, grid.frames.max(axis=0)
        elif len(window) == len(grid.places) or not result.finished:
            break
        else:
            margin = 2 * margin
    return labels, spent
