"""Round prices and costs for `init` to propose, chosen by each grade's name and size."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.io.tables import units
from cpcuts.io.tables.names import words
from cpcuts.mine.economics import Product

MINING_COST, MILLING_COST = 2.5, 12.0


class _Commodity(NamedTuple):
    names: str
    product: Product  # With the usual unit of its grade.
    recovery: float
    richest: float  # Where good ore is above this in that unit, the column is in a smaller one.
    poorest: float = 0.0  # Where it is below this, the element is an impurity.


_COMMODITIES = (
    _Commodity("au gold oro ouro", Product(2000, "oz", "g/t"), 0.85, 100),
    _Commodity("ag silver plata prata", Product(25, "oz", "g/t"), 0.7, 5000),
    _Commodity("pt platinum", Product(950, "oz", "g/t"), 0.8, 100),
    _Commodity("pd palladium", Product(1000, "oz", "g/t"), 0.8, 100),
    _Commodity("cu copper cobre cuivre", Product(8500, "t", "%"), 0.88, 30),
    _Commodity("mo moly molybdenum", Product(40000, "t", "%"), 0.6, 5),
    _Commodity("zn zinc", Product(2600, "t", "%"), 0.85, 60),
    _Commodity("pb lead plomo", Product(2100, "t", "%"), 0.85, 60),
    _Commodity("ni nickel", Product(17000, "t", "%"), 0.8, 20),
    _Commodity("co cobalt", Product(30000, "t", "%"), 0.7, 5),
    _Commodity("sn tin", Product(28000, "t", "%"), 0.7, 20),
    _Commodity("fe iron hierro ferro", Product(160, "t", "%"), 0.85, 100, poorest=25),
    _Commodity("cpht diamonds", Product(100, "ct", "cpht"), 0.95, np.inf),
)


class Proposal(NamedTuple):
    column: str
    product: Product
    recovery: float
    revenue: Floats  # From a tonne of each block.


def propose_products(grades: Mapping[str, Floats], unit_of: Mapping[str, str]) -> list[Proposal]:
    """One column for each commodity, the most valuable first. An equivalent grade is a last resort.

    A grade of no known commodity gets the price at which its richest quarter is ore.
    """
    grades = {name: np.nan_to_num(grade).clip(min=0) for name, grade in grades.items()}
    grades = {name: grade for name, grade in grades.items() if grade.any()}
    for ending in ("t?", "eq"):
        found = [_priced(commodity, ending, grades, unit_of) for commodity in _COMMODITIES]
        if known := [proposal for proposal in found if proposal]:
            return sorted(known, key=lambda proposal: -proposal.revenue.sum())
    if not grades:
        return []
    name, grade = next(iter(grades.items()))
    unit, recovery = units.grade(unit_of[name]) or ("%" if grade.max() <= 100 else "ppm"), 0.85
    sold = recovery * grade * Product(1, "t", unit).revenue_per_grade
    price = float(f"{MILLING_COST / np.quantile(sold[sold > 0], 0.75):.2g}")
    return [Proposal(name, Product(price, "t", unit), recovery, price * sold)]


def _priced(
    commodity: _Commodity, ending: str, grades: Mapping[str, Floats], unit_of: Mapping[str, str]
) -> Proposal | None:
    """The first column that the commodity's name and this `ending` stand for."""
    spelling = re.compile(rf"(?:{commodity.names.replace(' ', '|')}){ending}(?:pct|ppm|gpt)?\d*")
    for column, grade in grades.items():
        parts = words(column)
        if "eq" in parts and ending != "eq":
            continue
        if not any(map(spelling.fullmatch, [*parts, "".join(parts)])):
            continue
        good_ore, usual = np.quantile(grade[grade > 0], 0.9), commodity.product
        smaller = "ppm" if usual.unit == "%" else "ppb"
        unit = units.grade(unit_of[column])
        unit = unit or (smaller if good_ore > commodity.richest else usual.unit)
        product = usual if unit == usual.unit else Product(usual.price, usual.per, unit)
        if good_ore * product.revenue_per_grade >= commodity.poorest * usual.revenue_per_grade:
            revenue = commodity.recovery * grade * product.revenue_per_grade
            return Proposal(column, product, commodity.recovery, revenue)
    return None
