"""The problem in the pieces that are decided: units that are mined, and parcels that are routed."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.cones import cycles, transitive_reduction
from cpcuts.mine.precedence import cut_arcs
from cpcuts.scheduling.options import Processing
from cpcuts.scheduling.problem import Plan, ScheduleProblem
from cpcuts.scheduling.sides import Side, linearise


class UnitPlan(NamedTuple):
    """Each unit's period, with one past the last for never, and each parcel's destination."""

    period: Ints
    destination: Ints


@dataclass(frozen=True, eq=False)
class Units:
    """A unit is a cut. A parcel is those of its blocks that go to one destination together.

    Attributes:
        values, usage: By parcel and destination, and `usage` by measure too.
        ore: The parcels that must be processed.
        required: The units that must be mined.
        knotted: Units of several cuts that need each other, and so are mined whole, at once.
        inherited_arcs: Between units, as their blocks give them.
    """

    problem: ScheduleProblem
    parcel_of_row: Ints
    unit_of_parcel: Ints
    values: Floats
    usage: Floats
    sides: tuple[Side, ...]
    ore: Bools
    required: Bools
    knotted: Bools
    inherited_arcs: Ints

    @classmethod
    def of(cls, problem: ScheduleProblem, cut_of_row: Ints, processing: Processing) -> Self:
        unit_of_cut = cycles(cut_arcs(problem.arcs, cut_of_row), int(cut_of_row.max()) + 1)
        unit_of_row = unit_of_cut[cut_of_row]
        kinds = routing_kinds(problem, processing)
        _, first, parcel_of_row = np.unique(
            cut_of_row * len(kinds) + kinds, return_index=True, return_inverse=True
        )
        usage, sides = linearise(problem)
        ore = totals(parcel_of_row, problem.is_ore & problem.process_all_ore) > 0
        unit_of_parcel = unit_of_row[first]
        return cls(
            problem,
            parcel_of_row,
            unit_of_parcel,
            totals(parcel_of_row, problem.values),
            totals(parcel_of_row, usage),
            sides,
            ore,
            required=(totals(unit_of_parcel, ore) > 0) | problem.mine_everything,
            knotted=np.bincount(unit_of_cut) > 1,
            inherited_arcs=cut_arcs(problem.arcs, unit_of_row),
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
    def first_parcel(self) -> Ints:
        """One parcel of each unit."""
        return np.unique(self.unit_of_parcel, return_index=True)[1]

    @cached_property
    def open_values(self) -> Floats:
        """`values`, with the dumps closed to the parcels that must be processed."""
        return np.where(self.ore[:, None] & ~self.problem.model.is_plant, -np.inf, self.values)

    @cached_property
    def signed(self) -> Bools:
        return np.asarray((self.usage < 0).any(axis=(0, 1)))

    def shares(self, choice: UnitPlan) -> Floats:
        """The share of each parcel that goes to each destination in each period."""
        shares = np.zeros((*self.values.shape, self.problem.periods + 1))
        shares[np.arange(len(shares)), choice.destination, choice.period[self.unit_of_parcel]] = 1
        return shares[:, :, :-1]

    def npv(self, shares: Floats) -> float:
        earned = np.einsum("pd,pdt->t", np.nan_to_num(self.values, neginf=0), shares)
        return float(earned @ self.problem.discount)

    def keeps_limits(self, choice: UnitPlan) -> bool:
        loads = np.einsum("pdm,pdt->tm", self.usage, self.shares(choice))
        return all(loads[s.periods].sum(axis=0) @ s.weights <= s.room for s in self.sides)

    def choice(self, period_of_row: Ints, destination_of_row: Ints) -> UnitPlan:
        """From a block schedule that keeps each unit and each parcel together."""
        rows = np.unique(self.parcel_of_row, return_index=True)[1]
        return UnitPlan(period_of_row[rows[self.first_parcel]], destination_of_row[rows])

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


def totals(group: Ints, amounts: Floats | Bools) -> Floats:
    """The sums of `amounts` along its first axis, by group."""
    members = csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    flat = amounts.reshape(len(group), int(np.prod(amounts.shape[1:])))
    return np.asarray(members @ flat).reshape(members.shape[0], *amounts.shape[1:])
