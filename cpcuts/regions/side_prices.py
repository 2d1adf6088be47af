"""The prices of the two rules beside the frames: limits, and remnants following a neighbour."""

import numpy as np
from scipy.sparse import coo_array

from cpcuts.base.arrays import Floats
from cpcuts.regions.ground import Ground
from cpcuts.regions.price_kernels import Singles

_FOLLOW_RATE, _FOLLOW_MOMENTUM = 0.5, 0.9
_FIRST_REACH, _LEAST_REACH = 0.2, 1e-7
# Prices of limits that cannot be met grow for ever. By this size they have long proved it.
_HIGHEST = 1e9
_SWEEPS = 5


class LimitPrices:
    """Damped Newton steps. A price's reach grows while it keeps its direction, else shrinks."""

    def __init__(self, ground: Ground) -> None:
        self._weights, self._room = ground.weights.astype(np.float32), ground.room
        self.prices = np.zeros(len(ground.room))
        self._reach = np.full(len(ground.room), _FIRST_REACH)
        self._last_step = np.zeros(len(ground.room))

    def loads(self) -> Singles:
        return np.einsum("k,kdp->dp", -self.prices.astype(np.float32), self._weights)

    def move(self, shares: Singles, temperature: float) -> None:
        expected = np.einsum("kdp,dp->kp", self._weights, shares)
        excess = expected.sum(axis=1, dtype=float) - self._room
        spread = self._weights - expected[:, None]
        curvature = np.einsum("kdp,ldp->kl", spread * shares, spread).astype(float) / temperature
        curvature += np.diag(np.abs(excess) / self._reach + 1e-12)
        step = np.zeros(len(excess))
        for limit in list(range(len(excess))) * _SWEEPS:
            free = step[limit] + (excess[limit] - curvature[limit] @ step) / curvature[limit, limit]
            step[limit] = max(free, -self.prices[limit])
        self.prices = np.minimum(self.prices + step, _HIGHEST)
        self._reach *= np.where(step * self._last_step > 0, 1.3, 0.6)
        self._reach = self._reach.clip(max(temperature, _LEAST_REACH), 1 + self.prices)
        self._last_step = step


class FollowPrices:
    """A price for each remnant and label, on taking the label with no leader that has it."""

    def __init__(self, ground: Ground) -> None:
        remnants = np.flatnonzero(ground.depth > 0)
        beside, leads = ground.leaders(remnants)
        label, remnant = np.nonzero(ground.permitted[:, remnants] & leads.any(axis=1))
        row, side = np.nonzero(leads[remnant])
        # It is free of the rule if its first leader has a label that it does not permit.
        excuse, excused = np.nonzero(~ground.permitted[:, remnants[remnant]])
        first_leader = beside[np.arange(len(beside)), leads.argmax(axis=1)]
        rows = np.concatenate([np.arange(len(label)), row, excused])
        labels = np.concatenate([label, label[row], excuse])
        places = np.concatenate(
            [remnants[remnant], beside[remnant[row], side], first_leader[remnant[excused]]]
        )
        signs = np.where(np.arange(len(rows)) < len(label), 1.0, -1.0)
        self._columns, column = np.unique(labels * ground.size + places, return_inverse=True)
        shape = len(label), len(self._columns)
        self._rule = coo_array((signs, (rows, column)), shape=shape).tocsr()
        self._charges = self._rule.T.tocsr()
        self.prices, self._speeds = np.zeros((2, len(label)))

    def charge(self, loads: Floats | Singles) -> None:
        loads.reshape(-1)[self._columns] -= self._charges @ self.prices

    def move(self, shares: Singles, temperature: float) -> None:
        excess = self._rule @ shares.reshape(-1)[self._columns]
        step = _FOLLOW_MOMENTUM * self._speeds + _FOLLOW_RATE * temperature * excess
        self._speeds = np.maximum(step, -self.prices)
        self.prices += self._speeds
