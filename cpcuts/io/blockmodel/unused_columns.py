"""Warnings for columns that look as if they mattered, and were not used."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.base.shell import command_line
from cpcuts.errors import Flag, Message
from cpcuts.io.blockmodel.amounts import Tonnages
from cpcuts.io.blockmodel.columns import has_numbers, is_mined_name, is_share_name, listed
from cpcuts.io.blockmodel.context import PLAUSIBLE, ReadingContext
from cpcuts.io.blockmodel.placing import PlacedRows
from cpcuts.io.blockmodel.values import destination_of
from cpcuts.io.formats.export import Export
from cpcuts.io.options import NO_COLUMN
from cpcuts.io.tables import units
from cpcuts.io.tables.names import any_of, key, says
from cpcuts.io.tables.table import lines


def warn_of_unused(
    context: ReadingContext, rows: PlacedRows, tonnages: Tonnages, used: set[str], has_values: bool
) -> None:
    """A flag for the same thing, even as `none`, shows that the user has thought of it."""
    export, reading, roles = context.export, context.reading, context.roles
    unused = [name for name in export.table.columns if name not in used]
    free = [name for name in unused if has_numbers(export.table[name])]

    def warn(
        kind: str, fits: Callable[[str], bool], remedy: str = "", among: list[str] = free
    ) -> None:
        if names := list(filter(fits, among)):
            advice = Message(remedy) if remedy else _offer(names, kind.removeprefix("a "))
            context.warn(f"Not used, though it looks like {kind}: {listed(names)}. " + advice)

    if "tonnes" not in roles and reading.tonnes is None:
        warn("tonnes", lambda n: _is_weight(export, n) or _weighs_alike(export.table[n], tonnages))
    if not tonnages.by_size and not tonnages.column and reading.density is None:
        warn("a density", lambda name: _has(name, "density"))
    if not tonnages.column and reading.volume is None and reading.tonnes is None:
        warn("a volume", lambda name: _is_volume(export, name))
    if reading.share is None and reading.volume is None and reading.tonnes is None:
        _warn_of_shares(context, rows, tonnages, free)
    if reading.volume is None:
        _warn_of_mined(context, tonnages, free)
    open_axes = rows.measured + rows.assumed + rows.coordinates.unsized
    if any(getattr(reading, f"d{axis}") is None for axis in open_axes):
        remedy = "Name the sizes with {--dx}, {--dy} and {--dz}, or state them with {--block-size}."
        warn("a size", lambda name: _is_other_size(export, name, rows), remedy)
    if reading.azimuth is None:
        remedy = "Export world coordinates, or confirm the grid's bearing with {--azimuth}."
        warn("a rotation", lambda name: _is_other_rotation(export, name, rows), remedy)
    if not has_values and not reading.value and reading.cutoff is None:
        remedy = (
            "Give {--value} for a net value, or for each destination's with {--dump} for the "
            "dump's. If it is a grade, give {--grade}; if neither, {--value:none}."
        )
        warn("a value", lambda name: _is_value(export, name), remedy)
        if "destination" not in roles and reading.destination is None:
            remedy = "Name it with {--destination}, or give {--destination:none}."
            warn("a destination", lambda name: says(name, "destination"), remedy, unused)


def _offer(names: list[str], option: str) -> str:
    none = Flag(option, NO_COLUMN)
    if len(names) == 1:
        named = Flag(option, command_line(names[0]))
        return Message.of("Give ", named, " if it is the whole block's, or else ", none, ".")
    remedy = "Name the whole block's with {flag}, or give {none}. Parts must first be summed."
    return Message(remedy, flag=Flag(option), none=none)


def _warn_of_shares(
    context: ReadingContext, rows: PlacedRows, tonnages: Tonnages, free: list[str]
) -> None:
    """A column of tonnes or volume is net of the share, unless it fills the partial blocks too."""
    export = context.export
    for name in (name for name in free if _is_share(export, name) and not is_mined_name(name)):
        share = export.amounts(name)
        partial = (tonnages.tonnes > 0) & (share < _whole(share))
        if tonnages.column and partial.any():
            if tonnages.volume is None:
                continue
            filled = (tonnages.volume / rows.share / rows.cell_volume)[partial]
            partial &= np.median(filled) > 1 - context.plausible.side_rounding
        if partial.any():
            remedy = (
                "If it is the share that is rock, give {--share:{name}}; if not, {--share:none}."
            )
            context.warn(
                f"Not used, though it looks like a share of a block: {name}. The blocks on "
                f"{lines(export.table.index[partial], most=3)} were weighed as whole. "
                + Message(remedy, name=command_line(name))
            )


def _whole(share: Floats) -> float:
    return 100 if np.nanmax(share) > PLAUSIBLE.fullest_share else 1


def _warn_of_mined(context: ReadingContext, tonnages: Tonnages, free: list[str]) -> None:
    """Even a column of tonnes may be those before mining."""
    export, volume = context.export, context.roles.get("volume")
    volume = command_line(volume if volume and volume == tonnages.column else NO_COLUMN)
    for name in filter(is_mined_name, free):
        if export.table[name].dtype.kind not in "biuf":
            continue
        share = np.where(tonnages.tonnes > 0, export.amounts(name), 0)
        most = np.fmax.reduce(share)
        # Other whole numbers are more likely periods.
        is_percent = says(name, "share") or "%" in name or "pct" in name.lower() or most == 100
        if 0 < most <= (100 if is_percent or (share % 1 > 0).any() else 1):
            context.warn(
                f"{export.where(share > 0, most=5)}: column '{name}' looks like the share that is "
                "already mined, but none was taken off. Export the tonnes or volume that remain. "
                + Message("If the file has those, give {--volume:{volume}}.", volume=volume)
            )


def _has(name: str, meaning: str) -> bool:
    """The word stands in the name, perhaps run together with others."""
    longer = re.sub(r"\b\w{1,3}\b", "(?!)", any_of(meaning))
    is_there = says(name, meaning) or re.search(longer, key(name)) is not None
    return is_there and not says(name, "no_grade")


def _weighs_alike(column: pd.Series, tonnages: Tonnages) -> bool:
    """Whatever its name: the tonnes of whole blocks, but less in some partial ones."""
    if not tonnages.by_size or column.dtype.kind not in "if" or tonnages.tonnes.max() < 10:
        return False
    is_rock = tonnages.tonnes > 0
    share = column.to_numpy(float, na_value=np.nan)[is_rock] / tonnages.tonnes[is_rock]
    are_whole = np.mean(np.abs(share - 1) < 0.005) > 0.2
    return bool(are_whole and share.max() < 1.005 and share.min() < 0.99)


def _is_weight(export: Export, name: str) -> bool:
    unit = export.unit(name)
    is_rate = units.money(unit) or units.grade(unit) or units.density(unit)
    is_metal = says(name, "element", "grade", "value")
    # A column called T may be anything, but is tonnes if it is that large.
    column = export.table[name]
    is_unit = units.mass(name) == 1 and column.dtype.kind in "if" and column.max() > 20
    return not (is_rate or is_metal) and bool(_has(name, "tonnes") or units.mass(unit) or is_unit)


def _is_value(export: Export, name: str) -> bool:
    return says(name, "money", "value") or destination_of(export, name) is not None


def _is_volume(export: Export, name: str) -> bool:
    """Datamine's FILLVOL may be a volume or a share."""
    is_run_together = key(name).endswith("vol") and not says(name, "no_grade")
    return _has(name, "volume") or (is_run_together and not _is_share(export, name))


def _is_share(export: Export, name: str) -> bool:
    if not is_share_name(name) or export.table[name].dtype.kind not in "iuf":
        return False
    share = pd.Series(export.amounts(name))
    varies = share.min() < share.max() or 0 < share.min() < 1
    return bool(varies and share.min() >= 0 and share.max() <= 100 * PLAUSIBLE.fullest_share)


def _is_other_size(export: Export, name: str, rows: PlacedRows) -> bool:
    """A length and nothing more, as `Height` and `du` are, and not one that the grid has."""
    other = f"(?:{any_of('whole', 'bench', 'x', 'y', 'z', 'parent')}|[ijkuvws123]|sub)*"
    fits = re.fullmatch(f"{other}{any_of('size', 'height')}{other}|d[ijkuvw]", key(name))
    column = export.table[name]
    if not fits or column.dtype.kind not in "if":
        return False
    is_a_side = any(np.allclose(column, side) for side in rows.grid.size)
    return bool(rows.assumed) or not is_a_side


def _is_other_rotation(export: Export, name: str, rows: PlacedRows) -> bool:
    """One angle for the whole model, which the grid does not show."""
    column = export.table[name]
    if not _has(name, "rotation") or "axis" in key(name) or column.dtype.kind not in "if":
        return False
    misses = [(column.min() + sign * rows.grid.azimuth + 45) % 90 - 45 for sign in (1, -1)]
    return column.min() == column.max() != 0 and min(map(abs, misses)) > 0.1
