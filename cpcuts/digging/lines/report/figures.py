"""The figures of several sets of polygons, side by side."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cpcuts.digging.lines.valuing import DigPolygons
from cpcuts.report.text import percent, significant


def side_by_side(markouts: Mapping[str, DigPolygons]) -> pd.DataFrame:
    """One row for each set of lines: what it earns, and what it sends to the wrong place."""
    table = pd.DataFrame([{"lines": name} | lines.totals() for name, lines in markouts.items()])
    plants = next(iter(markouts.values())).model.is_plant.sum()
    return table.drop(columns=["tonnes", *["misrouted"] * int(plants < 2)])


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """For JSON, which has no NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def change_in_words(value: float, other: float) -> str:
    """Such as `1,200 (0.13%) less than`, or `the same as`."""
    change = abs(value - other)
    if change <= 1e-9 * abs(other):
        return "the same as"
    share = f" ({percent(change / other, 2)})" if other > 0 else ""
    return f"{significant(change)}{share} {'more' if value > other else 'less'} than"
