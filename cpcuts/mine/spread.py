"""Monte Carlo risk analysis: a fixed plan is valued in each realisation of the grades."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.model import BlockModel
from cpcuts.mine.realisations import blend


@dataclass(frozen=True)
class SpreadParameters:
    tie: float = 1e-9  # Values or grades are equal within this share of their size.
    doubtful_below: float = 0.7  # A cut whose destination has a lower chance is in doubt.
    most_listed: int = 40  # The report's table has so many of the least certain cuts.


SPREAD = SpreadParameters()


@dataclass(frozen=True, eq=False)
class Spread:
    """The parts of a result, such as cuts or periods. Arrays end in an axis of realisations.

    Attributes:
        grades: Each part's, by element. A period's is that of all it feeds to plants.
        head_grades: Of all that a plant is fed, by its name and then by element.
        values: Each part's. None where the value does not follow the simulated grades.
        chance: For each cut, the share of realisations in which no other destination is better.
    """

    grades: dict[str, Floats]
    head_grades: dict[str, dict[str, Floats]]
    values: Floats | None = None
    chance: Floats | None = None

    @property
    def count(self) -> int:
        return int(next(iter(self.grades.values())).shape[1])

    @property
    def total(self) -> Floats | None:
        """The whole result's value in each realisation. Percentiles of parts do not add up."""
        return None if self.values is None else self.values.sum(axis=0)

    @classmethod
    def of_cuts(cls, model: BlockModel, cut_of_row: Ints, destination: Ints | None) -> Self:
        """Cuts count from 0, and each has a destination. Rows whose cut is -1 are left out."""
        assert model.realisations is not None
        rows, shape = np.flatnonzero(cut_of_row >= 0), (cut_of_row.max() + 1, len(model))
        tonnes = csr_array((model.tonnes[rows], (cut_of_row[rows], rows)), shape)
        grades = _mean_grades(model, tonnes)
        if destination is None:
            return cls(grades, {})
        head_grades = _head_grades(model, rows, destination[cut_of_row[rows]], model.tonnes[rows])
        if (margins := model.realisations.margins) is None:
            return cls(grades, head_grades, chance=_chance_by_cutoff(model, grades, destination))
        worth = (tonnes @ margins.reshape(len(model), -1)).reshape(-1, *margins.shape[1:])
        worth[tonnes @ _is_forbidden(model) > 0] = -np.inf
        values, best = worth[np.arange(len(destination)), destination], worth.max(axis=1)
        is_best = values >= best - SPREAD.tie * np.abs(best)
        return cls(grades, head_grades, values, is_best.mean(axis=1))

    @classmethod
    def of_periods(
        cls,
        model: BlockModel,
        entries: tuple[Ints, Ints, Ints, Floats],
        cash: Floats,
        discount: Floats,
    ) -> Self:
        """A schedule that is kept to, whatever the grades turn out to be.

        Args:
            entries: Rows, destinations, periods and fractions: the rock that arrives at each
                destination, in the period when it is paid for.
            cash: Each period's expected cash flow, discounted. It may hold costs that no grade
                changes, as only the departures from it are worked out here.
            discount: Each period's factor.
        """
        assert model.realisations is not None
        moves = entries[3] > 0
        rows, destination, period = (column[moves] for column in entries[:3])
        sent = model.tonnes[rows] * entries[3][moves]
        fed = model.is_plant[destination]
        feed = csr_array((sent[fed], (period[fed], rows[fed])), (len(cash), len(model)))
        grades = _mean_grades(model, feed)
        head_grades = _head_grades(model, rows, destination, sent)
        if (margins := model.realisations.margins) is None:
            return cls(grades, head_grades)
        places = rows * margins.shape[1] + destination
        flat = margins.reshape(-1, margins.shape[2])
        discounted = csr_array((sent * discount[period], (period, places)), (len(cash), len(flat)))
        earned = discounted @ flat
        return cls(grades, head_grades, cash[:, None] + earned - earned.mean(axis=1, keepdims=True))


def percentiles(outcomes: Floats) -> dict[str, Any]:
    """Along the last axis, interpolated as a spreadsheet does. P10 is the low case."""
    low, middle, high = np.percentile(outcomes, (10, 50, 90), axis=-1)
    return {"p10": low, "p50": middle, "p90": high}


def chance_of_ore(model: BlockModel) -> Floats:
    """For each block alone, the share of realisations in which it is best sent to a plant."""
    assert model.realisations is not None
    if (margins := model.realisations.margins) is not None:
        margins = np.where(_is_forbidden(model)[..., None], -np.inf, margins)
        is_ore = margins[:, model.is_plant].max(axis=1) > margins[:, ~model.is_plant].max(axis=1)
    else:
        assert model.cutoff is not None
        is_ore = model.realisations.grades[next(iter(model.grades))] >= model.cutoff
    return np.asarray(is_ore.mean(axis=1))


def _is_forbidden(model: BlockModel) -> Bools:
    """The model's values may bar more than its prices did."""
    assert model.values is not None
    return np.isneginf(model.values)


def _mean_grades(model: BlockModel, tonnes: csr_array) -> dict[str, Floats]:
    """Given the tonnes that each part takes from each block. NaN for a part with no tonnes."""
    assert model.realisations is not None
    with np.errstate(invalid="ignore"):
        return {name: blend(tonnes, grade) for name, grade in model.realisations.grades.items()}


def _head_grades(
    model: BlockModel, rows: Ints, destination: Ints, tonnes: Floats
) -> dict[str, dict[str, Floats]]:
    feed = csr_array((tonnes, (destination, rows)), (len(model.destinations), len(model)))
    grades = _mean_grades(model, feed)
    return {
        plant.name: {element: grade[place] for element, grade in grades.items()}
        for place, plant in enumerate(model.destinations)
        if plant.is_plant and place in destination
    }


def _chance_by_cutoff(
    model: BlockModel, grades: dict[str, Floats], destination: Ints
) -> Floats | None:
    """How often each cut's grade lies on its own side of the cut-off, where that decides."""
    primary = next(iter(model.grades), "")
    if model.values is not None or model.cutoff is None or primary not in grades:
        return None
    is_ore = grades[primary] >= model.cutoff - SPREAD.tie * abs(model.cutoff)
    return np.asarray((is_ore == model.is_plant[destination, None]).mean(axis=1))
