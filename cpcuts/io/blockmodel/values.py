"""Columns of money: which they are, and what each row is worth in them."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats
from cpcuts.errors import InputError
from cpcuts.io.blockmodel.amounts import MISSING_CODES
from cpcuts.io.formats.export import Export
from cpcuts.io.tables import units
from cpcuts.io.tables.names import any_of, meaning, says, words
from cpcuts.io.tables.remarks import Remarks
from cpcuts.io.tables.table import lines, numbers

FORBIDDEN_BELOW = -1e18
_LEAST_A_TONNE = 0.1  # Even dumping costs more, in any currency.
_LEAST_FOR_ORE = 1.0  # A tonne of the very best block.
_LIGHTEST = 10.0  # Tonnes. Lighter blocks are probably only counted.
_NEAR = 0.1  # Of a code, to either side.
_BEYOND_CHANCE = 100  # Times as often as the values around it would give a number.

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
    is_priced_place = units.money(export.unit(column)) and {*rest} <= meaning(
        "dump", "plant", "leach"
    )
    is_value = not meaning("value").isdisjoint(parts) or bare.startswith("$") or is_priced_place
    return "_".join(rest) if is_value and rest and not says(bare, "no_grade") else None


def read_values(export: Export, column: str, tonnes: Floats, required: bool) -> Floats:
    """Each row's whole value. A missing one, or a hugely negative one, forbids the destination."""
    values, is_rock = numbers(export.table[column], export.source), tonnes > 0
    values[_is_coded(export, column, values)] = np.nan
    wrong = is_rock & ((np.isnan(values) & required) | (values >= -FORBIDDEN_BELOW))
    if wrong.any():
        raise InputError(
            f"{export.source}, {lines(export.table.index[wrong])}: column '{column}' holds no "
            "usable value. Fill it in, or give --value none.",
        )
    scale, per = units.money(export.unit(column)) or (1.0, "")
    amount = tonnes / _tonnes_in(export, per) if per else 1.0
    return np.where(
        values > FORBIDDEN_BELOW, values.clip(min=FORBIDDEN_BELOW) * scale * amount, -np.inf
    )


def remark_on_values(
    export: Export, column: str, values: Floats, tonnes: Floats, remarks: Remarks
) -> None:
    unit, is_known = export.unit(column), np.isfinite(values) & (tonnes > 0)
    stated = units.money(unit)
    if stated and stated != (1.0, ""):
        remarks.notes.append(f"Column '{column}' is in {unit}, and was turned into block values.")
    if export.grid is not None:
        return
    if forbidden := int((~is_known & (tonnes > 0)).sum()):
        remarks.notes.append(
            f"Rows with no value in '{column}', which cannot go there: {forbidden:,}."
        )
    greatest = np.abs(values[is_known]).max(initial=0)
    renaming = f"Put its unit after its name: '{units.without_unit(column)} ($/t)', (k$) or ($)."
    if unit and not stated and not says(unit, "dump", "plant", "leach"):
        remarks.warnings.append(
            f"The unit '{unit}' of column '{column}' is unknown, and it was taken for each "
            f"block's whole value. {renaming}"
        )
    elif not stated and greatest > 0 and _is_too_little(values[is_known], tonnes[is_known].mean()):
        remarks.warnings.append(
            f"Column '{column}' was taken for each block's whole value, but is never more than "
            f"{greatest:,.6g} for blocks of about {tonnes[is_known].mean():,.0f} t. {renaming}"
        )


def doubt_value_codes(export: Export, column: str, is_rock: Bools) -> Iterator[str]:
    """A block may truly be worth -9999.99, so only what chance cannot explain is doubted."""
    if export.grid is not None:
        return
    values, index = numbers(export.table[column], export.source)[is_rock], export.table.index
    codes = _LIKELY_CODES.keys() - {*MISSING_CODES, *export.missing_in(column)}
    for code in np.unique(values[pd.Index(values).isin(codes)]).tolist():
        coded = index[is_rock][values == code]
        by_chance = len(_near(values, code)) * _LIKELY_CODES[code] / abs(2 * _NEAR * code)
        if len(coded) > _BEYOND_CHANCE * by_chance:
            text = str(code).removesuffix(".0")
            yield (
                f"{export.source}, {lines(coded, most=5)}: column '{column}' is {text}, which was "
                f"used as a value. If that means no value, give --missing {text}."
            )


def _near(values: Floats, code: float) -> Floats:
    return values[(np.abs(values / code - 1) < _NEAR) & (values != code)]


def _is_too_little(values: Floats, tonnes: float) -> bool:
    """For whole blocks of about these tonnes."""
    has_ore = values.max() > 0 and tonnes > _LIGHTEST
    return bool(np.abs(values).max() < (_LEAST_FOR_ORE if has_ore else _LEAST_A_TONNE) * tonnes)


def _tonnes_in(export: Export, unit: str) -> float:
    """After a price, mt is the metric ton, and a ton is the file's own."""
    weights = (units.mass(export.unit(name)) for name in export.table.columns)
    if unit in ("ton", "tons") and units.SHORT_TON in weights:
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
