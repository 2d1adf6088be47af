"""Columns of money: which they are, and what each row is worth in them."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats
from cpcuts.errors import InputError, Message
from cpcuts.io.blockmodel.context import PLAUSIBLE, ReadingContext
from cpcuts.io.formats.export import Export
from cpcuts.io.tables import units
from cpcuts.io.tables.names import any_of, meaning, says, words
from cpcuts.io.tables.numerals import MISSING_CODES

FORBIDDEN_BELOW = -1e18

# Numbers that other programs write for no value, each with the step of its last digit.
_LIKELY_CODES = {-999.25: 0.01} | {
    sign * round(10**digits - 0.1**decimals, decimals): 0.1**decimals
    for sign, fewest in ((-1, 2), (1, 4))
    for digits in range(fewest, 10)
    for decimals in range(5)
}
# The same, as binary formats keep them in single precision.
_LIKELY_CODES |= {
    single: step for code, step in _LIKELY_CODES.items() if (single := float(np.float32(code))) % 1
}


def destination_of(export: Export, column: str) -> str | None:
    """`mill` for `value_mill`, `$Mill` or `Mill ($/t)`; "" for a net value; None for no value."""
    bare = re.sub(r"[(\[].*[$/].*", "", units.without_unit(column))
    net = f"{any_of('whole', 'net')}*"
    parts = words(bare)
    if re.fullmatch(f"{net}{any_of('value')}{net}|[eb][be]v", "".join(parts)):
        return ""
    rest = [word for word in parts if word not in meaning("value", "to", "net", "number")]
    places = meaning("dump", "plant", "leach")
    is_priced_place = units.money(export.unit(column)) and {*rest} <= places
    is_value = not meaning("value").isdisjoint(parts) or bare.startswith("$") or is_priced_place
    return "_".join(rest) if is_value and rest and not says(bare, "no_grade") else None


def read_values(export: Export, column: str, tonnes: Floats, required: bool) -> Floats:
    """Each row's whole value. A missing one, or a hugely negative one, forbids the destination."""
    values, is_rock = export.numbers(column), tonnes > 0
    values[_is_coded(export, column, values)] = np.nan
    wrong = is_rock & ((np.isnan(values) & required) | (values >= -FORBIDDEN_BELOW))
    if wrong.any():
        fault = f"{export.where(wrong)}: column '{column}' holds no usable value. "
        raise InputError(fault + Message("Fill it in, or give {--value:none}."))
    scale, per = units.money(export.unit(column)) or (1.0, "")
    amount = tonnes / _tonnes_in(export, per) if per else 1.0
    whole = values.clip(min=FORBIDDEN_BELOW) * scale * amount
    return np.where(values > FORBIDDEN_BELOW, whole, -np.inf)


def remark_on_values(context: ReadingContext, column: str, values: Floats, tonnes: Floats) -> None:
    export = context.export
    unit, is_known = export.unit(column), np.isfinite(values) & (tonnes > 0)
    stated = units.money(unit)
    if stated and stated != (1.0, ""):
        context.note(f"Column '{column}' is in {unit}, and was turned into block values.")
    if export.grid is not None:
        return
    if forbidden := int((~is_known & (tonnes > 0)).sum()):
        context.note(f"Rows with no value in '{column}', which cannot go there: {forbidden:,}.")
    greatest = np.abs(values[is_known]).max(initial=0)
    renaming = f"Put its unit after its name: '{units.without_unit(column)} ($/t)', (k$) or ($)."
    if unit and not stated and not says(unit, "dump", "plant", "leach"):
        context.warn(
            f"The unit '{unit}' of column '{column}' is unknown, and it was taken for each "
            f"block's whole value. {renaming}"
        )
    elif not stated and greatest > 0:
        usual, plausible = tonnes[is_known].mean(), context.plausible
        has_ore = values[is_known].max() > 0 and usual > plausible.lightest_block
        if greatest < (plausible.least_ore_value if has_ore else plausible.least_value) * usual:
            context.warn(
                f"Column '{column}' was taken for each block's whole value, but is never more "
                f"than {greatest:,.6g} for blocks of about {usual:,.0f} t. {renaming}"
            )


def value_code_warnings(context: ReadingContext, column: str, is_rock: Bools) -> Iterator[str]:
    """A block may truly be worth -9999.99, so a code must be more frequent than by chance."""
    export, reach = context.export, context.plausible.near_code
    if export.grid is not None:
        return
    values = np.where(is_rock, export.numbers(column), np.nan)
    codes = _LIKELY_CODES.keys() - {*MISSING_CODES, *export.missing_in(column)}
    for code in np.unique(values[pd.Index(values).isin(codes)]).tolist():
        by_chance = len(_near(values, code, reach)) * _LIKELY_CODES[code] / abs(2 * reach * code)
        if (values == code).sum() > context.plausible.beyond_chance * by_chance:
            text = str(code).removesuffix(".0")
            yield (
                f"{export.where(values == code, most=5)}: "
                f"column '{column}' is {text}, which was used as a value. "
                + Message("If that means no value, give {--missing:{text}}.", text=text)
            )


def _near(values: Floats, code: float, reach: float = PLAUSIBLE.near_code) -> Floats:
    return values[(np.abs(values / code - 1) < reach) & (values != code)]


def _tonnes_in(export: Export, unit: str) -> float:
    """After a price, mt is the metric ton, and a ton is the file's own."""
    masses = (units.mass(export.unit(name)) for name in export.table.columns)
    if unit in ("ton", "tons") and units.SHORT_TON in masses:
        return units.SHORT_TON
    return 1.0 if unit == "mt" else units.MASSES[unit]


def _is_coded(export: Export, column: str, values: Floats) -> Bools:
    """A block may truly be worth -99, so a usual code counts only where it stands out."""
    coded = np.isin(values, export.missing_in(column))
    for code in MISSING_CODES if export.grid is None else ():
        if 0 < (count := int((values == code).sum())) < len(values):
            near = pd.Series(_near(values, code))
            if near.empty or (near % 1).mean() > 0.1 or count > 3 * near.value_counts().max():
                coded |= values == code
    return coded
