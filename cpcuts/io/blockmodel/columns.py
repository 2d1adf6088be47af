"""Recognising what each column of a block model is, by its usual names.

A series such as `au_1`, `au_2` and so on holds realisations of a grade, and counts as their mean.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from os.path import commonprefix

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.base.shell import command_line
from cpcuts.errors import Flag, InputError, Message, require, suggestion
from cpcuts.io.formats.export import Export, guessed_grade
from cpcuts.io.options import NO_COLUMN, Reading
from cpcuts.io.tables.names import (
    ROLES,
    any_of,
    is_index_name,
    is_side_name,
    is_usual,
    key,
    meaning,
    says,
    usual_names,
    words,
)
from cpcuts.io.tables.numerals import is_numeral
from cpcuts.io.tables.units import mass, unit_of
from cpcuts.mine.realisations import Realisations

_NO_GRADE = ("no_grade", "tonnes", "density", "volume", "value", "money", "bench")
# As SGeMS names them, and as a GSLIB file's are named when it is read.
_REALISATION = re.compile(r"(.+)__real\d+")


class SeveralGradesError(InputError):
    """The user must choose the primary grade. The candidates are the `keys`."""


@dataclass(frozen=True)
class ColumnRoles:
    """The column of each role that has one, and the grade columns with the primary one first."""

    by_role: dict[str, str]
    grades: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def recognise(
    export: Export, reading: Reading, priced: Iterable[str] = (), simulated: Sequence[str] = ()
) -> ColumnRoles:
    """Find the column of every role. `priced` names the grades that the economics need.

    `simulated` names the columns that are means of realisations.
    """
    named = {role: getattr(reading, role) for role in ROLES}
    if is_numeral(named["density"] or ""):
        named["density"] = NO_COLUMN
    by_role = {
        role: find_column(export, name, Message.of(Flag(role)))
        for role, name in named.items()
        if name is not None and not is_none(export, name)
    }
    asked = [name for name in reading.grade if not is_none(export, name)]
    chosen = [find_column(export, name, Message("{--grade}")) for name in asked]
    free = [name for name in export.table.columns if name not in (*by_role.values(), *chosen)]
    for role in ROLES:
        if named[role] is None and (found := _usual_column(export, role, free, by_role)):
            by_role[role] = found
    for axis in sorted({"x", "y"} - by_role.keys()):
        raise InputError(
            f"{export.source} has no column that is plainly {axis}. "
            + Message("Name it with {flag}. If the rows are a whole grid ", flag=Flag(axis))
            + Message("with no coordinates, give {--grid-shape:NX NY NZ}. ")
            + f"Its columns are: {listed(export.table)}."
        )
    if reading.grade and not chosen:
        return ColumnRoles(by_role, ())
    taken = {*by_role.values(), *reading.value, *span_columns(export.table, by_role).values()}
    free = [name for name in free if name not in taken]
    needed = [find_column(export, name, "[economics.products]") for name in priced]
    simulated = [name for name in simulated if name not in by_role.values()]
    grades = _grades(export, free, chosen, needed, simulated)
    unasked = grades[:1] if not (chosen or needed or simulated) else ()
    guesses = [name for name in unasked if not _is_named_like_a_grade(name, export.table[name])]
    return ColumnRoles(by_role, grades, tuple(guessed_grade(export, name) for name in guesses))


def find_column(export: Export, name: str, purpose: str) -> str:
    """The column that a user means by `name`, whatever its letter case."""
    columns = list(export.table.columns)
    for spelling in (str, str.casefold, key):
        matches = [column for column in columns if spelling(column) == spelling(name.strip())]
        if len(matches) == 1:
            return str(matches[0])
    advice = suggestion(name, map(str, columns))
    raise InputError(f"{export.source} has no column '{name}' for " + purpose + f". {advice}", name)


def is_none(export: Export, name: str) -> bool:
    return name.casefold() == NO_COLUMN and name not in export.table


def is_mined_name(name: str) -> bool:
    """`mined` or `pct_depleted`, but not `cu_mined`, which is a grade."""
    beside = f"(?:{any_of('share', 'whole')}|pct|flag)*"
    return re.fullmatch(f"{beside}{any_of('mined')}{beside}", key(name)) is not None


def is_share_name(name: str) -> bool:
    """`proportion`, `BlockFactor` or `ORE%`, but not `swell_factor`."""
    beside = f"{any_of('whole', 'volume', 'ore_flag')}*"
    spelt = key(name) + "pct" * ("%" in name)
    return says(name, "share") or bool(re.fullmatch(f"{beside}{any_of('factor')}+{beside}", spelt))


def span_columns(table: pd.DataFrame, roles: Mapping[str, str]) -> dict[str, str]:
    """By axis, the columns such as `ni` and `nj` that say how many indices a row covers."""
    spans, word = {}, any_of("span")
    for axis, letter in zip("xyz", "ijk", strict=True):
        index = f"(?:{letter}|i?{axis})"
        for name in table.columns if is_index_name(roles.get(axis, ""), axis) else ():
            fits = re.fullmatch(f"{word}{index}|{index}{word}|d{letter}", key(name))
            if fits and table[name].dtype.kind in "iu" and table[name].min() >= 1:
                spans[axis] = name
    # Alone, `ni` is nickel. Counts that never change are those of the whole model.
    vary = any(table[name].min() < table[name].max() for name in spans.values())
    return spans if vary and {"x", "y"} <= spans.keys() else {}


def counts_by_one(column: pd.Series) -> bool:
    """Whole numbers, most of them next to another: more like indices than like lengths."""
    if column.dtype.kind not in "iuf":
        return False
    levels = pd.Series(column.unique()).dropna().sort_values()
    return not (levels % 1).any() and len(levels) > 1 and levels.diff().median() < 2


def has_numbers(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return True
    # A unit may follow the number. Whether it can be read is judged later.
    cells = (re.split(r"[\s%]", str(cell).strip())[0] for cell in column.dropna().head(100))
    return any(map(is_numeral, cells))


def listed(names: Iterable[object]) -> str:
    return ", ".join(str(name)[:60] for name in list(names)[:60])


def _usual_column(export: Export, role: str, free: list[str], taken: dict[str, str]) -> str | None:
    table, patterns = export.table, usual_names(role)
    free = [name for name in free if name not in taken.values()]
    if role in "xyz":
        free = _coordinates(table, free, role, taken)
    for pattern in patterns:
        matches = [name for name in free if pattern.fullmatch(_role_key(name))]
        if role == "destination" and pattern is not patterns[0]:
            matches = [name for name in matches if not unit_of(name) and table[name].nunique() <= 2]
        distinct = [name for name in matches[1:] if not table[name].equals(table[matches[0]])]
        require(
            not distinct,
            f"{export.source} has several columns that could be the {role}: {listed(matches)}. "
            + Message("Choose one with {flag}.", flag=Flag(role)),
        )
        if matches:
            return matches[0]
    return None


def _role_key(name: str) -> str:
    """`Rock (kt)` is tonnes, and no rock type."""
    is_weight = mass(unit_of(name)) and re.fullmatch(f"{any_of('whole')}+", key(name))
    return "tonnes" if is_weight else key(name)


def _coordinates(
    table: pd.DataFrame, free: list[str], axis: str, taken: dict[str, str]
) -> list[str]:
    """The columns that could be this axis. World coordinates win over those that count by one."""
    names = [name for name in free if is_usual(name, axis)]
    keys = set(map(key, table.columns))
    # E and N go together, beside world coordinates K is potassium, and Est may be an estimate.
    ambiguous = set() if {"e", "n"} <= keys else {"e", "n"}
    ambiguous |= set() if is_index_name(taken.get("x", ""), "x") else {"k"}
    ambiguous |= set() if "nord" in "".join(keys) else {"est"}
    names = [name for name in names if key(name) not in ambiguous]
    lengths = [name for name in names if not is_index_name(name, axis)]
    indices = [name for name in lengths if len(lengths) > 1 and counts_by_one(table[name])]
    return names if indices == lengths else [name for name in names if name not in indices]


def _grades(
    export: Export, free: list[str], chosen: list[str], priced: list[str], simulated: list[str]
) -> tuple[str, ...]:
    table = export.table
    possible = [name for name in free if not says(name, *_NO_GRADE) and "$" not in name]
    possible = [name for name in possible if not is_mined_name(name)]
    possible = [name for name in possible if says(name, "share") or not is_share_name(name)]
    # CuT is total copper, unless it holds the numbers of cuts.
    possible = [n for n in possible if key(n) != "cut" or _is_fractional(table[n])]
    by_name = [name for name in possible if _is_named_like_a_grade(name, table[name])]
    if not chosen:
        chosen = simulated or priced[:1] or by_name
        chosen = chosen or [name for name in possible if _could_be_a_grade(name, table[name])]
        if len(chosen) > 1:
            raise SeveralGradesError(
                f"{export.source} has several columns that could be the grade: {listed(chosen)}. "
                "Choose the primary one "
                + Message("with {--grade}, as in {--grade:{name}}.", name=command_line(chosen[0])),
                *chosen,
            )
    # "cu_rec" may be a recovered grade or a recovery, so it is carried only when asked for.
    clean = [n for n in by_name if table[n].dtype.kind in "fi" and "rec" not in words(n)]
    return tuple(dict.fromkeys([*chosen, *simulated, *priced, *clean]))


def _is_named_like_a_grade(name: str, column: pd.Series) -> bool:
    symbol = re.compile(f"{any_of('element')}(eq|t|s)?")
    is_share = says(name, "share")
    # `topo_pct` is a share of the block, and `cu_percent` a grade.
    clues = [word for word in words(name) if not (is_share and word == "pct")]
    fits = any(word in meaning("grade") or symbol.fullmatch(word) for word in clues)
    fits = fits and key(name) != "wt"  # A weight, and no total tungsten.
    return (fits or ("%" in name and not is_share)) and has_numbers(column)


def _could_be_a_grade(name: str, column: pd.Series) -> bool:
    is_geometry = says(name, "size", "height", "rotation", "share")
    is_geometry |= any(is_side_name(name, a, end) for a in "xyz" for end in ("least", "greatest"))
    return not is_geometry and not re.fullmatch("[xyz]0", key(name)) and _is_fractional(column)


def _is_fractional(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column % 1).any())


def take_realisations(
    export: Export, reading: Reading, priced: Iterable[str]
) -> tuple[Export, Reading, Realisations | None]:
    """Put a column of their mean in the place of each element's realisations."""
    groups = _spelt(export, _series_by_element(export, reading), reading, list(priced))
    if not groups:
        return export, reading, None
    realisations = Realisations({name: _stacked(export, group) for name, group in groups.items()})
    notes = export.notes
    for name, group in groups.items():
        instead = ", in place of the file's own column" if name in export.table else ""
        span = f"{group[0]} to {group[-1]}"
        notes += (f"{name} is the mean of {len(group):,} realisations, {span}{instead}.",)
    table = export.table.drop(columns=[name for group in groups.values() for name in group])
    means = realisations.mean_grades()
    if reading.realisations and not reading.grade:
        reading = replace(reading, grade=tuple(groups))
    return replace(export, table=table.assign(**means), notes=notes), reading, realisations


def _series_by_element(export: Export, reading: Reading) -> dict[str, list[str]]:
    """Each element's columns, by what their names have in common."""
    columns = list(export.table.columns)
    if NO_COLUMN in map(str.casefold, (*reading.realisations, *reading.grade)):
        return {}
    groups: dict[str, list[str]] = {}
    if not reading.realisations:
        for name in columns:
            if found := _REALISATION.fullmatch(name):
                groups.setdefault(found[1], []).append(name)
        # A user who names one realisation as the grade wants that one alone.
        chosen = set(map(str.casefold, reading.grade))
        alone = any(name.casefold() in chosen for group in groups.values() for name in group)
        return {} if alone else {stem: group for stem, group in groups.items() if len(group) > 1}
    for pattern in reading.realisations:
        group = _matching(export, pattern)
        stem = _stem(group)
        twice = "Two {--realisations} are both of '{stem}'. Give one for each element."
        require(stem not in groups, Message(twice, stem=stem))
        groups[stem] = group
    return groups


def _matching(export: Export, pattern: str) -> list[str]:
    """The columns that fit, and differ only in a number: `au_*` takes `au_1`, but not `au_ok`."""
    columns, wanted = list(export.table.columns), pattern.casefold()
    fitting = [name for name in columns if fnmatchcase(name.casefold(), wanted)]
    series: dict[str, list[str]] = {}
    for name in fitting:
        series.setdefault(re.sub(r"\d+", "#", name), []).append(name)
    numbered = [group for group in series.values() if len(group) > 1]
    require(
        len(fitting) > 1,
        f"{export.source} has {'only one column' if fitting else 'no columns'} like '{pattern}' "
        + Message("for {--realisations}, where * stands for any text. ")
        + f"Its columns are: {listed(columns)}.",
    )
    require(
        len(numbered) < 2,
        f"{export.source}: '{pattern}' fits several series of columns, which begin with "
        f"{listed(group[0] for group in numbered)}. "
        + Message("Give {--realisations} a pattern for just one."),
    )
    return numbered[0] if numbered else fitting


def _stem(group: list[str]) -> str:
    """`au` for `au_sim1` or `sim1_au`."""
    start = commonprefix(group)  # noqa: RUF071 (these are no paths)
    end = commonprefix([name[len(start) :][::-1] for name in group])[::-1]  # noqa: RUF071
    marker = rf"(?i)(^|[\W_]+){any_of('realisation')}[\W_]*$|(?<=\w\w)(sim|real)$"
    start = re.sub(marker, "", start.rstrip("0123456789")).rstrip("_-. #")
    return (start + end if start else end.lstrip("_-. ")) or "grade"


def _spelt(
    export: Export, groups: dict[str, list[str]], reading: Reading, priced: list[str]
) -> dict[str, list[str]]:
    """Spell each element as the file does. A lone one may take a name that the user gives."""
    spelt = {key(name): name for name in export.table.columns}
    wanted = [*reading.grade[:1], *(name for name in priced if key(name) not in spelt)]
    if len(groups) == 1 and wanted:
        [(stem, group)] = groups.items()
        is_own = key(stem) in map(key, (*reading.grade, *priced))
        if not is_own and (stem == "grade" or key(wanted[0]) not in spelt):
            groups = {wanted[0]: group}
    return {spelt.get(key(stem), stem): group for stem, group in groups.items()}


def _stacked(export: Export, group: list[str]) -> Floats:
    table = export.table[group]
    if all(kind.kind in "iuf" for kind in table.dtypes):
        grades = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        grades = np.column_stack([export.numbers(name) for name in group])
    grades[export.is_missing(grades, group[0])] = np.nan
    return grades
