"""The problem as every solver reads it.

Units are mined, and parcels are routed. The limits are linear side constraints on resources.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.mine.cones import strong_components, topological_order, transitive_reduction
from cpcuts.mine.precedence import cut_arcs
from cpcuts.scheduling.options import Processing
from cpcuts.scheduling.precedence import NO_PATH, LaggedArcs, PrecedenceGraph, longest_paths
from cpcuts.scheduling.problem import Plan, ScheduleProblem, Stockpile


@dataclass(frozen=True, eq=False)
class SideConstraint:
    """One bound of a limit: `weights @ (the resources used in these periods) <= rhs`."""

    name: str
    periods: range
    weights: Floats
    rhs: float


class UnitPlan(NamedTuple):
    """Each unit's period, with one past the last for never, and each parcel's destination."""

    period: Ints
    destination: Ints


@dataclass(frozen=True, eq=False)
class Units:
    """A unit is a cut. A parcel is those of its blocks that go to one destination together.

    The milestones of `PrecedenceGraph` come last, each as a unit with one empty parcel.
    """

    problem: ScheduleProblem
    parcel_of_row: Ints
    unit_of_parcel: Ints
    values: Floats  # By parcel and destination.
    usage: Floats  # By parcel, destination and resource.
    constraints: tuple[SideConstraint, ...]
    ore: Bools  # The parcels that must be processed.
    required: Bools  # The units that must be mined.
    in_cycle: Bools  # Units of several cuts that need each other, and so are mined whole, at once.
    inherited_arcs: Ints  # This and the next are between units, from the arcs of their blocks.
    lagged: Ints
    piles_open: bool = False  # Whether rock may go to the stockpiles.

    @classmethod
    def of(cls, problem: ScheduleProblem, cut_of_row: Ints, processing: Processing) -> Self:
        order, rows = PrecedenceGraph.of(problem), len(cut_of_row)
        milestones = np.arange(order.nodes - rows)
        cut_of_node = np.append(cut_of_row, cut_of_row.max() + 1 + milestones)
        between_cuts = cut_arcs(order.arcs, cut_of_node)
        unit_of_cut = strong_components(between_cuts, int(cut_of_node.max()) + 1)
        unit_of_node = unit_of_cut[cut_of_node]
        kinds = np.append(routing_kinds(problem, processing), 0 * milestones)
        _, first, parcel_of_node = np.unique(
            cut_of_node * len(kinds) + kinds, return_index=True, return_inverse=True
        )
        parcel_of_row, unit_of_parcel = parcel_of_node[:rows], unit_of_node[first]

        def by_parcel(amounts: Floats | Bools) -> Floats:
            return totals(parcel_of_row, amounts, len(first))

        usage, constraints = linearise(problem)
        values = by_parcel(problem.values)
        values[parcel_of_node[rows:], 1:] = -np.inf  # A milestone has no rock to route.
        ore = by_parcel(problem.is_ore & problem.reserve & problem.process_all_ore) > 0
        due = ore | (by_parcel(problem.reserve & problem.mine_everything) > 0)
        return cls(
            problem,
            parcel_of_row,
            unit_of_parcel,
            values,
            by_parcel(usage),
            constraints,
            ore,
            required=totals(unit_of_parcel, due) > 0,
            in_cycle=np.bincount(unit_of_cut) > 1,
            inherited_arcs=cut_arcs(between_cuts, unit_of_cut),
            lagged=np.unique(unit_of_node[order.lagged], axis=0),
        )

    @classmethod
    def of_blocks(cls, problem: ScheduleProblem) -> Self:
        """Every block on its own. The parcels are then numbered as the blocks are."""
        return cls.of(problem, np.arange(len(problem.model)), "block")

    def __len__(self) -> int:
        return len(self.required)

    @cached_property
    def arcs(self) -> Ints:
        return transitive_reduction(self.inherited_arcs, len(self))

    @cached_property
    def topological_order(self) -> Ints:
        return topological_order(self.inherited_arcs, len(self))

    @cached_property
    def above(self) -> LaggedArcs:
        return LaggedArcs.of(self.inherited_arcs, self.lagged, len(self))

    @cached_property
    def below(self) -> LaggedArcs:
        return LaggedArcs.of(self.inherited_arcs[:, ::-1], self.lagged[:, ::-1], len(self))

    def earliest(self, floor: Ints | None = None) -> Ints:
        """The first period that the sinking rate leaves each unit, if none is before its floor."""
        floor = np.zeros(len(self), dtype=np.int64) if floor is None else floor
        return longest_paths(self.above, self.topological_order, floor)

    @cached_property
    def latest(self) -> Ints:
        """The last period that each unit may have, if those required are to be out in time."""
        periods, floor = self.problem.periods, np.where(self.required, 0, NO_PATH)
        after = longest_paths(self.below, self.topological_order[::-1].copy(), floor)
        return np.where(after < 0, periods, periods - 1 - after)

    @cached_property
    def first_parcel(self) -> Ints:
        """One parcel of each unit."""
        return np.unique(self.unit_of_parcel, return_index=True)[1]

    @cached_property
    def open_values(self) -> Floats:
        """`values`, with the dumps closed to the parcels that must be processed."""
        is_pile = self.problem.is_pile
        is_dump = ~self.problem.model.is_plant & ~is_pile
        closed = (self.ore[:, None] & is_dump) | (is_pile & (not self.piles_open))
        return np.where(closed, -np.inf, self.values)

    @cached_property
    def signed(self) -> Bools:
        return np.asarray((self.usage < 0).any(axis=(0, 1)))

    def shares(self, plan: UnitPlan) -> Floats:
        """The share of each parcel that goes to each destination in each period."""
        shares = np.zeros((*self.values.shape, self.problem.periods + 1))
        shares[np.arange(len(shares)), plan.destination, plan.period[self.unit_of_parcel]] = 1
        return shares[:, :, :-1]

    def npv(self, shares: Floats) -> float:
        earned = np.einsum("pd,pdt->t", np.nan_to_num(self.values, neginf=0), shares)
        return float(earned @ self.problem.discount)

    def meets_limits(self, plan: UnitPlan) -> bool:
        loads = np.einsum("pdm,pdt->tm", self.usage, self.shares(plan))
        return all(
            loads[one.periods].sum(axis=0) @ one.weights <= one.rhs for one in self.constraints
        )

    def meets_precedence(self, plan: UnitPlan) -> bool:
        earliest = np.minimum(self.earliest(plan.period), self.problem.periods)
        return bool((earliest == plan.period).all() and (plan.period <= self.latest).all())

    def from_rows(self, period_of_row: Ints, destination_of_row: Ints) -> UnitPlan:
        """From a block schedule that keeps each unit and each parcel together."""
        period = np.zeros(len(self), dtype=np.int64)
        destination = np.zeros(len(self.values), dtype=np.int64)
        period[self.unit_of_parcel[self.parcel_of_row]] = period_of_row
        destination[self.parcel_of_row] = destination_of_row
        # This gives the milestones their periods.
        return UnitPlan(np.minimum(self.earliest(period), self.problem.periods), destination)

    def by_row(self, plan: UnitPlan) -> tuple[Ints, Ints]:
        """Each block's period and destination."""
        parcel = self.parcel_of_row
        return plan.period[self.unit_of_parcel[parcel]], plan.destination[parcel]

    def shares_of(self, plan: Plan) -> Floats:
        """From a plan that treats the blocks of each parcel alike."""
        shares = np.zeros((*self.values.shape, self.problem.periods))
        shares[self.parcel_of_row[plan.row], plan.destination, plan.period] = plan.fraction
        last = self.problem.periods - shares[..., ::-1].any(axis=1).argmax(axis=1) - 1
        whole = shares.sum(axis=(1, 2)) > 1 - ROW_TOLERANCE
        finished = np.where(whole, last, self.problem.periods)[self.parcel_of_row]
        milestones = np.arange(self.parcel_of_row.max() + 1, len(shares))
        shares[milestones] = self.shares(self.from_rows(finished, 0 * finished))[milestones]
        return shares

    def plan(self, shares: Floats) -> Plan:
        entries = csr_array(shares.reshape(len(shares), -1))[self.parcel_of_row].tocoo()
        destination, period = np.divmod(entries.col.astype(np.int64), self.problem.periods)
        return Plan(entries.row.astype(np.int64), destination, period, entries.data)


def routing_kinds(problem: ScheduleProblem, processing: Processing) -> Ints:
    """The blocks of a cut that are of one kind go to one destination together.

    By cut, a kind is a set of destinations that accept the block: usually its rock type.
    """
    if processing == "block" and not problem.destinations_are_fixed:
        return np.arange(len(problem.model))
    return np.unique(problem.allowed, axis=0, return_inverse=True)[1].ravel()


def totals(group: Ints, amounts: Floats | Bools, groups: int | None = None) -> Floats:
    """The sums of `amounts` along its first axis, by group."""
    shape = groups or int(group.max()) + 1, len(group)
    members = csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape=shape)
    flat = amounts.reshape(len(group), int(np.prod(amounts.shape[1:])))
    return np.asarray(members @ flat).reshape(members.shape[0], *amounts.shape[1:])


def linearise(problem: ScheduleProblem) -> tuple[Floats, tuple[SideConstraint, ...]]:
    """Resource use by block and destination, and the constraints. Ratios are multiplied out."""
    pairs = ((limit.amount, limit.per) for limit in problem.limits)
    resources = [amount for pair in pairs for amount in pair if amount is not None]
    axes = iter(np.eye(len(resources)))
    constraints = []
    for limit in problem.limits:
        amount, per = next(axes), None if limit.per is None else next(axes)
        for word, sign, bounds in (("least", -1, limit.lower), ("most", 1, limit.upper)):
            needless = (sign < 0) & (bounds <= 0) & (limit.amount >= 0).all()
            for period in np.flatnonzero(np.isfinite(bounds) & ~needless).tolist():
                periods = range(0 if limit.cumulative else period, period + 1)
                bound = float(bounds[period])
                weights, rhs = (amount, bound) if per is None else (amount - bound * per, 0.0)
                name = f"{word} {limit.name}"
                constraints.append(SideConstraint(name, periods, sign * weights, sign * rhs))
    usage = np.stack(resources, axis=-1) if resources else np.zeros((*problem.values.shape, 0))
    return usage, tuple(constraints)


def reclaimed_loads(problem: ScheduleProblem, pile: Stockpile) -> tuple[Bools, Floats]:
    """The resources that count what a pile feeds to its plant, and those of its starting stock."""
    counted: list[bool] = []
    start: list[float] = []
    for limit in problem.limits:
        resources = 1 if limit.per is None else 2
        counted += [limit.at == pile.feeds] * resources
        start += pile.start_loads.get(limit.name, (0.0, 0.0))[:resources]
    return np.array(counted, dtype=bool), np.array(start, dtype=float)


def aggregated(
    constraints: Sequence[SideConstraint], periods: range, signed: Bools
) -> Iterator[SideConstraint]:
    """Surrogate constraints on the total of these periods, one for each limit that implies one.

    `signed` marks the resources that can be negative, whose weights cannot be loosened.
    """
    for name, group in groupby(constraints, key=lambda constraint: constraint.name):
        within = [one for one in group if one.periods[0] in periods and one.periods[-1] in periods]
        if not within:
            continue
        if len(within[-1].periods) > 1:
            within = within[-1:]  # The last cumulative one implies the rest.
        weights = np.zeros((len(periods), len(signed)))
        for constraint in within:
            weights[np.array(constraint.periods) - periods.start] += constraint.weights
        loosest = weights.min(axis=0)
        if loosest.any() and not (signed & (weights != loosest).any(axis=0)).any():
            yield SideConstraint(name, periods, loosest, sum(one.rhs for one in within))
