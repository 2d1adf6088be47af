"""The [schedule.slopes] table: wall angles by bearing, by rock type or from a column."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, Message, require
from cpcuts.io.entries import keys_of, one_of, plain_key, table_of
from cpcuts.io.tables.numerals import MISSING_CODES
from cpcuts.mine.model import BlockModel
from cpcuts.mine.slopes import SLOPES, Cone, SlopeParameters, Walls

# These set the angle of all rock that has none of its own, as `slope` does.
GENERAL_KEYS = ("angle", "bearings", "column")
_FLATTEST, _STEEPEST = 10, 90


def slope_terms(table: Any) -> dict[str, Any]:
    terms = keys_of(table, "slopes", (*GENERAL_KEYS, "rock", "edges"))
    if "edges" in terms:
        terms["edges"] = one_of(terms["edges"], ("open", "closed"), "kind of edges")
    return terms


def has_general_angle(schedule: Mapping[str, Any]) -> bool:
    """Of a [schedule] table that is yet to be checked."""
    table = schedule.get("slopes")
    return isinstance(table, Mapping) and any(plain_key(key) in GENERAL_KEYS for key in table)


def read_walls(
    terms: Mapping[str, Any], model: BlockModel, angle: float, parameters: SlopeParameters = SLOPES
) -> tuple[Walls, str]:
    """The walls, and the same in words. `angle` serves where the table gives no general one.

    A rock type's own slope wins over the column, and the column over the general angle.
    """
    general = _cone(terms, "slopes")
    cones, of_row = [general or Cone((angle,))], np.zeros(len(model), dtype=np.int64)
    by_rock = []
    for kind, cone in _rock_cones(terms.get("rock", {}), model):
        of_row[model.rock == kind] = len(cones)
        cones.append(cone)
        by_rock.append(f"in {kind}, {_in_words(cone)}")
    words = _in_words(cones[0])
    if "column" in terms:
        column = one_of(terms["column"], [*map(str, model.columns)], "column")
        rows = np.flatnonzero(of_row == 0)
        angles = _column_angles(model.subset(rows), column, may_be_blank=general is not None)
        rows, angles = rows[angles > 0], angles[angles > 0]
        blanks = f", and {words} where it is blank" * bool(len(rows) < np.sum(of_row == 0))
        words = f"from the column '{column}'"
        if len(np.unique(angles)) > parameters.max_cones:
            angles = np.floor(angles / parameters.angle_step) * parameters.angle_step
            words += f", rounded down to {parameters.angle_step:g} degrees"
        distinct, number = np.unique(angles, return_inverse=True)
        of_row[rows] = len(cones) + number
        cones += [Cone((each,)) for each in distinct.tolist()]
        words += blanks
    used, of_row = np.unique(of_row, return_inverse=True)
    walls = Walls(tuple(cones[number] for number in used), of_row, parameters)
    return walls, "; ".join([words, *by_rock])


def _rock_cones(table: Any, model: BlockModel) -> Iterator[tuple[str, Cone]]:
    for name, entry in table_of(table, "rock").items():
        if model.rock is None:
            fault = "These slopes are by rock type, and the model has none. "
            raise InputError(fault + Message("Name their column with {--rock}."), "rock", name)
        terms = entry if isinstance(entry, Mapping) else {"angle": entry}
        cone = _cone(keys_of(terms, name, ("angle", "bearings")), name)
        if cone is None:
            raise InputError(f"The slope of '{name}' needs 'angle' or 'bearings'.", name)
        yield one_of(name, sorted(pd.unique(model.rock)), "rock type"), cone


def _cone(terms: Mapping[str, Any], table: str) -> Cone | None:
    if "bearings" not in terms:
        return Cone((_angle("angle", terms["angle"]),)) if "angle" in terms else None
    fault = f"'{table}' has both 'angle' and 'bearings'. Keep one."
    require("angle" not in terms, fault, "bearings", table)
    angles: dict[float, float] = {}
    for bearing, entry in _bearings(terms["bearings"]):
        angle = _angle("bearings", entry)
        fault = f"'bearings' has two angles for the bearing {bearing:g}. Keep one."
        require(angles.setdefault(bearing, angle) == angle, fault, "bearings")
    fault = "'bearings' is empty. Give an angle for each bearing, as in { 0 = 45, 90 = 35 }."
    require(bool(angles), fault, "bearings")
    return Cone(tuple(angles[bearing] for bearing in sorted(angles)), tuple(sorted(angles)))


def _bearings(table: Any) -> Iterator[tuple[float, Any]]:
    for key, entry in table_of(table, "bearings").items():
        # TOML reads `22.5 = 40` as a table `22` with the key `5`.
        parts = entry.items() if isinstance(entry, Mapping) else [("", entry)]
        for decimals, angle in parts:
            text = f"{key}.{decimals}".rstrip(".")
            fault = f"'{text}' is no bearing. Give degrees clockwise from north, from 0 to 360."
            bearing = float(pd.to_numeric(text, errors="coerce"))
            require(0 <= bearing <= 360, fault, "bearings")
            yield bearing % 360, angle


def _angle(key: str, entry: Any) -> float:
    angle: float = convert(key, entry, float)
    fault = f"A wall's angle must be from {_FLATTEST} to {_STEEPEST} degrees, not {angle:g}."
    require(_FLATTEST <= angle <= _STEEPEST, fault, key, f"{angle:g}")
    return angle


def _column_angles(model: BlockModel, column: str, may_be_blank: bool) -> Floats:
    """With 0 for a blank."""
    cells = model.columns.rename(columns=str)[column]
    angles = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    blank = cells.isna().to_numpy() | np.isin(angles, [0, *MISSING_CODES])
    wrong = ~((angles >= _FLATTEST) & (angles <= _STEEPEST)) & ~(blank & may_be_blank)
    for row in np.flatnonzero(wrong)[:1]:
        found = "is blank" if blank[row] else f"holds {cells.iloc[row]}"
        raise InputError(
            f"The column '{column}' has no angle from {_FLATTEST} to {_STEEPEST} degrees for "
            f"{wrong.sum():,} of the blocks. For block {model.ids[row]} it {found}. Correct it"
            + ", or add 'angle' to serve where it is blank" * bool(blank[row])
            + ".",
            "column",
        )
    return np.where(blank, 0, angles)


def _in_words(cone: Cone) -> str:
    if len(set(cone.angles)) == 1:
        return f"{cone.angles[0]:g} degrees"
    angles, bearings = (", ".join(f"{n:g}" for n in each) for each in (cone.angles, cone.bearings))
    return f"{angles} degrees at bearings {bearings}"
