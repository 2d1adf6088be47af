"""The model of a schedule with stockpiles, with a linear relaxation of their mixing.

A mixed pile gives up the same share of every lot on it. That constraint is bilinear. So the model
takes a range for each pile's share in each period, and lets each lot choose within it, which is
half of a McCormick envelope. Ranges from 0 to 1 give a bound, as if the plant could pick what it
likes from the pile. Ranges of no width give true mixing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.milp.program import ABSENT
from cpcuts.scheduling.formulation import Formulation, Reductions
from cpcuts.scheduling.problem import Stockpile
from cpcuts.scheduling.units import SideConstraint, Units, reclaimed_loads, totals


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


class Ranges(NamedTuple):
    """The least and the greatest share of each pile that each period may reclaim."""

    least: Floats
    most: Floats


class PileFormulation(Formulation):
    """Each pile adds variables for the share of each lot that is `held` on it and `fed` from it.

    `held` is at the start and then at each period's end. `fed` is in each period.
    """

    def __init__(
        self, units: Units, max_fractions: int, reductions: Reductions, ranges: Ranges
    ) -> None:
        self._ranges = ranges
        super().__init__(units, max_fractions, reductions)

    def point(self, shares: Floats) -> Floats:
        """Each period reclaims the least that its range allows."""
        point = super().point(shares)
        for (lot, held, fed), taken in zip(self._piles, self._ranges.least, strict=True):
            piled = np.pad(shares[lot.parcels, lot.pile.destination], ((0, 1), (0, 0)))
            point[held[-1, 0]] = 1
            for period, share in enumerate(taken):
                point[fed[:, period]] = share * point[held[:, period]]
                point[held[:, period + 1]] = (1 - share) * point[held[:, period]] + piled[:, period]
        return point.clip(0, 1)

    def mixing(self, point: Floats) -> tuple[Floats, Floats]:
        """The share of each pile that each period takes, and the tonnes that violate mixing."""
        shares, violation = [], []
        for (lot, held, fed), least in zip(self._piles, self._ranges.least, strict=True):
            before, taken = point[held[:, :-1]], point[fed]
            stock = lot.tonnes @ before
            mean = np.divide(lot.tonnes @ taken, stock, out=least.copy(), where=stock > 1e-9)
            shares.append(mean)
            violation.append(lot.tonnes @ np.abs(taken - mean * before))
        return np.clip(shares, *self._ranges), np.array(violation)

    def variables_of(self, units: Bools, periods: range) -> Bools:
        mask = super().variables_of(units, periods)
        for _, held, fed in self._piles:
            mask[held] = mask[fed] = True
        return mask

    def _declare(self, max_fractions: int, reductions: Reductions) -> None:
        super()._declare(max_fractions, reductions)
        self._piles: list[tuple[Lots, Ints, Ints]] = []
        periods = self.units.problem.periods
        for lot in (Lots.of(self.units, pile) for pile in self.units.problem.piles):
            least, most = np.zeros((2, len(lot.tonnes), periods + 1))
            least[-1, 0] = most[-1, 0] = most[:, 1:] = 1
            held = self._builder.variables(most.shape, least, most)
            self._piles.append((lot, held, self._builder.variables((len(lot.tonnes), periods))))

    def _net_present_value(self) -> None:
        super()._net_present_value()
        for lot, _, fed in self._piles:
            self._builder.maximise(fed, np.outer(lot.earnings, self.units.problem.discount))

    def _routing(self) -> None:
        super()._routing()
        for (lot, held, fed), *ends in zip(self._piles, *self._ranges, strict=True):
            piled = self.diverted[lot.parcels, lot.pile.destination]
            piled = np.pad(piled, ((0, 1), (0, 0)), constant_values=ABSENT).ravel()
            before, after, taken = held[:, :-1].ravel(), held[:, 1:].ravel(), fed.ravel()
            terms = (before, 1), (piled, 1), (taken, -1), (after, -1)
            self._builder.constrain("stock", *terms, lower=0, upper=0)
            least, most = (np.tile(end, len(lot.tonnes)) for end in ends)
            self._builder.constrain("mixing", (taken, 1), (before, -least), lower=0)
            self._builder.constrain("mixing", (taken, 1), (before, -most), upper=0)

    def _limits(self) -> None:
        super()._limits()
        for lot, held, _ in self._piles:
            name = self.units.problem.model.destinations[lot.pile.destination].name
            capped = np.flatnonzero(np.isfinite(lot.pile.capacity))
            self._builder.constrain(
                f"capacity of {name}",
                (held.T[1 + capped], lot.tonnes),
                upper=lot.pile.capacity[capped],
                labels=capped.tolist(),
            )

    def _load(self, constraint: SideConstraint, counts: Floats) -> tuple[Ints, Floats]:
        variables, coefficients = super()._load(constraint, counts)
        for lot, _, fed in self._piles:
            variables = np.append(variables, fed)
            coefficients = np.append(coefficients, np.outer(lot.loads @ constraint.weights, counts))
        return variables, coefficients

    def _ore_left_on_piles(self) -> Ints:
        ore = self.units.ore
        return np.concatenate([held[:-1, -1][ore[lot.parcels]] for lot, held, _ in self._piles])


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
