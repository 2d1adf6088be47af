"""The tonnes, grades and value of any polygons, counting each block by its share of area."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from cpcuts.base.arrays import Floats, Ints
from cpcuts.digging.markout import Markout
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.footprints import area_shares, clip
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.report.tables import grade_column

_ROUNDING = 1e-4  # Of a block. The check of refused rock allows this much.


@dataclass(frozen=True, eq=False)
class DigPolygons:
    """Polygons on a model with values, each with its destination and its bench.

    Rock that none covers, or that its polygon's destination does not accept, goes to `fallback`,
    or if that refuses it too, to another dump, and to a plant only if no dump takes it.
    """

    model: BlockModel
    shapes: Shapes
    destination: Ints
    bench: Ints

    @classmethod
    def of(cls, markout: Markout) -> Self:
        """The polygons as they are written, straightened or not."""
        model = markout.model
        return cls(model, markout.shapes, markout.polygon_destination, markout.polygon_bench)

    @classmethod
    def along_blocks(cls, markout: Markout) -> Self:
        model, bench = markout.model, markout.polygon_bench
        shapes = clip(cut_shapes(model.grid, model.cells, markout.cut_of_row), bench, model.outline)
        return cls(model, shapes, markout.polygon_destination, bench)

    @property
    def values(self) -> Floats:
        assert self.model.values is not None
        return self.model.values

    @cached_property
    def fallback(self) -> int:
        """The first dump that takes every block, else the first dump."""
        takes_all = np.isfinite(self.values).all(axis=0)
        return int(np.argmax(2 * ~self.model.is_plant + takes_all))

    @cached_property
    def block_fallback(self) -> Ints:
        """Where each block goes if no polygon sends it anywhere that takes it."""
        is_fallback = np.arange(len(self.model.destinations)) == self.fallback
        preference = 1 + ~self.model.is_plant + is_fallback.astype(int)
        return np.asarray(np.argmax(np.isfinite(self.values) * preference, axis=1))

    @cached_property
    def effective_values(self) -> Floats:
        """What each block earns if a polygon of each destination holds it."""
        otherwise = np.take_along_axis(self.values, self.block_fallback[:, None], axis=1)
        return np.where(np.isfinite(self.values), self.values, otherwise)

    @cached_property
    def shares(self) -> sparse.csr_array:
        return area_shares(self.model, self.shapes, self.bench)

    @cached_property
    def sent(self) -> Floats:
        """Each block's share that goes to each destination."""
        assigned = self.shares @ np.eye(len(self.model.destinations))[self.destination]
        sent, uncovered = assigned * np.isfinite(self.values), 1 - self.shares.sum(axis=1)
        rest = np.where(uncovered > 1e-12, uncovered, 0) + (assigned - sent).sum(axis=1)
        sent[np.arange(len(sent)), self.block_fallback] += rest
        return sent

    @cached_property
    def account(self) -> Account:
        """All the rock, with a row for each destination."""
        return account_of(self.model, self.sent, np.arange(len(self.model.destinations)))

    @property
    def value(self) -> float:
        return float(self.account.totals(count_remnants=True)["value"])

    @cached_property
    def refused(self) -> Floats:
        """The tonnes of each polygon that its destination does not accept."""
        shares = self.shares.tocoo(copy=True)
        shares.data *= np.isinf(self.values[shares.row, self.destination[shares.col]])
        tonnes = account_of(self.model, shares.tocsr()).tonnes
        return np.where(tonnes > _ROUNDING * self.model.tonnes.mean(), tonnes, 0)

    def totals(self) -> dict[str, Any]:
        """`tonnes` are those inside the polygons. The other figures count all the rock."""
        figures = self.account.totals(count_remnants=True)
        figures["tonnes"] = float(account_of(self.model, self.shares).tonnes.sum())
        names = ("value", "tonnes", "dilution", "ore_loss", "misrouted")
        return {name: figures[name] for name in names}

    def by_destination(self) -> pd.DataFrame:
        table = account_table(self.account)
        table.insert(0, "destination", [each.name for each in self.model.destinations])
        return table

    def by_polygon(self) -> pd.DataFrame:
        model, values = self.model, self.effective_values
        return account_table(account_of(model, self.shares, self.destination, values))


def account_of(
    model: BlockModel,
    shares: Floats | sparse.csr_array,
    destination: Ints | None = None,
    values: Floats | None = None,
) -> Account:
    """A row for each column of the blocks' shares. `destination` has an entry for each, too."""
    block, column, share = sparse.find(shares)
    flows = Flows(block, None if destination is None else destination[column], share)
    return Account.of(model, flows, values).by(column, shares.shape[1])


def account_table(account: Account) -> pd.DataFrame:
    """Tonnes, mean grades, and any value. Rock with no assay has a grade of 0."""
    table = pd.DataFrame({"tonnes": account.tonnes})
    for element, grade in account.grades().items():
        table[grade_column(element)] = np.where(account.tonnes > 0, np.nan_to_num(grade), np.nan)
    return table if account.value is None else table.assign(value=account.value)


def names_of(model: BlockModel, destination: Ints) -> list[str]:
    return [model.destinations[index].name for index in destination]
