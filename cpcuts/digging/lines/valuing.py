"""What any polygons earn, counting each block by its share of area."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from cpcuts.base.arrays import Floats, Ints
from cpcuts.digging.markout import Markout
from cpcuts.mine.footprints import clip, shares
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.report.tables import grade_column

_ROUNDING = 1e-4  # Of a block.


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
    def last_resort(self) -> Ints:
        """Where each block goes if no polygon sends it anywhere that takes it."""
        is_fallback = np.arange(len(self.model.destinations)) == self.fallback
        preference = 1 + ~self.model.is_plant + is_fallback.astype(int)
        return np.asarray(np.argmax(np.isfinite(self.values) * preference, axis=1))

    @cached_property
    def earnings(self) -> Floats:
        """What each block earns if a polygon of each destination holds it."""
        otherwise = np.take_along_axis(self.values, self.last_resort[:, None], axis=1)
        return np.where(np.isfinite(self.values), self.values, otherwise)

    @cached_property
    def shares(self) -> sparse.csr_array:
        return shares(self.model, self.shapes, self.bench)

    @cached_property
    def uncovered(self) -> Floats:
        """Each block's share that is in no polygon."""
        rest = 1 - self.shares.sum(axis=1)
        return np.where(rest > 1e-12, rest, 0)

    @cached_property
    def aimed(self) -> Floats:
        """Each block's share in polygons of each destination."""
        return self.shares @ np.eye(len(self.model.destinations))[self.destination]

    @cached_property
    def sent(self) -> Floats:
        """Each block's share that goes to each destination."""
        sent = self.aimed * np.isfinite(self.values)
        rest = self.uncovered + (self.aimed - sent).sum(axis=1)
        sent[np.arange(len(sent)), self.last_resort] += rest
        return sent

    @cached_property
    def value(self) -> float:
        return float((self.sent * self.earnings).sum())

    @cached_property
    def refused(self) -> Floats:
        """The tonnes of each polygon that its destination does not accept."""
        tonnes = self._own(np.isinf(self.values) * self.model.tonnes[:, None])
        return np.where(tonnes > _ROUNDING * self.model.tonnes.mean(), tonnes, 0)

    def totals(self) -> dict[str, Any]:
        """`tonnes` are those inside the polygons. The other figures count all the rock."""
        model = self.model
        assert model.apriori is not None
        tonnes, is_ore = self.sent * model.tonnes[:, None], model.is_plant[model.apriori]
        to_plants = tonnes[:, model.is_plant].sum(axis=1)
        to_own = tonnes[np.arange(len(model)), model.apriori]
        return {
            "value": self.value,
            "tonnes": float(model.tonnes @ (1 - self.uncovered)),
            "dilution": float(to_plants[~is_ore].sum()),
            "ore_loss": float(tonnes[is_ore][:, ~model.is_plant].sum()),
            "misrouted": float((to_plants - to_own)[is_ore].sum()),
        }

    def by_destination(self) -> pd.DataFrame:
        table = contents(self.model, self.sent)
        table.insert(0, "destination", names_of(self.model, np.arange(len(table))))
        return table.assign(value=(self.sent * self.earnings).sum(axis=0))

    def by_polygon(self) -> pd.DataFrame:
        return contents(self.model, self.shares).assign(value=self._own(self.earnings))

    def _own(self, amounts: Floats) -> Floats:
        """Each polygon's sum of the column for its own destination."""
        return (self.shares.T @ amounts)[np.arange(len(self.shapes)), self.destination]


def contents(model: BlockModel, share: Floats | sparse.csr_array) -> pd.DataFrame:
    """The tonnes and mean grades of each column of shares. A block with no grade has no metal."""
    tonnes = share.T @ model.tonnes
    table = pd.DataFrame({"tonnes": tonnes})
    for element, grade in model.grades.items():
        metal = share.T @ (model.tonnes * np.nan_to_num(grade))
        table[grade_column(element)] = metal / np.where(tonnes > 0, tonnes, np.nan)
    return table


def names_of(model: BlockModel, destination: Ints) -> list[str]:
    return [model.destinations[place].name for place in destination]
