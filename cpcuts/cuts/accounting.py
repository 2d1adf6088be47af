"""Where each cut goes, what it earns, and the dilution and ore loss that follow."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.model import BlockModel


@dataclass(frozen=True, eq=False)
class Ledger:
    """One array row a cut, remnant groups included. What the model cannot tell is `None`.

    Attributes:
        grades: Means by tonnage. A block with no grade has no metal; NaN is a cut with none.
        rock: The rock type with the most tonnes.
        destination: An index into the model's destinations.
        free_value: What the blocks would earn if each went to its own best destination.
        dilution: Tonnes of a-priori waste sent to a plant.
        ore_loss: Tonnes of a-priori ore sent to a dump.
    """

    bench: Ints
    remnant: Bools
    blocks: Ints
    tonnes: Floats
    grades: dict[str, Floats]
    rock: NDArray[Any] | None
    destination: Ints | None
    value: Floats | None
    free_value: Floats | None
    dilution: Floats | None
    ore_loss: Floats | None

    @classmethod
    def of(
        cls, model: BlockModel, cut_of_row: Ints, remnant: Bools, sent: Ints | None = None
    ) -> Self:
        """Account for cuts numbered from 0 with no gap. Rows whose cut is -1 are left out.

        `sent` is each row's destination, where that is already decided.
        """
        cuts = _CutSums(model, cut_of_row)
        grades = {element: cuts.mean(grade) for element, grade in model.grades.items()}
        values = value = free_value = dilution = ore_loss = None
        if model.values is not None:
            values = np.column_stack([cuts.total(column) for column in model.values.T])
            value, free_value = values.max(axis=1), cuts.total(model.values.max(axis=1))
        one_row_each = cuts.rows[np.unique(cuts.cut, return_index=True)[1]]
        if sent is None:
            destination = _destinations(cuts, values, next(iter(grades.values()), None))
        else:
            destination = sent[one_row_each]
            value = None if values is None else values[np.arange(len(values)), destination]
        if destination is not None and model.apriori is not None:
            is_ore, to_plant = model.is_plant[model.apriori], model.is_plant[destination]
            dilution = cuts.total(model.tonnes * ~is_ore) * to_plant
            ore_loss = cuts.total(model.tonnes * is_ore) * ~to_plant
        return cls(
            bench=model.cells[one_row_each, 2],
            remnant=remnant[one_row_each],
            blocks=np.bincount(cuts.cut),
            tonnes=cuts.total(model.tonnes),
            grades=grades,
            rock=None if model.rock is None else cuts.majority(model.rock),
            destination=destination,
            value=value,
            free_value=free_value,
            dilution=dilution,
            ore_loss=ore_loss,
        )

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def value_lost(self) -> Floats | None:
        """What digging each cut as a unit costs."""
        if self.value is None or self.free_value is None:
            return None
        return self.free_value - self.value


class _CutSums:
    """Sums, means and majorities by cut, of columns that have a row for each block."""

    def __init__(self, model: BlockModel, cut_of_row: Ints) -> None:
        self.model = model
        self.rows = np.flatnonzero(cut_of_row >= 0)
        self.cut = cut_of_row[self.rows]

    def total(self, amounts: Floats) -> Floats:
        return np.bincount(self.cut, amounts[self.rows]).astype(float)

    def mean(self, levels: Floats) -> Floats:
        tonnes = self.model.tonnes
        means = self.total(tonnes * np.nan_to_num(levels)) / self.total(tonnes)
        return np.where(self.total(tonnes * ~np.isnan(levels)) > 0, means, np.nan)

    def majority(self, kinds: NDArray[Any]) -> NDArray[Any]:
        """The kind with the most tonnes. A tie goes to the one that sorts first."""
        codes, names = pd.factorize(kinds[self.rows], sort=True, use_na_sentinel=False)
        keys, group = np.unique(self.cut * len(names) + codes, return_inverse=True)
        cut, code = np.divmod(keys, max(len(names), 1))
        heaviest_first = np.lexsort((-np.bincount(group, self.model.tonnes[self.rows]), cut))
        starts = np.unique(cut, return_index=True)[1]
        return np.asarray(names)[code[heaviest_first[starts]]]


def _destinations(cuts: _CutSums, values: Floats | None, grade: Floats | None) -> Ints | None:
    """By value, else by mean grade against the cut-off, else by the tonnage majority."""
    model = cuts.model
    if values is not None:
        return values.argmax(axis=1)
    if model.cutoff is not None and grade is not None:
        # The slack keeps a cut whose blocks all lie at the cut-off as ore, under rounding.
        is_ore = grade >= model.cutoff - 1e-12 * abs(model.cutoff)
        return np.where(is_ore, model.is_plant.argmax(), model.is_plant.argmin())
    return None if model.apriori is None else cuts.majority(model.apriori)
