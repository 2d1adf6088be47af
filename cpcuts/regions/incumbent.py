"""The incumbent: the best labels and the lowest bound so far."""

import math

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.status import Status, checked_bound
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.problem import Regions


class Incumbent:
    """Keeps the labels that come nearest to valid, and among valid ones the most valuable."""

    def __init__(self, grid: PackedGrid) -> None:
        self.grid, values = grid, grid.values[:, grid.places]
        self.labels = grid.by_place(values.argmax(axis=0))
        self._violations, self._value = (math.inf, math.inf), -math.inf
        self._least_value = float(np.where(np.isfinite(values), values, np.inf).min(axis=0).sum())
        self._scale = float(np.abs(values.max(axis=0)).sum()) + grid.value_scale
        # A limit may be missed even if every block does all that it can for it.
        least = np.where(np.isfinite(values), grid.weights[:, :, grid.places], np.inf).min(axis=1)
        infeasible = (least.sum(axis=1) > grid.rhs + grid.rhs_tolerance).any()
        self.bound = -math.inf if infeasible else math.inf

    def offer(self, labels: Ints) -> None:
        """`labels` are permitted, and their remnants follow. They may be narrow or miss limits."""
        violations = len(self.grid.narrow(labels)), self.grid.violation(labels)
        value = self.grid.total_value(labels)
        if (violations, -value) < (self._violations, -self._value):
            self.labels, self._violations, self._value = labels.copy(), violations, value

    def tighten_bound(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    @property
    def objective(self) -> float:
        """Minus infinity while there are no valid labels."""
        return -math.inf if any(self._violations) else self._value

    @property
    def status(self) -> Status:
        if self.objective > -math.inf:
            return "optimal" if self.is_within(0.0) else "feasible"
        proven = self.bound < self._least_value - self.grid.tolerance(self._least_value)
        return "infeasible" if proven else "unknown"

    def is_within(self, gap: float) -> bool:
        objective = self.objective
        allowed = max(gap * abs(objective), self.grid.tolerance(objective))
        return objective > -math.inf and self.bound - objective <= allowed

    def answer(self) -> Regions:
        grid, status = self.grid, self.status
        if status in ("infeasible", "unknown"):
            bound = -math.inf if status == "infeasible" else self.bound
            return Regions(status, None, grid.remnants, -math.inf, bound)
        bound = checked_bound(self.bound, self.objective, self._scale)
        labels = self.labels[grid.places]
        return Regions(status, labels, grid.remnants, self.objective, bound)
