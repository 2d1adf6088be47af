"""Presolve: earliest and latest starts from cones, dominated routes, and redundant arcs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.mine.cones import cone_sums
from cpcuts.scheduling.side_constraints import aggregated
from cpcuts.scheduling.units import Units, totals


@dataclass(frozen=True, eq=False)
class Reductions:
    """The arcs and the choices that a model keeps. The optimum is among them."""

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
