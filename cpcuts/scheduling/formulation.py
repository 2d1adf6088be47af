"""The one mixed-integer model of a schedule, which every back end solves.

It follows Tabesh and Askari-Nasab's multi-destination model, with variables for what is mined *by*
a period, whose LP is far tighter than for what is mined *in* it. A parcel goes to its most valuable
destination unless it is diverted, so a parcel with no choice costs no variable.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.milp.program import ABSENT, Builder, values_of
from cpcuts.mine.cones import cone_sums
from cpcuts.scheduling.units import SideConstraint, Units, aggregated, totals

# A smaller share of a parcel is only a solver's rounding.
_NEGLIGIBLE_SHARE = 3 * ROW_TOLERANCE


@dataclass(frozen=True, eq=False)
class Reductions:
    """Presolve: earliest and latest starts from cones, dominated routes, and redundant arcs.

    These are the arcs and the choices that a model keeps. The optimum is among them.
    """

    arcs: Ints
    routes: Bools  # Whether a parcel may go to a destination in a period.
    too_early: Bools  # Whether a unit cannot be started by the end of a period.
    overdue: Bools  # Whether a unit must be finished by the end of a period.

    @classmethod
    def none(cls, units: Units) -> Self:
        periods = units.problem.periods
        never = np.zeros((len(units), periods), dtype=bool)
        routes = np.ones((*units.values.shape, periods), dtype=bool)
        return cls(units.inherited_arcs, routes, never, never)

    @classmethod
    def of(cls, units: Units, whole: bool) -> Self:
        """`whole` says that no unit is spread over periods."""
        if units.piles_open:  # Only capacities hold whatever the piles feed to the plants.
            capacities = tuple(one for one in units.constraints if (one.weights >= 0).all())
            units = replace(units, constraints=capacities)
        routes = _possible_routes(units)
        if not units.piles_open:
            routes &= ~_dominated_routes(units)[:, :, None]
        return cls(units.arcs, routes, _too_early(units, whole), _overdue(units, whole))


class Formulation:
    """The program, and the translation between its points and schedules.

    Attributes:
        mined_by: The share of each unit that is out by the end of each period.
        started_by: Whether any of it may be. For whole cuts these are the same variables.
        active: Whether a unit is worked in a period, where the number of such periods is limited.
        diverted: The share of a parcel that goes to a destination other than its best, by period.
    """

    def __init__(self, units: Units, max_fractions: int, reductions: Reductions) -> None:
        self.units, self._builder = units, Builder()
        self._best = np.where(units.problem.is_pile, -np.inf, units.open_values).argmax(axis=1)
        self._declare(max_fractions, reductions)
        self._net_present_value()
        self._monotonicity()
        self._precedence(reductions.arcs)
        self._sinking_rate()
        self._fractions(max_fractions)
        self._routing()
        self._limits()
        self._reserves()
        self.program = self._builder.build()

    def point(self, shares: Floats) -> Floats:
        """Every variable's value in a schedule."""
        mined = shares[self.units.first_parcel].sum(axis=1)
        point = np.zeros(len(self.program) + 1)  # ABSENT lands on the extra place.
        point[self.started_by] = mined.cumsum(axis=1) > 0
        point[self.mined_by] = mined.cumsum(axis=1).clip(max=1)
        point[self.active] = mined > 0
        point[self.diverted] = shares
        return point[:-1]

    def shares(self, point: Floats) -> Floats:
        """The share of each parcel that goes to each destination in each period."""
        point = np.where(np.abs(point - point.round()) < _NEGLIGIBLE_SHARE, point.round(), point)
        mined = np.diff(point[self.mined_by], prepend=0)[self.units.unit_of_parcel]
        shares = values_of(self.diverted, point)
        shares[np.arange(len(shares)), self._best] = mined - shares.sum(axis=1)
        return np.where(shares > _NEGLIGIBLE_SHARE, shares.round(12), 0.0)

    def variables_of(self, units: Bools, periods: range) -> Bools:
        """The variables that say what happens to these units in these periods."""
        mask = np.zeros(len(self.program) + 1, dtype=bool)
        for variables in (self.mined_by, self.started_by, self.active):
            mask[variables[units][:, periods]] = True
        mask[self.diverted[units[self.units.unit_of_parcel]][:, :, periods]] = True
        return mask[:-1]

    def windows(self, width: int, point: Floats) -> Iterator[Bools]:
        """Each run of periods, with the units mined in it. The last includes those never mined."""
        periods = self.units.problem.periods
        for first in range(periods - 1):
            end = min(first + width, periods)
            mined_by = np.insert(point[self.mined_by], 0, 0, axis=1)
            mined = mined_by[:, end] > mined_by[:, first]
            if mined.any():
                is_last = (mined_by[:, end] == mined_by[:, -1]).all()
                free = mined_by[:, first] < 1 if is_last else mined
                yield self.variables_of(free, range(first, periods if is_last else end))
                if is_last:
                    return

    def _declare(self, max_fractions: int, reductions: Reductions) -> None:
        units, new, whole = self.units, self._builder.variables, max_fractions == 1
        shape, bounds = reductions.overdue.shape, (reductions.overdue, ~reductions.too_early)
        self.mined_by = new(shape, *bounds, integer=whole | units.in_cycle[:, None])
        self.started_by = self.mined_by if whole else new(shape, *bounds, integer=True)
        workable = ~reductions.too_early & ~_before(reductions.overdue, False)
        self.active = new(shape, integer=True, where=workable & (1 < max_fractions < shape[1]))
        routes = reductions.routes & workable[units.unit_of_parcel, None]
        routes[np.arange(len(routes)), self._best] = False
        self.diverted = new(routes.shape, integer=whole, where=routes)

    def _total(self, amounts: Floats, weights: Floats) -> tuple[Ints, Floats]:
        """Terms that sum `amounts`, by parcel and destination, with a weight on each period."""
        at_best = amounts[np.arange(len(amounts)), self._best]
        steps = -np.diff(weights, append=0)
        by, during = np.flatnonzero(steps), np.flatnonzero(weights)
        mined = np.outer(totals(self.units.unit_of_parcel, at_best), steps[by])
        diverted = (amounts - at_best[:, None])[:, :, None] * weights[during]
        variables = np.append(self.mined_by[:, by], self.diverted[:, :, during])
        return variables, np.append(mined, diverted)

    def _net_present_value(self) -> None:
        values = np.nan_to_num(self.units.values, neginf=0)
        self._builder.maximise(*self._total(values, self.units.problem.discount))

    def _monotonicity(self) -> None:
        self._at_most("order", self.mined_by[:, :-1], self.mined_by[:, 1:])
        if self.started_by is not self.mined_by:
            self._at_most("order", self.started_by[:, :-1], self.started_by[:, 1:])
            self._at_most("started", self.mined_by, self.started_by)

    def _precedence(self, arcs: Ints) -> None:
        self._at_most("slopes", self.started_by[arcs[:, 0]], self.mined_by[arcs[:, 1]])

    def _sinking_rate(self) -> None:
        lower, upper = self.units.lagged.T
        self._at_most("sinking", self.started_by[lower], _before(self.mined_by, ABSENT)[upper])

    def _fractions(self, max_fractions: int) -> None:
        counted = self.active != ABSENT
        mined = (self.mined_by[counted], 1), (_before(self.mined_by, ABSENT)[counted], -1)
        self._builder.constrain("active", *mined, (self.active[counted], -1), upper=0)
        self._builder.constrain("fractions", (self.active[counted.any(1)], 1), upper=max_fractions)

    def _routing(self) -> None:
        """No more of a parcel is diverted than is mined, and none to where it is refused."""
        parcel, period = np.nonzero((self.diverted != ABSENT).any(axis=1))
        when = self.units.unit_of_parcel[parcel], period
        mined = (self.mined_by[when], -1), (_before(self.mined_by, ABSENT)[when], 1)
        self._builder.constrain("routing", (self.diverted[parcel, :, period], 1), *mined, upper=0)
        self._builder.constrain("rock", (self.diverted[np.isinf(self.units.values)], 1), upper=0)

    def _limits(self) -> None:
        for name, group in groupby(self.units.constraints, key=lambda each: each.name):
            constraints = list(group)
            rows = [self._row(number, constraint) for number, constraint in enumerate(constraints)]
            numbers, variables, coefficients = map(np.concatenate, zip(*rows, strict=True))
            self._builder.constrain_sparse(
                name,
                len(constraints),
                (numbers, variables, coefficients),
                upper=[constraint.rhs for constraint in constraints],
                labels=[constraint.periods[-1] for constraint in constraints],
            )

    def _row(self, number: int, constraint: SideConstraint) -> tuple[Ints, Ints, Floats]:
        counts = np.isin(np.arange(self.units.problem.periods), constraint.periods).astype(float)
        variables, coefficients = self._load(constraint, counts)
        kept = (variables != ABSENT) & (coefficients != 0)
        return np.full(kept.sum(), number), variables[kept], coefficients[kept]

    def _load(self, constraint: SideConstraint, counts: Floats) -> tuple[Ints, Floats]:
        return self._total(self.units.usage @ constraint.weights, counts)

    def _reserves(self) -> None:
        """One row each: the units are all out, less any ore that was dumped."""
        units, finished = self.units, self.mined_by[:, -1]
        if units.problem.mine_everything:
            due = finished[units.required]
            terms = due[None], 1
            self._builder.constrain("mining everything", terms, lower=len(due), labels=[None])
        if units.ore.any():
            with_ore = finished[np.unique(units.unit_of_parcel[units.ore])]
            is_dump = ~units.problem.model.is_plant & ~units.problem.is_pile
            dumped = np.append(self.diverted[units.ore][:, is_dump], self._ore_left_on_piles())
            both = (with_ore[None], 1), (dumped[None], -1)
            self._builder.constrain("processing all ore", *both, lower=len(with_ore), labels=[None])

    def _ore_left_on_piles(self) -> Ints:
        return self.diverted[self.units.ore][:, self.units.problem.is_pile]

    def _at_most(self, name: str, smaller: Ints, larger: Ints) -> None:
        self._builder.constrain(name, (smaller.ravel(), 1), (larger.ravel(), -1), upper=0)


def _before(by_period: Ints | Bools, at_first: int) -> Ints:
    """Each period's entry of the period before."""
    return np.insert(by_period[:, :-1], 0, at_first, axis=1)


def _possible_routes(units: Units) -> Bools:
    """Not to a destination that refuses the rock, nor to one that is shut in that period."""
    routes = np.isfinite(units.open_values)[:, :, None].repeat(units.problem.periods, axis=2)
    for constraint in units.constraints:
        if constraint.rhs <= 0 and ((use := units.usage @ constraint.weights) >= 0).all():
            routes[:, :, constraint.periods] &= (use == 0)[:, :, None]
    return routes


def _dominated_routes(units: Units) -> Bools:
    """The destinations that ease no limit, compared with the parcel's most valuable one."""
    best = units.usage[np.arange(len(units.usage)), units.open_values.argmax(axis=1)]
    dominated = np.ones(units.values.shape, dtype=bool)
    for weights in {tuple(constraint.weights) for constraint in units.constraints}:
        dominated &= (units.usage - best[:, None]) @ weights >= 0
    return dominated


def _too_early(units: Units, whole: bool) -> Bools:
    """The predecessor cone: all that lies above a unit must fit the capacity up to then."""
    spans = [range(period + 1) for period in range(units.problem.periods)]
    overfull = _overfull_cones(units, units.arcs, np.ones(len(units), dtype=bool), spans, whole)
    overfull |= units.earliest()[:, None] > np.arange(units.problem.periods)
    return np.logical_or.accumulate(overfull[:, ::-1], axis=1)[:, ::-1]


def _overdue(units: Units, whole: bool) -> Bools:
    """The successor cone: whatever below a unit has to be mined must fit the capacity left."""
    periods = units.problem.periods
    spans = [range(period + 1, periods) for period in range(periods)]
    overdue = _overfull_cones(units, units.arcs[:, ::-1], units.required, spans, whole)
    overdue[:, -1] = units.required
    return np.logical_or.accumulate(overdue, axis=1)


def _overfull_cones(
    units: Units, arcs: Ints, counted: Bools, spans: list[range], with_itself: bool
) -> Bools:
    """Whether the least that each unit's cone can use is more than each span has room for."""
    overfull = np.zeros((len(units), len(spans)), dtype=bool)
    cones: dict[bytes, Floats | None] = {}
    for place, span in enumerate(spans if counted.any() else ()):
        for constraint in aggregated(units.constraints, span, units.signed):
            if (key := constraint.weights.tobytes()) not in cones:
                cones[key] = _least_use(units, arcs, counted, constraint.weights, with_itself)
            if (cone := cones[key]) is not None:
                overfull[:, place] |= cone > constraint.rhs + ROW_TOLERANCE * abs(constraint.rhs)
    return overfull


def _least_use(
    units: Units, arcs: Ints, counted: Bools, weights: Floats, with_itself: bool
) -> Floats | None:
    """None where some rock eases the limit: a larger pit might fit where a cone does not."""
    use = np.where(np.isfinite(units.open_values), units.usage @ weights, np.inf).min(axis=1)
    if (use < 0).any() or not use.any():
        return None
    own = totals(units.unit_of_parcel, use) * counted
    return cone_sums(arcs, own[:, None])[:, 0] + with_itself * own
