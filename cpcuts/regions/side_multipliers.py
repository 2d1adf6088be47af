"""The Lagrange multipliers of the side constraints: the limits, and the rule for remnants."""

import numpy as np
from scipy.sparse import coo_array

from cpcuts.base.arrays import Floats
from cpcuts.regions.multiplier_kernels import Singles
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.parameters import LagrangianParameters


class LimitMultipliers:
    """One multiplier a limit, moved by projected Newton steps within a trust radius."""

    def __init__(self, grid: PackedGrid, parameters: LagrangianParameters) -> None:
        self._parameters = parameters
        self._weights, self._rhs = grid.weights.astype(np.float32), grid.rhs
        self.multipliers, self._last_step = np.zeros((2, len(grid.rhs)))
        self._radius = np.full(len(grid.rhs), parameters.first_radius)

    def terms(self) -> Singles:
        """What the limits add to the score of each label at each place."""
        return np.einsum("k,kdp->dp", -self.multipliers.astype(np.float32), self._weights)

    def step(self, shares: Singles, temperature: float) -> None:
        parameters = self._parameters
        expected = np.einsum("kdp,dp->kp", self._weights, shares)
        violation = expected.sum(axis=1, dtype=float) - self._rhs
        spread = self._weights - expected[:, None]
        hessian = np.einsum("kdp,ldp->kl", spread * shares, spread).astype(float) / temperature
        hessian += np.diag(np.abs(violation) / self._radius + 1e-12)
        step = np.zeros(len(violation))
        for limit in list(range(len(violation))) * parameters.newton_sweeps:
            free = step[limit] + (violation[limit] - hessian[limit] @ step) / hessian[limit, limit]
            step[limit] = max(free, -self.multipliers[limit])
        self.multipliers = np.minimum(self.multipliers + step, parameters.highest_multiplier)
        onward = step * self._last_step > 0
        self._radius *= np.where(onward, parameters.radius_growth, parameters.radius_shrinkage)
        least = max(temperature, parameters.least_radius)
        self._radius, self._last_step = self._radius.clip(least, 1 + self.multipliers), step


class RemnantMultipliers:
    """One for each remnant and label, on taking a label that no inner neighbour has."""

    def __init__(self, grid: PackedGrid, parameters: LagrangianParameters) -> None:
        self._parameters = parameters
        remnants = np.flatnonzero(grid.depth > 0)
        beside, inner = grid.inner_neighbours(remnants)
        label, remnant = np.nonzero(grid.permitted[:, remnants] & inner.any(axis=1))
        row, side = np.nonzero(inner[remnant])
        # It is free of the rule if its first inner neighbour has a label that it does not permit.
        forbidden, exempt = np.nonzero(~grid.permitted[:, remnants[remnant]])
        first_inner = beside[np.arange(len(beside)), inner.argmax(axis=1)]
        rows = np.concatenate([np.arange(len(label)), row, exempt])
        labels = np.concatenate([label, label[row], forbidden])
        places = np.concatenate(
            [remnants[remnant], beside[remnant[row], side], first_inner[remnant[exempt]]]
        )
        signs = np.where(np.arange(len(rows)) < len(label), 1.0, -1.0)
        self._columns, column = np.unique(labels * grid.size + places, return_inverse=True)
        shape = len(label), len(self._columns)
        self._matrix = coo_array((signs, (rows, column)), shape=shape).tocsr()
        self._transposed = self._matrix.T.tocsr()
        self.multipliers, self._velocities = np.zeros((2, len(label)))

    def add_to(self, scores: Floats | Singles) -> None:
        scores.reshape(-1)[self._columns] -= self._transposed @ self.multipliers

    def step(self, shares: Singles, temperature: float) -> None:
        violation = self._matrix @ shares.reshape(-1)[self._columns]
        self._velocities *= self._parameters.remnant_momentum
        self._velocities += self._parameters.remnant_step_size * temperature * violation
        self._velocities = np.maximum(self._velocities, -self.multipliers)
        self.multipliers += self._velocities
