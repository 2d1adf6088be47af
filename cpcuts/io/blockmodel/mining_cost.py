"""The `mining_cost` of [economics]: one number, a column or one by rock type, and more by depth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.columns import find_column
from cpcuts.io.blockmodel.context import ReadingContext
from cpcuts.io.blockmodel.placing import PlacedRows
from cpcuts.io.entries import keys_of, one_of, plain_key
from cpcuts.io.tables.numerals import is_numeral

_KEY = "mining_cost"
_BY_DEPTH = ("base", "per_bench", "from_elevation")


@dataclass(frozen=True)
class MiningCost:
    """For a tonne: `base`, and `per_bench` for each bench centred below `from_elevation`."""

    base: float | str | Mapping[str, float]
    per_bench: float = 0.0
    from_elevation: float = 0.0

    @classmethod
    def of(cls, entry: Any) -> Self:
        if not isinstance(entry, Mapping) or not {plain_key(str(k)) for k in entry} & {*_BY_DEPTH}:
            return cls(_base(_KEY, entry))
        terms = keys_of(entry, _KEY, _BY_DEPTH)
        require(
            terms.keys() in ({"base"}, {*_BY_DEPTH}),
            f"'{_KEY}' by depth needs all of its three keys, as in "
            "{ base = 1.8, per_bench = 0.03, from_elevation = 750 }.",
            _KEY,
        )
        by_depth = (convert(key, terms.get(key, 0), float) for key in _BY_DEPTH[1:])
        return cls(_base("base", terms["base"]), *by_depth)

    def column(self, context: ReadingContext) -> str | None:
        named = self.base if isinstance(self.base, str) else None
        return named and find_column(context.export, named, f"'{_KEY}'")

    def by_row(
        self, context: ReadingContext, rows: PlacedRows, is_rock: Bools, rock: NDArray[Any] | None
    ) -> Floats:
        cost = np.zeros(len(is_rock))
        if isinstance(self.base, float):
            cost[:] = self.base
        elif isinstance(self.base, Mapping):
            cost[is_rock] = _by_rock_type(self.base, rock, is_rock)
        elif column := self.column(context):
            cost[is_rock] = context.export.amounts(column)[is_rock]
            if (wrong := ~(cost >= 0)).any():
                raise InputError(
                    f"{context.export.where(wrong, most=5)}: the mining cost in column '{column}' "
                    "is missing or negative. Give each block of rock its cost for a tonne."
                )
        if self.per_bench:
            cost[is_rock] += self.per_bench * self._benches_down(context, rows, is_rock)
        return cost

    def _benches_down(self, context: ReadingContext, rows: PlacedRows, is_rock: Bools) -> Floats:
        bench, grid = rows.cells[is_rock, 2], rows.grid
        last_free = np.ceil(grid.level(self.from_elevation) - 1e-6)
        if not bench.min() < last_free <= 2 * bench.max() - bench.min() + 1:
            low, high = grid.elevation(bench.min()), grid.elevation(bench.max())
            context.warn(
                f"'from_elevation' is {self.from_elevation:g}, but the blocks lie from {low:g} to "
                f"{high:g}. Give the elevation at which the trucks leave the pit."
            )
        return np.asarray((last_free - bench).clip(min=0))


def _base(key: str, entry: Any) -> float | str | Mapping[str, float]:
    if isinstance(entry, Mapping):
        return {str(kind): convert(str(kind), cost, float) for kind, cost in entry.items()}
    is_column = isinstance(entry, str) and entry.strip() and not is_numeral(entry)
    return str(entry) if is_column else float(convert(key, entry, float))


def _by_rock_type(costs: Mapping[str, float], rock: NDArray[Any] | None, is_rock: Bools) -> Floats:
    if rock is None:
        fault = f"'{_KEY}' is by rock type, and the model has none. "
        raise InputError(fault + Message("Name their column with {--rock}."), _KEY)
    known = sorted(set(rock))
    costs = {one_of(kind, known, "rock type"): cost for kind, cost in costs.items()}
    codes, kinds = pd.factorize(rock[is_rock])
    lacking = ", ".join(f"'{kind}'" for kind in sorted(kinds) if kind not in costs)
    require(not lacking, f"'{_KEY}' has no cost for {lacking}. Give one for each rock type.", _KEY)
    return np.array([costs[kind] for kind in kinds])[codes]
