"""Each row's tonnes and grades, in their units, with warnings where they are not plausible."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats
from cpcuts.base.shell import command_line
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.context import ReadingContext
from cpcuts.io.blockmodel.placing import PlacedRows, describe_grid
from cpcuts.io.options import NO_COLUMN
from cpcuts.io.tables import units
from cpcuts.io.tables.numerals import is_numeral, to_number
from cpcuts.io.tables.table import lines


@dataclass(frozen=True, eq=False)
class Tonnages:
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


def read_tonnes(context: ReadingContext, rows: PlacedRows) -> Tonnages:
    reader, roles, reading = _TonnageReader(context, rows), context.roles, context.reading
    names_density = reading.density not in (None, NO_COLUMN)
    names_volume = reading.volume and {"volume", "density"} <= roles.keys()
    if "tonnes" in roles and (reading.tonnes or not (names_density or names_volume)):
        tonnes, volume = reader.from_tonnes()
        column: str | None = roles["tonnes"]
    else:
        tonnes, volume = reader.from_volume()
        column = roles.get("volume")
    if "share" in roles:
        share = reader.share()
        tonnes, volume = (
            np.where(share == 0, 0, tonnes * share),
            None if volume is None else volume * share,
        )
    by_size = column is None and reader.has_density
    if air := int((rows.on_grid & (tonnes == 0)).sum()):
        context.note(f"Rows of air (0 tonnes), which are part of no cut: {air:,}.")
    unknown = rows.on_grid & np.isnan(tonnes)
    tonnes = np.where(rows.on_grid & ~unknown, tonnes, 0.0)
    volume = None if volume is None else np.nan_to_num(volume)
    return Tonnages(tonnes, column, by_size, volume, unknown)


class _TonnageReader:
    """Tonnes from their own column, or from volume. Both ways give the volume too, if known."""

    def __init__(self, context: ReadingContext, rows: PlacedRows) -> None:
        self.export, self.roles, self.reading = context.export, context.roles, context.reading
        self.context, self.rows, self.plausible = context, rows, context.plausible
        self._note, self._warn = context.note, context.warn
        self.has_density = "density" in self.roles or is_numeral(self.reading.density or "")
        # Cubic metres in a cube of the coordinates' unit, if a header says.
        metres = rows.coordinates.metres
        self._cube = None if metres is None else float(metres.prod())

    def from_tonnes(self) -> tuple[Floats, Floats | None]:
        name, stated = self.roles["tonnes"], self.rows.coordinates
        tonnes = self._amount("tonnes")
        self._warn_of_nines(name, tonnes)
        unit = self.export.unit(name)
        # "mt" is also the metric ton, and no block weighs a million.
        if unit == "Mt" or units.mass(unit) != 1e6 or np.nanmax(tonnes, initial=0) < 1:
            tonnes *= self._factor("tonnes", units.mass, "t")
        if is_numeral(self.reading.density or ""):
            overruled = Message("{--density} is overruled by {--tonnes}, ")
            self._warn(overruled + f"which names '{name}'. Leave one out.")
        if stated.unsized or stated.counting or self.export.grid is not None:
            return tonnes, None
        volume = self._volume_of(tonnes)
        self._warn_of_tonnes(tonnes, volume)
        return tonnes, volume

    def share(self) -> Floats:
        """Of each row, that which is rock."""
        name, share, fullest = (
            self.roles["share"],
            self._amount("share"),
            self.plausible.fullest_share,
        )
        is_percent = np.fmax.reduce(share, initial=0) > fullest
        share /= 100 if is_percent else 1
        if (over := self.rows.on_grid & (share > fullest)).any():
            fault = f"{self.export.where(over)}: column '{name}' is more than a whole block. "
            raise InputError(fault + "Mend it, or, if" + _means_no("value", 100 * share[over][0]))
        self._note(
            f"Tonnes were multiplied by '{name}', as {'per cent' if is_percent else 'a fraction'}."
        )
        return share

    def _volume_of(self, tonnes: Floats) -> Floats | None:
        name = self.roles.get("density")
        if name is None or self.rows.assumed or self.export.table[name].dtype.kind not in "iuf":
            return None
        density = self.export.amounts(name) * (units.density(self.export.unit(name)) or 1.0)
        return tonnes / np.where(density > 0, density, np.nan) / (self._cube or 1)

    def _warn_of_tonnes(self, tonnes: Floats, volume: Floats | None) -> None:
        rows, name, plausible = self.rows, self.roles["tonnes"], self.plausible
        if "x" in rows.assumed or "y" in rows.assumed:
            return
        capacity = rows.share * rows.cell_volume
        heaviest = np.nanmax((tonnes / capacity)[rows.on_grid], initial=0) / (self._cube or 1)
        least = plausible.densities[0] / 4 if self._cube else plausible.imperial_densities[0]
        is_heavy = volume is not None and volume > plausible.heavy_block * capacity
        is_too_light = 0 < heaviest < least / (10 if rows.assumed else 1)
        if is_too_light or heaviest > self.plausible.densest_metal:
            self._warn(
                f"Column '{name}' gives blocks of {describe_grid(rows.grid)} a density "
                f"of up to {heaviest:,.4g}, which no rock has. Put its unit after its name, "
                f"as in '{units.without_unit(name)} ({'kt' if heaviest < least else 'kg'})', "
                + Message("or check {--block-size}.")
            )
        elif not self.reading.tonnes and np.mean(is_heavy) > plausible.most_heavy:
            density, grid = self.roles["density"], describe_grid(rows.grid)
            remedy = "Choose {--tonnes:{name}} or {--density:{density}}, or check the blocks' size."
            self._warn(
                f"Column '{name}' is more than blocks of {grid} weigh at '{density}'. "
                + Message(remedy, name=command_line(name), density=command_line(density))
            )

    def from_volume(self) -> tuple[Floats, Floats | None]:
        rows, own, cube = self.rows, None, self._cube
        if "volume" in self.roles:
            volume = self._amount("volume")
            of_column = units.volume(self.export.unit(self.roles["volume"]))
            own = volume * (of_column / (cube or 1) if of_column else 1)
            cube = self._factor("volume", units.volume, "m3") if of_column or not cube else cube
            self._warn_of_volume(own)
        else:
            volume = rows.share * rows.cell_volume
        if not self.has_density:
            self._warn(
                "There are no tonnes or density, so a whole block counts as 1 tonne. "
                + Message("Give {--tonnes}, or {--density} as a column or a number.")
            )
            return (volume if own is None else own) / np.prod(rows.grid.size), own
        require(
            own is not None or not rows.coordinates.unsized,
            f"{self.export.source} counts its blocks, but does not say how large they are, "
            + Message("so a density gives no tonnes. Give {--block-size:DX DY DZ}."),
        )
        return volume * self._tonnes_a_unit(cube), own

    def _tonnes_a_unit(self, cube: float | None) -> Floats | float:
        """The tonnes in one unit of volume, which is `cube` cubic metres if that is known."""
        metric, imperial = self.plausible.densities, self.plausible.imperial_densities
        if name := self.roles.get("density"):
            density, unit, source = self._amount("density"), self.export.unit(name), f"'{name}'"
            if np.fmax.reduce(density, initial=0) <= self.plausible.densest_metal:
                self._warn_of_nines(name, density)
            density *= self._factor("density", units.density, "t/m3")
        else:
            given = str(self.reading.density)
            density = np.array([to_number(given, "," if "," in given else ".")])
            unit, source = "", Message("{--density}")
            require(density[0] > 0, source + f" must be above 0, not {given}.")
        rock = density[density > 0]
        usual = float(np.median(rock[:: len(rock) // 9_999 + 1])) if len(rock) else metric[0]
        if not unit and imperial[0] < usual < imperial[1] and cube != 1:
            self._note(source + f" is about {usual:.3g}, like tons a cubic foot.")
            return density
        if not metric[0] <= usual <= metric[1]:
            remedy = "Put its unit after its name, as in 'density (kg/m3)'" if name else "Give t/m3"
            self._warn(source + f" is about {usual:,.6g} t/m3, which no rock is. {remedy}.")
        elif (highest := rock.max(initial=0)) > self.plausible.densest_metal:
            fault = f"column {source} reaches {highest:,.6g} t/m3, which no rock does"
            self.context.doubt(density == highest, fault, highest, "value")
        if cube is None and units.is_imperial(unit):
            self._warn(
                f"{source} is in {unit}, so lengths were taken to be feet. Put their unit after "
                f"the name of x, as in '{self.roles['x']} (ft)'."
            )
            cube = units.FOOT**3
        elif cube not in (None, 1):
            self._note("Volumes were turned into cubic metres, to give tonnes.")
        return density * (cube or 1)

    def _warn_of_volume(self, volume: Floats) -> None:
        rows, stated = self.rows, self.rows.coordinates
        if stated.unsized or stated.counting or rows.assumed:
            return
        fullest = np.nanmax((volume / rows.share / rows.cell_volume)[rows.on_grid], initial=0)
        if not self.plausible.volume_shares[0] < fullest < self.plausible.volume_shares[1]:
            self._warn(
                f"Column '{self.roles['volume']}' is up to {fullest:.3g} times the volume of a "
                f"block of {describe_grid(rows.grid)}. Put the units of both after their names, "
                + Message("as in 'volume (m3)' and 'x (ft)', or give {--volume:none}.")
            )

    def _warn_of_nines(self, name: str, values: Floats) -> None:
        highest = np.fmax.reduce(values, initial=0)
        if _is_nines(highest) and highest > 2 * values[values < highest].max(initial=0) > 0:
            fault = f"column '{name}' reaches {highest:.12g}, far above its other values"
            self.context.doubt(values == highest, fault, highest, "value")

    def _amount(self, role: str) -> Floats:
        export, name = self.export, self.roles[role]
        values = export.amounts(name)
        if (negative := self.rows.on_grid & (values < 0)).any():
            fault = f"{export.where(negative)}: column '{name}' is negative. Mend it, or, if"
            raise InputError(fault + _means_no("value", values[negative][0]))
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
            self._note(f"Column '{name}' is in {unit}: 1 is {factor:,.6g} {usual}.")
        return factor or 1.0


def read_grades(context: ReadingContext, names: Iterable[str], mass: Tonnages) -> dict[str, Floats]:
    export = context.export
    grades = {name: export.amounts(name) for name in names}
    if not grades:
        remedy = Message("Name one with {--grade}.")
        context.note("There is no grade, so cuts follow the rest. " + remedy)
    is_rock = mass.tonnes > 0
    for name, grade in grades.items():
        _warn_of_grade(context, name, grade, is_rock)
    if primary := next((name for name in list(grades)[:1] if np.isnan(grades[name]).all()), None):
        context.warn(no_grade_warning(primary))
    if unknown := int(mass.unknown.sum()):
        lost = mass.unknown & (next(iter(grades.values()), np.zeros(len(is_rock))) > 0)
        context.note(f"Rows with missing tonnes or density, taken as air: {unknown:,}.")
        if lost.any():
            context.warn(
                "Rows with a grade but no tonnes or density were left out as air: "
                f"{lines(export.table.index[lost], most=5)}. "
                + Message("Fill them in, or give {--density} as a number.")
            )
    return grades


def no_grade_warning(name: str) -> str:
    return f"No block has a grade: every {name} is missing, so all the rock is waste. " + Message(
        "Check that these blocks were estimated, or choose another column with {--grade}."
    )


def _means_no(what: str, code: float) -> Message:
    return Message(" that means no {what}, give {--missing:{code:.12g}}.", what=what, code=code)


def _is_nines(number: float) -> bool:
    return number > 9 and set(f"{number:.12g}") <= {"9", "."}


def _warn_of_grade(context: ReadingContext, name: str, every: Floats, is_rock: Bools) -> None:
    grade = every if is_rock.all() else every[is_rock]
    if missing := int(np.isnan(grade).sum()):
        context.note(f"Rows with a missing {name}, kept as rock with no metal: {missing:,}.")
    negative, highest = grade[grade < 0], np.fmax.reduce(grade, initial=0)
    codes, counts = np.unique(negative, return_counts=True)
    # Kriging leaves many small negative grades. A code is whole, or far below, or frequent.
    is_code = (codes % 1 == 0) & (counts == counts.max(initial=0))
    is_code |= (codes < -2 * highest) | (counts > len(codes))
    is_code &= ~np.isin(codes, context.reading.not_missing)
    if is_code.any():
        code = codes[is_code][counts[is_code].argmax()]
        fault = f"column '{name}' is {code:.12g}, which was used as a grade"
        context.doubt(is_rock & (every == code), fault, code, "grade")
    elif len(codes):
        context.note(f"Rows with a negative {name}, used as they are: {len(negative):,}.")
    is_odd = (highest >= 99 and _is_nines(highest)) or highest > context.plausible.highest_grade
    if is_odd and highest > 5 * grade[grade < highest].max(initial=0):
        fault = f"column '{name}' reaches {highest:.12g}, far above its other grades"
        context.doubt(is_rock & (every == highest), fault, highest, "grade")
    elif highest > 100 and units.grade(context.export.unit(name)) == "%":
        context.warn(f"{name} reaches {highest:.6g} per cent. Check its unit and values.")
