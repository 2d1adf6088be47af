"""What a schedule must achieve, block by block, and the plan that answers it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import require
from cpcuts.mine.model import BlockModel, take

MAX_PERIODS = 500
# The readers give limits these names, and the charts look for them.
MINED = "tonnes mined"


def feed_name(destination: str) -> str:
    return f"tonnes to {destination}"


def head_grade_name(element: str, destination: str) -> str:
    return f"{element} grade at {destination}"


@dataclass(frozen=True, eq=False)
class Limit:
    """Bounds, period by period, on an amount that the mined blocks add up to.

    Attributes:
        amount: What each block adds at each destination.
        lower, upper: By period; infinite where there is no bound.
        cumulative: The bounds are on the total since the first period.
        per: Makes the limit one on the ratio of `amount` to this, as a head grade is.
    """

    name: str
    amount: Floats
    lower: Floats
    upper: Floats
    cumulative: bool = False
    per: Floats | None = None

    @property
    def only_caps(self) -> bool:
        """Whether mining less can never break this limit."""
        return self.per is None and bool((self.amount >= 0).all() and (self.lower <= 0).all())


@dataclass(frozen=True, eq=False)
class ScheduleProblem:
    """A mine with its economics and limits. Periods count from 0, and the first is undiscounted.

    Attributes:
        values: Each block's undiscounted value by destination; minus infinity forbids it.
        arcs: Rows of (block, a block that must be out no later).
        mine_everything, process_all_ore: Both apply to the blocks of the ultimate pit.
        source: For people: where the problem was read from.
    """

    model: BlockModel
    values: Floats
    arcs: Ints
    periods: int
    discount_rate: float
    limits: tuple[Limit, ...] = ()
    mine_everything: bool = False
    process_all_ore: bool = False
    source: str = ""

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

    @cached_property
    def is_ore(self) -> Bools:
        """The blocks that would go to a plant if each were decided alone."""
        apriori, is_plant = self.model.apriori, self.model.is_plant
        alone = self.values.argmax(axis=1) if apriori is None else apriori
        return is_plant[alone] & self.allowed[:, is_plant].any(axis=1)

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
        )


def check_horizon(periods: int, discount_rate: float) -> None:
    require(
        1 <= periods <= MAX_PERIODS,
        f"'periods' must be from 1 to {MAX_PERIODS}, not {periods}.",
    )
    require(
        0 <= discount_rate < 1,
        f"'discount_rate' must be at least 0 and below 1, not {discount_rate:g}. Write 8% as 0.08.",
    )


class Plan(NamedTuple):
    """Entries that each send a fraction of a block, by its model row, somewhere in a period."""

    row: Ints
    destination: Ints
    period: Ints
    fraction: Floats
