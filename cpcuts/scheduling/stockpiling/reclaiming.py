"""The best shares to reclaim for known rock, by sequential quadratic programming (SLSQP)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.scheduling.problem import Stockpile
from cpcuts.scheduling.side_constraints import reclaimed_loads
from cpcuts.scheduling.units import Units, totals


@dataclass(frozen=True, eq=False)
class Lots:
    """The parcels that a pile may take, and last its starting stock."""

    pile: Stockpile
    parcels: Ints
    tonnes: Floats  # This and the next two are of each lot, if all of it is reclaimed.
    earnings: Floats
    loads: Floats  # By resource.

    @classmethod
    def of(cls, units: Units, pile: Stockpile) -> Self:
        parcels = np.flatnonzero(np.isfinite(units.values[:, pile.destination]))
        tonnes = totals(units.parcel_of_row, units.problem.model.tonnes)[parcels]
        tonnes = np.append(tonnes, pile.start_tonnes)
        margins = units.values[parcels, pile.feeds] - units.values[parcels, pile.destination]
        earnings = np.append(margins, pile.start_value) - pile.rehandling * tonnes
        counted, start = reclaimed_loads(units.problem, pile)
        loads = np.vstack([units.usage[parcels, pile.feeds] * counted, start])
        return cls(pile, parcels, tonnes, earnings, loads)


def without_mixing(units: Units) -> Units:
    """Units whose aggregated limits bound any schedule with piles.

    By any period's end, rock has either reached its plant, which is then as if it had gone there
    directly, or is still on a pile. A starting stock is one more unit, which needs no mining.
    """
    problem, piles = units.problem, units.problem.piles
    values = np.full((len(piles), units.values.shape[1]), -np.inf)
    usage = np.zeros((len(piles), *units.usage.shape[1:]))
    for place, pile in enumerate(piles):
        values[place, pile.feeds] = pile.start_value - pile.rehandling * pile.start_tonnes
        usage[place, pile.feeds] = reclaimed_loads(problem, pile)[1]
    piled = {pile.destination for pile in piles}
    at_piles = [limit.name for limit in problem.limits if limit.at in piled]
    dropped = {f"{word} {name}" for name in at_piles for word in ("least", "most")}
    no = np.zeros(len(piles), dtype=bool)
    return replace(
        units,
        unit_of_parcel=np.append(units.unit_of_parcel, len(units) + np.arange(len(piles))),
        values=np.vstack([units.values, values]),
        usage=np.concatenate([units.usage, usage]),
        constraints=tuple(one for one in units.constraints if one.name not in dropped),
        ore=np.append(units.ore, no),
        required=np.append(units.required, no),
        in_cycle=np.append(units.in_cycle, no),
        piles_open=True,
    )


class Reclaiming:
    """With what is mined and piled fixed, the NPV and the limits depend on few numbers."""

    def __init__(self, units: Units, lots: list[Lots], shares: Floats) -> None:
        self._problem, self._mined = units.problem, units.npv(shares)
        # Each pile's start, then what each period adds: tonnes, ore, earnings and the resources.
        added = []
        for lot in lots:
            ore = np.append(units.ore[lot.parcels], False)
            traits = np.column_stack([lot.tonnes, ore, lot.earnings, lot.loads])
            piled = shares[lot.parcels, lot.pile.destination]
            added.append(np.vstack([traits[-1], piled.T @ traits[:-1]]))
        self._added = np.array(added)
        self._capacity = np.array([lot.pile.capacity for lot in lots])
        self._direct = np.einsum("pdm,pdt->tm", units.usage, shares)
        self._weights = np.zeros((len(units.constraints), *self._direct.shape))
        for weights, constraint in zip(self._weights, units.constraints, strict=True):
            weights[constraint.periods] = constraint.weights
        self._rhs = np.array([constraint.rhs for constraint in units.constraints])

    def best(self, guess: Floats, budget: Budget, iterations: int) -> tuple[float, Floats] | None:
        """The NPV and the shares of a local optimum within the limits, if one is found."""
        scale = np.abs(self._added[:, :, 2]).sum() + 1

        def stop_if_late(_: Floats) -> None:
            if budget.expired():
                raise StopIteration

        found = minimize(
            lambda flat: (self._mined - self.npv(flat.reshape(guess.shape))) / scale,
            guess.ravel(),
            method="SLSQP",
            bounds=[(0, 1)] * guess.size,
            constraints={
                "type": "ineq",
                "fun": lambda flat: self._slack(flat.reshape(guess.shape)),
            },
            callback=stop_if_late,
            options={"maxiter": iterations, "ftol": 1e-12},
        )
        tried = found.x.reshape(guess.shape).round(12).clip(0, 1), guess
        valid = [shares for shares in tried if (self._slack(shares) >= -ROW_TOLERANCE).all()]
        best = max(valid, key=self.npv, default=None)
        return None if best is None else (self.npv(best), best)

    def npv(self, reclaimed: Floats) -> float:
        return float(self._mined + self._flows(reclaimed)[0][:, 2] @ self._problem.discount)

    def _flows(self, reclaimed: Floats) -> tuple[Floats, Floats]:
        """What all piles feed in each period, and what each holds at its end."""
        held = self._added.copy()
        for period, taken in enumerate(reclaimed.T):
            held[:, period + 1] += held[:, period] * (1 - taken[:, None])
        return np.einsum("kt,ktm->tm", reclaimed, held[:, :-1]), held[:, 1:]

    def _slack(self, reclaimed: Floats) -> Floats:
        """What is left of each limit, as a share of the amounts in play."""
        fed, held = self._flows(reclaimed)
        loads = np.einsum("stm,tm->s", self._weights, self._direct + fed[:, 3:])
        in_play = np.abs(self._direct) + np.abs(self._added[:, :, 3:]).max(axis=(0, 1))
        sizes = np.einsum("stm,tm->s", np.abs(self._weights), in_play) + 1e-9
        capped = np.isfinite(self._capacity)
        spare = (self._capacity - held[:, :, 0])[capped] / (self._capacity[capped] + 1e-9)
        return np.concatenate([(self._rhs - loads) / sizes, spare, -held[:, -1, 1]])
