"""Blocks that are given by their least or greatest coordinates, such as `xmin` and `xmax`."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.errors import Flag, Message
from cpcuts.io.blockmodel.columns import counts_by_one, has_numbers, listed
from cpcuts.io.blockmodel.context import PLAUSIBLE
from cpcuts.io.formats.export import Export
from cpcuts.io.options import Reading
from cpcuts.io.tables.names import is_index_name, is_side_name, is_usual, key
from cpcuts.mine.grid_recovery import Position

_ENDS: dict[Position, str] = {"lowest": "least", "highest": "greatest"}


def with_centres(export: Export, reading: Reading) -> tuple[Export, Reading]:
    """Add the centres and sizes that follow from such columns, and name them in the options."""
    axes = [_Axis.of(export, reading, axis) for axis in "xyz"]
    if axes[0].centre and not reading.z and axes[2].follows_a_surface(export):
        axes[2] = _Axis("z")
    if not any(axis.ends for axis in axes):
        return export, reading
    kinds = {tuple(axis.ends) * (not axis.centre) for axis in axes if axis.ends or axis.centre}
    if len(kinds) == 1 and len(corner := kinds.pop()) == 1:  # The same corner along every axis.
        roles: dict[str, Any] = {axis.name: axis.ends[corner[0]] for axis in axes if axis.ends}
        note = f"The coordinates are each block's {corner[0]} corner: {listed(roles.values())}."
        notes = export.notes if reading.position else (*export.notes, note)
        hints = replace(export.hints, position=corner[0])
        return replace(export, hints=hints, notes=notes), replace(reading, **roles)
    roles, used = {}, list[str]()
    for axis in axes:
        added = axis.implied(export, reading)
        names = {role: _added_name(role) for role in added}
        units = {name: export.unit(next(iter(axis.ends.values()))) for name in names.values()}
        table = export.table.assign(**{names[role]: values for role, values in added.items()})
        export = replace(export, table=table, units={**export.units, **units})
        roles |= names
        used += axis.ends.values() if added else ()
        if axis.ends and not (added or axis.centre) and getattr(reading, axis.name):
            export = replace(export, warnings=(*export.warnings, axis.warning))
    note = f"These give the blocks' sides, and not their centres: {listed(used)}."
    return replace(export, notes=export.notes + (note,) * bool(used)), replace(reading, **roles)


def _added_name(role: str) -> str:
    return f"{role[-1]}_{'size' if role.startswith('d') else 'centre'}"


@dataclass(frozen=True)
class _Axis:
    """The columns of one axis: its least and greatest coordinates, its centres and its sizes."""

    name: str
    ends: dict[Position, str] = field(default_factory=dict)
    centre: str | None = None
    size: str | None = None

    @classmethod
    def of(cls, export: Export, reading: Reading, axis: str) -> Self:
        table = export.table
        ends: dict[Position, str] = {}
        for position, end in _ENDS.items():
            fits = (n for n in table if is_side_name(str(n), axis, end) and has_numbers(table[n]))
            if column := next(fits, None):
                ends[position] = str(column)

        def column_of(role: str) -> str | None:
            named = getattr(reading, role)
            # A project file may name a column that is added here.
            if named and (named != _added_name(role) or named in table):
                return next((n for n in table.columns if key(n) == key(named)), named)
            usual = [n for n in table.columns if is_usual(n, role) and not is_index_name(n, axis)]
            if role == axis and any(len(table[n].unique()) > 1 for n in ends.values()):
                usual = [name for name in usual if not counts_by_one(table[name])]
            return next(iter(usual), None)

        centre = column_of(axis)
        is_an_end = centre in ends.values() and not reading.position
        return cls(axis, ends, None if is_an_end else centre, column_of(f"d{axis}"))

    def follows_a_surface(self, export: Export) -> bool:
        """As a seam's floor does, with far more levels than benches have."""
        most = max(PLAUSIBLE.fewest_blocks, len(export.table) / PLAUSIBLE.fewest_blocks)
        return not self.centre and any(export.table[n].nunique() > most for n in self.ends.values())

    def implied(self, export: Export, reading: Reading) -> dict[str, Floats]:
        """By role, what the ends give and no other column does."""
        ends = [export.numbers(name) for name in self.ends.values()]
        if len(ends) == 2:
            middle, size = (ends[0] + ends[1]) / 2, np.abs(ends[1] - ends[0]).round(6)
            added = {} if self.size else {f"d{self.name}": size}
            if not self.centre:
                return {self.name: middle} | added
            # Other pairs are the ends of the whole model, or of a seam.
            own = export.numbers(self.centre) if self.centre in export.table else np.nan
            return added if (np.abs(own - middle) <= PLAUSIBLE.side_rounding * size).all() else {}
        stated = reading.block_size or export.hints.size
        if not ends or self.centre or not (stated or self.size in export.table):
            return {}
        is_own = self.size in export.table
        side = export.numbers(str(self.size)) if is_own else (stated or ())["xyz".index(self.name)]
        return {self.name: ends[0] + (side if "lowest" in self.ends else -side) / 2}

    @property
    def warning(self) -> str:
        remedy = "Give {flag} or {--block-size}, or confirm it with {--position:centre}."
        return (
            f"Column '{listed(self.ends.values())}' looks like a side of each block, but was taken "
            "for its centre, as nothing gives its size. "
        ) + Message(remedy, flag=Flag(f"d{self.name}"))
