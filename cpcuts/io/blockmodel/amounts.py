"""Each row's tonnes and grades, in their units, and whether they can be believed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats
from cpcuts.errors import InputError, require
from cpcuts.io.blockmodel.columns import ColumnRoles, with_flag
from cpcuts.io.blockmodel.placing import Rows, describe
from cpcuts.io.formats.export import Export
from cpcuts.io.options import NO_COLUMN, Reading
from cpcuts.io.tables import units
from cpcuts.io.tables.numerals import is_numeral, to_number
from cpcuts.io.tables.remarks import Remarks
from cpcuts.io.tables.table import lines, numbers

MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0, -9966699.0)
MISSING_BEYOND = 1e21

# Tonnes a cubic metre, from coal to massive sulphide, and tons a cubic foot.
_DENSITIES, _IMPERIAL_DENSITIES = (0.8, 8.0), (0.03, 0.25)
DENSEST_METAL = 25.0
_RICHEST = 1e6  # Pure metal, in ppm.


@dataclass(frozen=True, eq=False)
class Weights:
    """Each row's tonnes: 0 for air, and for rows that are left out.

    Attributes:
        column: That which gives each row an amount of its own, as tonnes or as a volume.
        by_size: The tonnes follow from the size of the blocks.
        volume: What each row takes up, in the coordinates' unit, if the file shows it.
        unknown: The rows that are air only as their tonnes or density are missing.
    """

    tonnes: Floats
    column: str | None
    by_size: bool
    volume: Floats | None
    unknown: Bools

    @property
    def by_row(self) -> bool:
        return self.column is not None


def measure(export: Export, column: str) -> Floats:
    """A column of amounts, with NaN for every way of saying "missing"."""
    values = numbers(export.table[column], export.source)
    values[is_missing(values, export.missing_in(column))] = np.nan
    return values


def is_missing(values: Floats, codes: tuple[float, ...]) -> Bools:
    return np.isin(values, (*MISSING_CODES, *codes)) | (np.abs(values) >= MISSING_BEYOND)


def weigh(
    export: Export, columns: ColumnRoles, reading: Reading, rows: Rows, remarks: Remarks
) -> Weights:
    scales = _Scales(export, columns.by_role, reading, rows, remarks)
    roles = columns.by_role
    asked_otherwise = reading.density not in (None, NO_COLUMN) or (
        reading.volume and {"volume", "density"} <= roles.keys()
    )
    if "tonnes" in roles and (reading.tonnes or not asked_otherwise):
        tonnes, volume = scales.from_tonnes()
        column: str | None = roles["tonnes"]
    else:
        tonnes, volume = scales.from_volume()
        column = roles.get("volume")
    by_size = column is None and scales.has_density
    if air := int((rows.on_grid & (tonnes == 0)).sum()):
        remarks.notes.append(f"Rows of air (0 tonnes), which are part of no cut: {air:,}.")
    unknown = rows.on_grid & np.isnan(tonnes)
    tonnes = np.where(rows.on_grid & ~unknown, tonnes, 0.0)
    return Weights(
        tonnes, column, by_size, None if volume is None else np.nan_to_num(volume), unknown
    )


@dataclass(frozen=True)
class _Scales:
    """Two ways to weigh rows. Each gives their tonnes, and their volume if the file shows it."""

    export: Export
    roles: dict[str, str]
    reading: Reading
    rows: Rows
    remarks: Remarks

    @property
    def has_density(self) -> bool:
        return "density" in self.roles or is_numeral(self.reading.density or "")

    def from_tonnes(self) -> tuple[Floats, Floats | None]:
        name, stated = self.roles["tonnes"], self.rows.coordinates
        tonnes = self._amount("tonnes")
        self._doubt_nines(name, tonnes)
        unit = self.export.unit(name)
        # "mt" is also the metric ton, and no block weighs a million.
        if unit == "Mt" or units.mass(unit) != 1e6 or np.nanmax(tonnes, initial=0) < 1:
            tonnes *= self._factor("tonnes", units.mass, "t")
        if is_numeral(self.reading.density or ""):
            self._warn(f"--density is overruled by --tonnes, which names '{name}'. Leave one out.")
        if stated.unsized or stated.counting or self.export.grid is not None:
            return tonnes, None
        volume = self._volume_of(tonnes)
        self._doubt_tonnes(tonnes, volume)
        return tonnes, volume

    def _volume_of(self, tonnes: Floats) -> Floats | None:
        name = self.roles.get("density")
        if name is None or self.rows.assumed or self.export.table[name].dtype.kind not in "iuf":
            return None
        density = measure(self.export, name) * (units.density(self.export.unit(name)) or 1.0)
        return tonnes / np.where(density > 0, density, np.nan) / (self._cube or 1)

    def _doubt_tonnes(self, tonnes: Floats, volume: Floats | None) -> None:
        rows, name = self.rows, self.roles["tonnes"]
        if "x" in rows.assumed or "y" in rows.assumed:
            return
        room = rows.share * rows.cell_volume
        heaviest = np.nanmax((tonnes / room)[rows.on_grid], initial=0) / (self._cube or 1)
        least = _DENSITIES[0] / 4 if self._cube else _IMPERIAL_DENSITIES[0]
        if 0 < heaviest < least / (10 if rows.assumed else 1) or heaviest > DENSEST_METAL:
            self._warn(
                f"Column '{name}' gives blocks of {describe(rows.grid)} a density of up to "
                f"{heaviest:,.4g}, which no rock has. Put its unit after its name, as in "
                f"'{units.without_unit(name)} ({'kt' if heaviest < least else 'kg'})', or check "
                "--block-size."
            )
        elif volume is not None and not self.reading.tonnes and np.mean(volume > 1.12 * room) > 0.1:
            density = self.roles["density"]
            self._warn(
                f"Column '{name}' is more than blocks of {describe(rows.grid)} weigh at "
                f"'{density}'. Choose {with_flag('--tonnes', name)} or "
                f"{with_flag('--density', density)}, or check the blocks' size."
            )

    def from_volume(self) -> tuple[Floats, Floats | None]:
        rows, own, cube = self.rows, None, self._cube
        if "volume" in self.roles:
            volume = self._amount("volume")
            of_column = units.volume(self.export.unit(self.roles["volume"]))
            own = volume * (of_column / (cube or 1) if of_column else 1)
            cube = self._factor("volume", units.volume, "m3") if of_column or not cube else cube
            self._doubt_volume(own)
        else:
            volume = rows.share * rows.cell_volume
        if not self.has_density:
            self._warn(
                "There are no tonnes or density, so a whole block counts as 1 tonne. "
                "Give --tonnes, or --density as a column or a number."
            )
            return (volume if own is None else own) / np.prod(rows.grid.size), own
        require(
            own is not None or not rows.coordinates.unsized,
            f"{self.export.source} counts its blocks, but does not say how large they are, so a "
            "density gives no tonnes. Give --block-size DX DY DZ.",
        )
        return volume * self._tonnes_a_unit(cube), own

    @property
    def _cube(self) -> float | None:
        """Cubic metres in a cube of the coordinates' unit, if a header says."""
        metres = self.rows.coordinates.metres
        return None if metres is None else float(metres.prod())

    def _tonnes_a_unit(self, cube: float | None) -> Floats | float:
        """The tonnes in one unit of volume, which is `cube` cubic metres if that is known."""
        if name := self.roles.get("density"):
            density, unit, source = self._amount("density"), self.export.unit(name), f"'{name}'"
            if np.fmax.reduce(density, initial=0) <= DENSEST_METAL:
                self._doubt_nines(name, density)
            density *= self._factor("density", units.density, "t/m3")
        else:
            given = str(self.reading.density)
            density = np.array([to_number(given, "," if "," in given else ".")])
            require(density[0] > 0, f"--density must be above 0, not {given}.")
            unit, source = "", "--density"
        rock = density[density > 0]
        usual = float(np.median(rock[:: len(rock) // 9_999 + 1])) if len(rock) else _DENSITIES[0]
        if not unit and _IMPERIAL_DENSITIES[0] < usual < _IMPERIAL_DENSITIES[1] and cube != 1:
            self.remarks.notes.append(f"{source} is about {usual:.3g}, like tons a cubic foot.")
            return density
        if not _DENSITIES[0] <= usual <= _DENSITIES[1]:
            remedy = "Put its unit after its name, as in 'density (kg/m3)'" if name else "Give t/m3"
            self._warn(f"{source} is about {usual:,.6g} t/m3, which no rock is. {remedy}.")
        elif (highest := rock.max(initial=0)) > DENSEST_METAL:
            self._warn(
                f"{source} reaches {highest:,.6g} t/m3, which no rock does. Mend it, or, if that "
                f"means no value, give --missing {highest:.12g}."
            )
        if cube is None and units.is_imperial(unit):
            self._warn(
                f"{source} is in {unit}, so lengths were taken to be feet. Put their unit after "
                f"the name of x, as in '{self.roles['x']} (ft)'."
            )
            cube = units.FOOT**3
        elif cube not in (None, 1):
            self.remarks.notes.append("Volumes were turned into cubic metres, to give tonnes.")
        return density * (cube or 1)

    def _doubt_volume(self, volume: Floats) -> None:
        rows, stated = self.rows, self.rows.coordinates
        if stated.unsized or stated.counting or rows.assumed:
            return
        fullest = np.nanmax((volume / rows.share / rows.cell_volume)[rows.on_grid], initial=0)
        if not 0.05 < fullest < 1.1:
            self._warn(
                f"Column '{self.roles['volume']}' is up to {fullest:.3g} times the volume of a "
                f"block of {describe(rows.grid)}. Put the units of both after their names, as in "
                "'volume (m3)' and 'x (ft)', or give --volume none."
            )

    def _doubt_nines(self, name: str, values: Floats) -> None:
        highest = np.fmax.reduce(values, initial=0)
        if _is_nines(highest) and highest > 2 * values[values < highest].max(initial=0) > 0:
            self._warn(
                f"Column '{name}' reaches {highest:.12g}, far above its other values. If that "
                f"means no value, give --missing {highest:.12g}."
            )

    def _amount(self, role: str) -> Floats:
        export, name = self.export, self.roles[role]
        values = measure(export, name)
        if (negative := self.rows.on_grid & (values < 0)).any():
            raise InputError(
                f"{export.source}, {lines(export.table.index[negative])}: column '{name}' is "
                "negative. Mend it, or, if that means no value, give "
                f"--missing {values[negative][0]:.12g}."
            )
        return values

    def _factor(self, role: str, factor_of: Callable[[str], float | None], usual: str) -> float:
        name = self.roles[role]
        unit = self.export.unit(name)
        factor = factor_of(unit) if unit else 1.0
        if factor is None:
            self._warn(
                f"The unit '{unit}' of column '{name}' is unknown, and was taken for {usual}. "
                f"Export it in {usual}, and name that unit."
            )
        elif factor != 1:
            self.remarks.notes.append(f"Column '{name}' is in {unit}: 1 is {factor:,.6g} {usual}.")
        return factor or 1.0

    def _warn(self, warning: str) -> None:
        self.remarks.warnings.append(warning)


def read_grades(
    export: Export, columns: ColumnRoles, weights: Weights, remarks: Remarks
) -> dict[str, Floats]:
    grades = {name: measure(export, name) for name in columns.grades}
    if not grades:
        remarks.notes.append("There is no grade, so cuts follow the rest. Name one with --grade.")
    is_rock = weights.tonnes > 0
    for name, grade in grades.items():
        _doubt_grade(name, export.unit(name), grade if is_rock.all() else grade[is_rock], remarks)
    if unknown := int(weights.unknown.sum()):
        lost = weights.unknown & (next(iter(grades.values()), np.zeros(len(is_rock))) > 0)
        remarks.notes.append(f"Rows with missing tonnes or density, taken as air: {unknown:,}.")
        if lost.any():
            remarks.warnings.append(
                f"Rows with a grade but no tonnes or density were left out as air: "
                f"{lines(export.table.index[lost], most=5)}. Fill them in, or give --density as "
                "a number."
            )
    return grades


def _is_nines(number: float) -> bool:
    return number > 9 and set(f"{number:.12g}") <= {"9", "."}


def _doubt_grade(name: str, unit: str, grade: Floats, remarks: Remarks) -> None:
    if missing := int(np.isnan(grade).sum()):
        remarks.notes.append(
            f"Rows with a missing {name}, kept as rock with no metal: {missing:,}."
        )
    negative, highest = grade[grade < 0], np.fmax.reduce(grade, initial=0)
    codes, counts = np.unique(negative, return_counts=True)
    # Kriging leaves many small negative grades. A code is whole, or far below, or oft repeated.
    is_code = (codes % 1 == 0) & (counts == counts.max(initial=0))
    is_code |= (codes < -2 * highest) | (counts > len(codes))
    if is_code.any():
        code, count = codes[is_code][counts[is_code].argmax()], counts[is_code].max()
        remarks.warnings.append(
            f"Rows where {name} is {code:.12g}, which was used as a grade: {count:,}. "
            f"If that means no grade, give --missing {code:.12g}."
        )
    elif len(codes):
        remarks.notes.append(f"Rows with a negative {name}, used as they are: {len(negative):,}.")
    is_odd = (highest >= 99 and _is_nines(highest)) or highest > _RICHEST
    if is_odd and highest > 5 * grade[grade < highest].max(initial=0):
        remarks.warnings.append(
            f"{name} reaches {highest:.12g}, far above its other grades. If that means no grade, "
            f"give --missing {highest:.12g}."
        )
    elif highest > 100 and units.grade(unit) == "%":
        remarks.warnings.append(
            f"{name} reaches {highest:.6g} per cent. Check its unit and values."
        )
