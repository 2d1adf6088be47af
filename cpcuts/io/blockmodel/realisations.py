"""Columns that are realisations of a grade, such as `au_1`, `au_2` and so on."""

import re
from collections.abc import Iterable
from dataclasses import replace
from fnmatch import fnmatchcase
from os.path import commonprefix

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.errors import Message, require
from cpcuts.io.blockmodel.columns import listed
from cpcuts.io.formats.export import Export
from cpcuts.io.options import NO_COLUMN, Reading
from cpcuts.io.tables.names import any_of, key
from cpcuts.mine.realisations import Realisations

# As SGeMS names them, and as a GSLIB file's are named when it is read.
_MARKED = re.compile(r"(.+)__real\d+")


def take_realisations(
    export: Export, reading: Reading, priced: Iterable[str]
) -> tuple[Export, Reading, Realisations | None]:
    """Put a column of their mean in the place of each element's realisations."""
    groups = _named(export, _groups(export, reading), reading, list(priced))
    if not groups:
        return export, reading, None
    realisations = Realisations({name: _grades(export, group) for name, group in groups.items()})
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


def _groups(export: Export, reading: Reading) -> dict[str, list[str]]:
    """Each element's columns, by what their names have in common."""
    columns = list(export.table.columns)
    if NO_COLUMN in map(str.casefold, (*reading.realisations, *reading.grade)):
        return {}
    groups: dict[str, list[str]] = {}
    if not reading.realisations:
        for name in columns:
            if found := _MARKED.fullmatch(name):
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


def _named(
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


def _grades(export: Export, group: list[str]) -> Floats:
    table = export.table[group]
    if all(kind.kind in "iuf" for kind in table.dtypes):
        grades = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        grades = np.column_stack([export.numbers(name) for name in group])
    grades[export.is_missing(grades, group[0])] = np.nan
    return grades
