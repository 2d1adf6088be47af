"""Each block's shell: the nested pits for rising factors on the prices (revenue factors)."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.io.blockmodel.blocks import ImportedModel
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.closure import nested_pits
from cpcuts.scheduling.pseudoflow import Predecessors


class PricedBlocks(NamedTuple):
    """By destination and block: the value at the full prices, and the revenue within it.

    Where only values are known, a block's gain over dumping it stands for its revenue.
    """

    values: Floats
    revenues: Floats
    from_prices: bool  # No such stand-in was needed.

    @classmethod
    def of(cls, model: BlockModel, values: Floats) -> Self:
        """`values` has a row for each block, and may forbid more than the model's own do."""
        values = np.ascontiguousarray(values.T)
        dumped = values[~model.is_plant].max(axis=0, initial=-np.inf)
        revenues = values - np.where(np.isfinite(dumped), dumped, 0)
        known = _revenues(model)
        revenues[: len(known)] = np.where(np.isnan(known), revenues[: len(known)], known)
        from_prices = len(known) > 0 and not np.isnan(known[model.is_plant[: len(known)]]).any()
        # A product that is a penalty must not make a block worth less at higher prices.
        return cls(values, revenues.clip(min=0), from_prices)

    def values_at(self, factor: float) -> Floats:
        """Each block's value at the destination that is then its best."""
        return np.asarray((self.values + (factor - 1) * self.revenues).max(axis=0))

    def shells(self, arcs: Ints, factors: Sequence[float], mineable: Bools | None = None) -> Ints:
        """The place among the rising `factors` of each block's first pit, or their number."""
        graph = Predecessors.of(arcs, self.values.shape[1])
        return nested_pits(graph, self.values_at, factors, mineable)


def _revenues(model: BlockModel) -> Floats:
    """From the table's rows. A block that an outline or a topography has cut keeps its share."""
    if not isinstance(model, ImportedModel) or model.sales is None:
        return np.zeros((0, len(model)))
    block = CellIndex(model.cells).find(model.rows.cells)
    rows = np.flatnonzero((block >= 0) & model.is_rock)
    tonnes, *revenues = (
        np.bincount(block[rows], amounts[rows], len(model))
        for amounts in (model.sales.tonnes, *model.sales.revenues.T)
    )
    return np.array(revenues[: len(model.destinations)]) * (model.tonnes / tonnes)
