"""Giving every cut, and every connected group of remnants, an id that is unique in the mine."""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.components import components
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel


def number_cuts(
    model: BlockModel, rows: Ints, labels: Ints, boundaries: tuple[str, ...]
) -> tuple[Ints, Bools]:
    """Each model row's cut id, and whether it is a remnant. Other rows than `rows` get -1.

    A label counts within its bench, and a negative one marks a remnant. Ids rise with the bench,
    cuts before remnants, from the south-west: neither labels nor file order change them.
    """
    is_remnant = labels < 0
    groups = labels.copy()
    if is_remnant.any():
        groups[is_remnant] = -1 - _connected_groups(model, rows[is_remnant], boundaries)
    across, along, bench = model.cells[rows].T
    order = np.lexsort((across, along, is_remnant, bench))
    keys = pd.DataFrame({"bench": bench[order], "group": groups[order]})
    cut_of_row = np.full(len(model), -1, dtype=np.int64)
    cut_of_row[rows[order]] = keys.groupby(["bench", "group"], sort=False).ngroup()
    remnant = np.zeros(len(model), dtype=bool)
    remnant[rows] = is_remnant
    return cut_of_row, remnant


def _connected_groups(model: BlockModel, rows: Ints, boundaries: tuple[str, ...]) -> Ints:
    """Blocks are joined by a shared edge, unless a boundary runs along it."""
    cells = model.cells[rows]
    index = CellIndex(cells)
    first = np.tile(np.arange(len(rows)), 2)
    second = np.concatenate([index.find(cells + step) for step in np.eye(3, dtype=int)[:2]])
    joined = second >= 0
    # A boundary that names no column is the checker's to refuse.
    for name in set(boundaries) & set(model.columns):
        zone = pd.factorize(model.columns[name].iloc[rows])[0]
        joined &= zone[first] == zone[second]
    return components(len(rows), first[joined], second[joined])
