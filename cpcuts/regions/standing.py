"""The best labels and the lowest bound so far."""

import math

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.status import Status, checked_bound
from cpcuts.regions.ground import Ground
from cpcuts.regions.problem import Regions


class Standing:
    """Keeps the labels that come nearest to valid, and among valid ones the most valuable."""

    def __init__(self, ground: Ground) -> None:
        self.ground = ground
        self.labels = ground.spread(ground.values[:, ground.places].argmax(axis=0))
        self.bound = -math.inf if _plainly_infeasible(ground) else math.inf
        self._flaws, self._worth = (math.inf, math.inf), -math.inf
        values = ground.values[:, ground.places]
        self._poorest = float(np.where(np.isfinite(values), values, np.inf).min(axis=0).sum())
        self._scale = float(np.abs(values.max(axis=0)).sum()) + ground.unit

    def offer(self, labels: Ints) -> None:
        """`labels` are permitted, and their remnants follow. They may be narrow or miss limits."""
        flaws = len(self.ground.narrow(labels)), self.ground.excess(labels)
        worth = self.ground.worth(labels)
        if (flaws, -worth) < (self._flaws, -self._worth):
            self.labels, self._flaws, self._worth = labels.copy(), flaws, worth

    def cap(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    @property
    def objective(self) -> float:
        """Minus infinity while there are no valid labels."""
        return -math.inf if any(self._flaws) else self._worth

    @property
    def status(self) -> Status:
        if self.objective > -math.inf:
            return "optimal" if self.is_within(0.0) else "feasible"
        hopeless = self.bound < self._poorest - self.ground.tolerance(self._poorest)
        return "infeasible" if hopeless else "unknown"

    def is_within(self, gap: float) -> bool:
        objective = self.objective
        allowed = max(gap * abs(objective), self.ground.tolerance(objective))
        return objective > -math.inf and self.bound - objective <= allowed

    def answer(self) -> Regions:
        ground, status = self.ground, self.status
        if status in ("infeasible", "unknown"):
            bound = -math.inf if status == "infeasible" else self.bound
            return Regions(status, None, ground.remnants, -math.inf, bound)
        bound = checked_bound(self.bound, self.objective, self._scale)
        labels = self.labels[ground.places]
        return Regions(status, labels, ground.remnants, self.objective, bound)


def _plainly_infeasible(ground: Ground) -> bool:
    """Whether some limit is missed even if every block does all that it can for it."""
    open_labels = np.isfinite(ground.values[:, ground.places])
    least = np.where(open_labels, ground.weights[:, :, ground.places], np.inf).min(axis=1)
    return bool((least.sum(axis=1) > ground.room + ground.leeway).any())
