"""Tonnes, grades, contained metal and value, by blast, flitch and destination."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpcuts.digging.issuing.issued import IssuedMarkout
from cpcuts.io.blockmodel.blocks import ImportedModel
from cpcuts.io.tables import units
from cpcuts.io.tables.names import key
from cpcuts.mine.account import Account
from cpcuts.mine.economics import GRAMS_A_TONNE_AT, GRAMS_IN
from cpcuts.mine.model import BlockModel
from cpcuts.mine.synthetic import ECONOMICS
from cpcuts.report.tables import ACCOUNTS, grade_column

_USUAL_WEIGHTS = {"%": "t", "g/t": "kg", "ppb": "g", "oz/t": "oz"}


class MetalUnit(NamedTuple):
    """A unit of weight, and how many are in a tonne of rock at a grade of 1."""

    name: str = ""
    per_grade: float = 1.0

    @classmethod
    def of(cls, grade_unit: str, weight: str) -> "MetalUnit":
        return cls(weight, GRAMS_A_TONNE_AT[grade_unit] / GRAMS_IN[weight])

    def column(self, element: str) -> str:
        return f"metal_{element}" + f"_{self.name}" * bool(self.name)


def metal_units(model: BlockModel) -> dict[str, MetalUnit]:
    """That in which each element is sold, else one that suits its grade's, else none."""
    found, products = {}, ECONOMICS.products if model.synthetic else {}
    if isinstance(model, ImportedModel):
        for element in model.grades:
            if unit := units.grade(model.export.unit(element)):
                found[element] = MetalUnit.of(unit, _USUAL_WEIGHTS[unit])
        priced = model.prices.economics.products if model.prices else {}
        products = {key(name): product for name, product in priced.items()}
    for element in model.grades:
        if product := products.get(key(element)):
            found[element] = MetalUnit.of(product.unit, product.per)
    return {element: found.get(element, MetalUnit()) for element in model.grades}


def metal_columns(account: Account, metal: Mapping[str, MetalUnit]) -> pd.DataFrame:
    """What the rock contains, before any recovery."""
    columns = {
        unit.column(name): account.metal[name] * unit.per_grade for name, unit in metal.items()
    }
    return pd.DataFrame(columns, index=range(len(account.tonnes)))


def totals_by(markout: IssuedMarkout, metal: Mapping[str, MetalUnit], *keys: str) -> pd.DataFrame:
    """A row for each `blast`, `bench` or `destination`, or each pairing of them, that is dug."""
    model, polygons = markout.model, markout.polygons.reset_index(drop=True)
    polygons["blast"] = pd.Categorical(polygons["blast"], list(markout.ground.areas))
    polygons["destination"] = pd.Categorical.from_codes(
        polygons["to"], pd.Index([each.name for each in model.destinations])
    )
    groups = polygons.groupby(list(keys), observed=True)
    table = groups.size().rename("polygons").reset_index()
    table = table.astype({key: object for key in keys if key != "bench"})
    if "bench" in keys:
        table.insert(keys.index("bench") + 1, "elevation", table["bench"].map(model.grid.elevation))
    account = markout.ledger.account.by(np.asarray(groups.ngroup(), np.int64))
    table["tonnes"] = account.tonnes
    for element, grade in account.grades().items():
        table[grade_column(element)] = grade
    table = table.join(metal_columns(account, metal))
    return table.assign(**{name: getattr(account, name) for name in ACCOUNTS})
