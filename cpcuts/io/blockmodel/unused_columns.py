"""Warnings for columns that look as if they mattered, and were not used."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpcuts.io.blockmodel.amounts import Weights, measure
from cpcuts.io.blockmodel.columns import ColumnRoles, has_numbers, is_mined_name, listed, with_flag
from cpcuts.io.blockmodel.placing import Rows
from cpcuts.io.blockmodel.values import destination_of
from cpcuts.io.formats.export import Export
from cpcuts.io.options import NO_COLUMN, Reading
from cpcuts.io.tables import units
from cpcuts.io.tables.names import any_of, key, says
from cpcuts.io.tables.table import lines


def passed_over(
    export: Export,
    columns: ColumnRoles,
    reading: Reading,
    rows: Rows,
    weights: Weights,
    used: set[str],
    has_values: bool,
) -> Iterator[str]:
    """A flag for the same thing, even as `none`, shows that the user has seen to it."""
    table, roles = export.table, columns.by_role
    free = [name for name in table.columns if name not in used and has_numbers(table[name])]

    if "tonnes" not in roles and reading.tonnes is None:
        names = [n for n in free if _is_weight(export, n) or _weighs_alike(table[n], weights)]
        yield from _warning(names, "tonnes", _offer(names, "--tonnes"))
    if not weights.by_size and not weights.by_row and reading.density is None:
        names = [name for name in free if _has(name, "density")]
        yield from _warning(names, "a density", _offer(names, "--density"))
    if not weights.by_row and reading.volume is None and reading.tonnes is None:
        names = [name for name in free if _is_volume(export, name)]
        yield from _warning(names, "a volume", _offer(names, "--volume"))
        names = [name for name in free if _is_share(export, name) and not is_mined_name(name)]
        remedy = "Export each block's own volume or tonnes, or give --volume none."
        yield from _warning(names, "a share of a block", remedy)
    if reading.volume is None:
        yield from _mined(export, columns, weights, free)
    open_axes = rows.measured + rows.assumed + rows.coordinates.unsized
    if any(getattr(reading, f"d{axis}") is None for axis in open_axes):
        names = [name for name in free if _is_other_size(export, name, rows)]
        remedy = "Name the sizes with --dx, --dy and --dz, or state them with --block-size."
        yield from _warning(names, "a size", remedy)
    if reading.azimuth is None:
        names = [name for name in free if _is_other_turn(export, name, rows)]
        remedy = "Export world coordinates, or confirm the grid's bearing with --azimuth."
        yield from _warning(names, "a rotation", remedy)
    if not has_values and not reading.value and reading.cutoff is None:
        names = [
            n for n in free if says(n, "money", "value") or destination_of(export, n) is not None
        ]
        remedy = (
            "Give --value for a net value, or for each destination's with --dump for the dump's. "
            "If it is a grade, give --grade; if neither, --value none."
        )
        yield from _warning(names, "a value", remedy)
        if "destination" not in roles and reading.destination is None:
            names = [n for n in table.columns if n not in used and says(n, "destination")]
            remedy = "Name it with --destination, or give --destination none."
            yield from _warning(names, "a destination", remedy)


def _warning(names: list[str], kind: str, remedy: str) -> Iterator[str]:
    if names:
        yield f"Not used, though it looks like {kind}: {listed(names)}. {remedy}"


def _offer(names: list[str], flag: str) -> str:
    if len(names) == 1:
        return f"Give {with_flag(flag, names[0])} if it is the whole block's, or else {flag} none."
    return f"Name the whole block's with {flag}, or give {flag} none. Parts must first be summed."


def _mined(
    export: Export, columns: ColumnRoles, weights: Weights, free: list[str]
) -> Iterator[str]:
    """Even a column of tonnes may be those before mining."""
    volume = columns.by_role.get("volume")
    flag = with_flag("--volume", volume if volume and volume == weights.column else NO_COLUMN)
    for name in filter(is_mined_name, free):
        if export.table[name].dtype.kind not in "biuf":
            continue
        share = np.where(weights.tonnes > 0, measure(export, name), 0)
        most = np.fmax.reduce(share)
        # Other whole numbers are more likely periods.
        is_percent = says(name, "share") or "%" in name or "pct" in name.lower() or most == 100
        if 0 < most <= (100 if is_percent or (share % 1 > 0).any() else 1):
            yield (
                f"{export.source}, {lines(export.table.index[share > 0], most=5)}: column '{name}' "
                "looks like the share that is already mined, but none was taken off. Export the "
                f"tonnes or volume that remain. If the file has those, give {flag}."
            )


def _has(name: str, meaning: str) -> bool:
    """The word stands in the name, perhaps run together with others."""
    longer = re.sub(r"\b\w{1,3}\b", "(?!)", any_of(meaning))
    is_there = says(name, meaning) or re.search(longer, key(name)) is not None
    return is_there and not says(name, "no_grade")


def _weighs_alike(column: pd.Series, weights: Weights) -> bool:
    """Whatever its name: the tonnes of whole blocks, but less in some partial ones."""
    if not weights.by_size or column.dtype.kind not in "if" or weights.tonnes.max() < 10:
        return False
    is_rock = weights.tonnes > 0
    share = column.to_numpy(float, na_value=np.nan)[is_rock] / weights.tonnes[is_rock]
    return bool(
        np.mean(np.abs(share - 1) < 0.005) > 0.2 and share.max() < 1.005 and share.min() < 0.99
    )


def _is_weight(export: Export, name: str) -> bool:
    unit = export.unit(name)
    is_rate = units.money(unit) or units.grade(unit) or units.density(unit)
    is_metal = says(name, "element", "grade", "value")
    # A column called T may be anything, but is tonnes if it is that large.
    column = export.table[name]
    is_unit = units.mass(name) == 1 and column.dtype.kind in "if" and column.max() > 20
    return not (is_rate or is_metal) and bool(_has(name, "tonnes") or units.mass(unit) or is_unit)


def _is_volume(export: Export, name: str) -> bool:
    """Datamine's FILLVOL may be a volume or a share."""
    is_run_together = key(name).endswith("vol") and not says(name, "no_grade")
    return _has(name, "volume") or (is_run_together and not _is_share(export, name))


def _is_share(export: Export, name: str) -> bool:
    column = export.table[name]
    return (
        says(name, "share")
        and column.dtype.kind in "if"
        and 0 <= column.min() < column.max() <= 100
    )


def _is_other_size(export: Export, name: str, rows: Rows) -> bool:
    """A length and nothing more, as `Height` and `du` are, and not one that the grid has."""
    other = f"(?:{any_of('whole', 'bench', 'x', 'y', 'z', 'parent')}|[ijkuvws123]|sub)*"
    fits = re.fullmatch(f"{other}{any_of('size', 'height')}{other}|d[ijkuvw]", key(name))
    column = export.table[name]
    if not fits or column.dtype.kind not in "if":
        return False
    is_a_side = any(np.allclose(column, side) for side in rows.grid.size)
    return bool(rows.assumed) or not is_a_side


def _is_other_turn(export: Export, name: str, rows: Rows) -> bool:
    """One angle for the whole model, which the grid does not show."""
    column = export.table[name]
    if not _has(name, "rotation") or "axis" in key(name) or column.dtype.kind not in "if":
        return False
    misses = [(column.min() + sign * rows.grid.azimuth + 45) % 90 - 45 for sign in (1, -1)]
    return column.min() == column.max() != 0 and min(map(abs, misses)) > 0.1
