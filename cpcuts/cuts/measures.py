"""How uniform cuts are, by the measures of Tabesh and Askari-Nasab.

Each is a plain mean over the cuts, remnants left out, and None where it is undefined.
"""

from typing import Any, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.model import BlockModel


class Uniformity(TypedDict):
    """Fractions, not percentages.

    Attributes:
        rock_unity: The share of a cut's blocks that are of its commonest rock type.
        destination_purity: Likewise, by a-priori destination.
        grade_cv: By element: a cut's standard deviation of grade over its mean grade.
    """

    rock_unity: float | None
    destination_purity: float | None
    grade_cv: dict[str, float | None]


def uniformity(model: BlockModel, cut_of_row: Ints, remnant: Bools) -> Uniformity:
    """Both arrays go by model row. A row with a negative cut is passed over."""
    rows = np.flatnonzero((cut_of_row >= 0) & ~remnant)
    cuts = cut_of_row[rows]
    return Uniformity(
        rock_unity=None if model.rock is None else _unity(cuts, model.rock[rows]),
        destination_purity=None if model.apriori is None else _unity(cuts, model.apriori[rows]),
        grade_cv={name: _variation(cuts, grade[rows]) for name, grade in model.grades.items()},
    )


def _unity(cuts: Ints, kind: NDArray[Any]) -> float | None:
    by_cut = pd.Series(kind).groupby([cuts, kind], dropna=False).size().groupby(level=0)
    return _mean(by_cut.max() / by_cut.sum())


def _variation(cuts: Ints, grade: Floats) -> float | None:
    """A barren cut has no coefficient of variation, and is left out."""
    by_cut = pd.Series(grade).groupby(cuts)
    mean = by_cut.mean()
    return _mean((by_cut.std(ddof=0) / mean)[mean > 0])


def _mean(of_cuts: pd.Series) -> float | None:
    return float(of_cuts.mean()) if len(of_cuts) else None
