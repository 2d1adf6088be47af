"""What a schedule must achieve, block by block, and the plan that answers it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import require
from cpcuts.mine.model import BlockModel, take
from cpcuts.mine.precedence import column_arcs

MAX_PERIODS = 500
# The readers give limits these names, and the charts look for them.
MINED = "tonnes mined"


def feed_name(destination: str) -> str:
    return f"tonnes to {destination}"


def head_grade_name(element: str, destination: str) -> str:
    return f"{element} grade at {destination}"


@dataclass(frozen=True, eq=False)
class Limit:
    """Bounds, period by period, on an amount that the mined blocks add up to."""

    name: str
    amount: Floats  # What each block adds at each destination.
    lower: Floats  # By period, and infinite where there is no bound.
    upper: Floats
    cumulative: bool = False  # The bounds are on the total since the first period.
    per: Floats | None = None  # Makes it a limit on `amount` over this, as a head grade is.
    at: int | None = None  # Its destination, if any. A plant's limits count what piles feed it.

    @property
    def only_capacities(self) -> bool:
        """Whether mining less can never break this limit."""
        return self.per is None and bool((self.amount >= 0).all() and (self.lower <= 0).all())


@dataclass(frozen=True, eq=False)
class Phases:
    """The order of the pushbacks. Only blocks of the reserve are waited for.

    A phase starts a bench only once the one before has finished `least_lead` benches below it, and
    the next has finished the bench `greatest_lead` above it.
    """

    column: str
    names: tuple[str, ...]
    of_row: Ints  # Each block's phase, as a place in `names`, or -1 for none.
    least_lead: int = 0
    greatest_lead: int | None = None


@dataclass(frozen=True, eq=False)
class Stockpile:
    """A destination that mixes its rock and feeds it to a plant in later periods.

    Rock that is piled earns what it would at a dump. The rest of its value at the plant comes when
    it is reclaimed, less the rehandling. `start_loads` is what the starting stock adds to the
    `amount` and the `per` of each limit, by name.
    """

    destination: int  # Its own place among the model's destinations.
    feeds: int  # Its plant's place.
    rehandling: float  # The cost of reclaiming a tonne.
    capacity: Floats  # The most tonnes that it may hold at the end of each period.
    start_tonnes: float = 0.0
    start_value: float = 0.0  # Of all the starting stock.
    start_grades: Mapping[str, float] = field(default_factory=dict)
    start_loads: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class ScheduleProblem:
    """A mine with its economics and limits. Periods count from 0, and the first is undiscounted."""

    model: BlockModel
    values: Floats  # Undiscounted, by block and destination. Minus infinity forbids one.
    arcs: Ints  # Rows of (block, a block that must be out no later).
    periods: int
    discount_rate: float
    limits: tuple[Limit, ...] = ()
    mine_everything: bool = False  # This and the next apply to the blocks of the reserve.
    process_all_ore: bool = False
    source: str = ""  # For people: where the problem was read from.
    slopes: str = ""  # For people: where its arcs came from.
    slope_error: float | None = None  # The most degrees by which they miss a true cone.
    max_benches: int | None = None  # The most by which a column is deepened in one period.
    phases: Phases | None = None
    piles: tuple[Stockpile, ...] = ()
    outside: Bools | None = None  # The blocks that are no part of the reserve, the ultimate pit.
    numbered_destinations: bool = True  # False where the problem's file has none, as in a .cpit.

    def __post_init__(self) -> None:
        check_horizon(self.periods, self.discount_rate)

    @cached_property
    def discount(self) -> Floats:
        return np.power(1 + self.discount_rate, -np.arange(self.periods), dtype=float)

    @cached_property
    def allowed(self) -> Bools:
        return np.isfinite(self.values)

    @property
    def destinations_are_fixed(self) -> bool:
        """Whether each block has one place to go, as in a `.cpit` problem."""
        return bool((self.allowed.sum(axis=1) == 1).all())

    @property
    def only_capacities(self) -> bool:
        """Whether some best schedule lies within the ultimate pit (Caccetta and Hill, 2003).

        A least tonnage or a blend can make it pay to mine past it.
        """
        return all(limit.only_capacities for limit in self.limits)

    @cached_property
    def magnitude(self) -> float:
        """The size of the sums that make up an NPV."""
        stocks = (
            abs(pile.start_value) + pile.rehandling * pile.start_tonnes for pile in self.piles
        )
        return float(np.abs(self.values[self.allowed]).sum() + sum(stocks))

    @cached_property
    def reserve(self) -> Bools:
        return np.ones(len(self.model), dtype=bool) if self.outside is None else ~self.outside

    @cached_property
    def is_pile(self) -> Bools:
        """Which of the destinations are stockpiles."""
        return np.isin(np.arange(self.values.shape[1]), [pile.destination for pile in self.piles])

    @cached_property
    def is_ore(self) -> Bools:
        """The blocks that would go to a plant if each were decided alone."""
        apriori, is_plant = self.model.apriori, self.model.is_plant
        alone = self.values.argmax(axis=1) if apriori is None else apriori
        return is_plant[alone] & self.allowed[:, is_plant].any(axis=1)

    def sinking_at_most(self, benches: int | None) -> Self:
        """With this sinking rate. A column is then mined from the top, whatever the slopes say."""
        if benches is None:
            return self
        arcs = np.concatenate([self.arcs, column_arcs(self.model.cells, 1)])
        return replace(self, arcs=arcs, max_benches=benches)

    def subset(self, rows: Ints) -> Self:
        """The problem on these blocks, which must include all their predecessors."""
        place = np.full(len(self.model), -1)
        place[rows] = np.arange(len(rows))
        limits = (
            replace(limit, amount=limit.amount[rows], per=take(limit.per, rows))
            for limit in self.limits
        )
        return replace(
            self,
            model=self.model.subset(rows),
            values=self.values[rows],
            arcs=place[self.arcs[place[self.arcs[:, 0]] >= 0]],
            limits=tuple(limits),
            phases=self.phases and replace(self.phases, of_row=self.phases.of_row[rows]),
            outside=take(self.outside, rows),
        )


def check_horizon(periods: int, discount_rate: float) -> None:
    fault = f"'periods' must be from 1 to {MAX_PERIODS}, not {periods}."
    require(1 <= periods <= MAX_PERIODS, fault, "periods")
    fault = f"'discount_rate' must be at least 0 and below 1, not {discount_rate:g}."
    require(0 <= discount_rate < 1, f"{fault} Write 8% as 0.08.", "discount_rate")


class Plan(NamedTuple):
    """Entries that each send a fraction of a block, by its model row, somewhere in a period."""

    row: Ints
    destination: Ints
    period: Ints
    fraction: Floats
