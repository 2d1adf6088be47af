"""Simulated grades: equally likely versions of the rock, and what it earns in each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import Message, require


@dataclass(frozen=True, eq=False, repr=False)
class Realisations:
    """Every array has a row for each block, and a last axis of realisations.

    All amounts are for one tonne, so they stay true of any part of a block, and blend by tonnes.

    Attributes:
        grades: By element. NaN is a missing grade, which holds no metal.
        margins: What a tonne earns at each destination, as (blocks, destinations, realisations).
            Minus infinity forbids it. None where nothing says how value follows from grade.
    """

    grades: Mapping[str, Floats]
    margins: Floats | None = None

    def __post_init__(self) -> None:
        counts = {element: grade.shape[1] for element, grade in self.grades.items()}
        found = " and ".join(f"{count} of {element}" for element, count in counts.items())
        require(
            len(set(counts.values())) == 1,
            f"There are realisations: {found}. "
            + Message("Give {--realisations} as many of each element."),
        )
        require(self.count > 1, f"A spread needs 2 realisations or more, and there is {found}.")

    @property
    def count(self) -> int:
        return int(next(iter(self.grades.values())).shape[1])

    def mean_grades(self) -> dict[str, Floats]:
        """NaN for a block that has a grade in no realisation."""
        return {
            element: np.where(np.isnan(grade).all(axis=1), np.nan, np.nan_to_num(grade).mean(1))
            for element, grade in self.grades.items()
        }

    def valued(self, margins_of: Callable[[dict[str, Floats]], Floats]) -> Self:
        """With margins from a function of one realisation, which gives (blocks, destinations)."""
        margins = [
            margins_of({element: grade[:, number] for element, grade in self.grades.items()})
            for number in range(self.count)
        ]
        return replace(self, margins=np.stack(margins, axis=-1))

    def subset(self, rows: Ints) -> Self:
        return self._each(lambda amounts: amounts[rows])

    def blended(self, tonnes: Any) -> Self:
        """New blocks, given a sparse matrix of the tonnes that each takes from each old one."""
        return self._each(lambda amounts: blend(tonnes, amounts))

    def _each(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(
            self,
            grades={element: change(grade) for element, grade in self.grades.items()},
            margins=None if self.margins is None else change(self.margins),
        )


def blend(tonnes: Any, amounts: Floats) -> Floats:
    """Means by tonnage, one for each row of the sparse matrix `tonnes`, which stores no zeros.

    A missing amount counts as 0, unless all the parts miss it.
    """
    flat = amounts.reshape(len(amounts), -1)
    missing = np.isnan(flat)
    means = tonnes @ np.where(missing, 0.0, flat) / tonnes.sum(axis=1)[:, None]
    if missing.any():
        means[tonnes @ ~missing == 0] = np.nan
    return np.asarray(means).reshape(-1, *amounts.shape[1:])
