"""Values at every destination, from one column that gives each block's at its own."""

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.io.tables.remarks import Remarks

_LOOSEST_FIT = 0.02  # Of the spread of the ore's value a tonne.
_TIE_BREAK = 0.01  # Of what waste costs, so that none is sent to a plant for no reason.


def spread_net_value(
    column: str,
    net: Floats,
    own: Ints,
    is_plant: Bools,
    tonnes: Floats,
    grade: Floats | None,
    remarks: Remarks,
) -> Floats:
    """One column a destination. `own` is where each row is meant to go, and earns `net`."""
    is_known = (tonnes > 0) & np.isfinite(net)
    is_ore, margin = is_plant[own], np.divide(net, tonnes, np.zeros(len(net)), where=is_known)
    waste = is_known & ~is_ore
    cost = max(0.0, -float(np.median(margin[waste]))) if waste.any() else 0.0
    treated = net - _TIE_BREAK * cost * tonnes
    remarks.notes.append(
        f"'{column}' is each block's net value, at its own destination. Ore sent elsewhere is "
        f"taken to cost {cost:,.4g} a tonne, as waste does."
    )
    if not waste.any():
        remarks.warnings.append(
            f"No block is waste by '{column}', as if no cost had been taken off it. Give --value "
            "for a column of net values, or --value none with --cutoff."
        )
    elif grade is not None and (line := _line(grade, margin, is_known & is_ore)):
        slope, base = line
        treated = np.minimum((slope * np.nan_to_num(grade) + base) * tonnes, treated)
        remarks.notes.append(
            f"A tonne of ore is worth {slope:,.4g} times its grade, less {-base:,.4g}. Waste sent "
            "to a plant is valued by the same rule."
        )
    else:
        remarks.warnings.append(
            f"'{column}' does not show what waste would cost at a plant, so dilution is nearly "
            "free. Give a --value column for each destination, or prices in [economics]."
        )
    elsewhere = np.where(is_plant & ~is_ore[:, None], treated[:, None], net[:, None])
    elsewhere[is_ore] = -cost * tonnes[is_ore, None]
    return np.where(own[:, None] == range(len(is_plant)), net[:, None], elsewhere)


def _line(grade: Floats, margin: Floats, is_ore: Bools) -> tuple[float, float] | None:
    """The slope and base of the ore's value a tonne, if it follows from the grade alone."""
    grade, margin = grade[is_ore & np.isfinite(grade)], margin[is_ore & np.isfinite(grade)]
    if len(np.unique(grade[:1_000])) < 4:
        return None
    slope, base = np.polyfit(grade, margin, 1)
    fits = np.std(margin - slope * grade - base) < _LOOSEST_FIT * np.std(margin)
    return (float(slope), float(base)) if fits and slope > 0 > base else None
