"""Recognising what each column of a block model is, by its usual names."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from cpcuts.errors import InputError, require, suggestion
from cpcuts.io.numerals import is_numeral
from cpcuts.io.options import NO_COLUMN, Reading
from cpcuts.io.reading import Export

_CENTRE = "{0} {0}c {0}centre {0}center {0}centroid centroid{0} centre{0} center{0} {0}world "
_CENTRE += "world{0} {0}coord coord{0} {0}cen {0}mid mid{0} {0}loc {0}location"
_SIDE = "d{0} {0}inc {0}size size{0} dim{0} {0}dim {0}length length{0} _{0}"

# For each role, groups of names. A group is tried only if no column has a name of an earlier one.
USUAL_NAMES = {
    "x": ("xworld worldx", _CENTRE.format("x") + " east easting este", "ix i xindex"),
    "y": ("yworld worldy", _CENTRE.format("y") + " north northing norte", "iy j yindex"),
    "z": ("zworld worldz", _CENTRE.format("z"), "elev elevation rl cota", "iz k zindex"),
    "dx": (_SIDE.format("x") + " _east",),
    "dy": (_SIDE.format("y") + " _north",),
    "dz": (_SIDE.format("z") + " _rl",),
    "id": ("id blockid", "block blockno blocknumber bid", "ijk"),
    "tonnes": (
        "tonnes tonne tons ton tonn tonnage mass toneladas tonelaje",
        "totton tottonnes totaltonnes totaltons totaltonnage rocktonnes blocktonnes weight",
    ),
    "density": ("density sg dens bd bulkdensity drydensity specificgravity densidad densidade",),
    "volume": ("volume vol", "totvol totalvolume blockvolume"),
    "rock": (
        "rock rocktype rockcode rtype",
        "lith litho lithology litologia",
        *("geology geol", "material", "type", "domain"),
    ),
    "destination": ("destination dest destino", "ore isore oreflag orewaste"),
}
INDEX_NAMES = {name for axis in "xyz" for name in USUAL_NAMES[axis][-1].split()}

_GRADE_WORDS = re.compile(
    r"(au|ag|cu|fe|zn|pb|ni|co|mo|mn|sn|pt|pd|li|as|sb|bi|cr|al|si|mg|ca|ti|s|p|u|w|v)(eq|t|s)?"
    r"|gold|silver|copper|iron|zinc|lead|nickel|cobalt|arsenic|sulphur|sulfur|ash|loi|tcu"
    r"|sio2|al2o3|p2o5|u3o8|li2o|tio2|mgo|cao|fe2o3|k2o|wo3|v2o5"
    r"|grade|ley|teor|cpht|estimate|pct|ppm|ppb|gpt"
)
_NOT_GRADE_WORDS = re.compile(
    r"k?var|variance|lagrange|std|sd|error|dist|distance|samples|count|pass|flag|class|zone|domain"
    r"|recovery|price|cost|metal|tonnes|tons?|vol|volume|[xyz]?m?orig|origin|n[xyz]"
    r"|value|val|profit|revenue|nsr|phase|period|bench"
)
_VALUE_WORDS = ("value", "val", "profit", "valor")
_UNIT = re.compile(r"\s*[(\[][^)\]]*[)\]]\s*$|[\s_]+(m|ft|t|m3|t[/_]?m3)$", re.IGNORECASE)


class SeveralGradesError(InputError):
    """The user must choose the primary grade from among the `candidates`."""

    def __init__(self, message: str, candidates: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.candidates = candidates


@dataclass(frozen=True)
class ColumnRoles:
    """The column of each role that has one, and the grade columns with the primary one first."""

    by_role: dict[str, str]
    grades: tuple[str, ...]


def recognise(export: Export, reading: Reading, priced: Iterable[str] = ()) -> ColumnRoles:
    """Settle every role. `priced` names the grades that the economics need."""
    named = {role: getattr(reading, role) for role in USUAL_NAMES}
    if is_numeral(named["density"] or ""):
        named["density"] = NO_COLUMN
    by_role = {
        role: find_column(export, name, f"--{role}")
        for role, name in named.items()
        if name is not None and not is_none(export, name)
    }
    chosen = [find_column(export, g, "--grade") for g in reading.grade if not is_none(export, g)]
    free = [name for name in export.table.columns if name not in (*by_role.values(), *chosen)]
    for role in USUAL_NAMES:
        if named[role] is None and (found := _usual_column(export, role, free, by_role)):
            by_role[role] = found
    for axis in "xy":
        require(
            axis in by_role,
            f"{export.source} has no column that is plainly {axis}. Name it with --{axis}. "
            f"Its columns are: {_listed(export.table)}.",
        )
    if reading.grade and not chosen:
        return ColumnRoles(by_role, ())
    free = [name for name in free if name not in by_role.values() and name not in reading.value]
    needed = [find_column(export, name, "[economics.products]") for name in priced]
    return ColumnRoles(by_role, _grades(export, free, chosen, needed))


def find_column(export: Export, name: str, asker: str) -> str:
    """The column that a user means by `name`, whatever its letter case."""
    columns = list(export.table.columns)
    for spelling in (str, str.casefold, key):
        matches = [column for column in columns if spelling(column) == spelling(name.strip())]
        if len(matches) == 1:
            return str(matches[0])
    raise InputError(
        f"{export.source} has no column '{name}' for {asker}. {suggestion(name, map(str, columns))}"
    )


def is_none(export: Export, name: str) -> bool:
    return name.casefold() == NO_COLUMN and name not in export.table


def key(name: str) -> str:
    """A name without its case, accents, unit and punctuation. A leading underscore counts."""
    return "_" * name.startswith("_") + "".join(words(_UNIT.sub("", name)))


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKD", name))
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", spaced).casefold())


def destination_of(column: str) -> str | None:
    """`mill` for `value_mill` or `Mill Profit`; None for a name that is no value's."""
    rest = [word for word in words(_UNIT.sub("", column)) if word not in _VALUE_WORDS]
    if len(rest) == len(words(_UNIT.sub("", column))):
        return None
    return "_".join(word for word in rest if word not in ("to", "at"))


def _usual_column(export: Export, role: str, free: list[str], taken: dict[str, str]) -> str | None:
    if role in "xyz":
        free = _without_indices(export.table, free, " ".join(USUAL_NAMES[role][:-1]).split())
    for group in USUAL_NAMES[role]:
        matches = [name for name in free if key(name) in group.split()]
        if role == "z" and key(taken.get("x", "")) not in INDEX_NAMES:
            # Beside world coordinates, K is potassium.
            matches = [name for name in matches if key(name) != "k"]
        if role == "destination" and group is not USUAL_NAMES[role][0]:
            matches = [name for name in matches if export.table[name].nunique() <= 2]
        distinct = [n for n in matches[1:] if not export.table[n].equals(export.table[matches[0]])]
        require(
            not distinct,
            f"{export.source} has several columns that could be the {role}: {_listed(matches)}. "
            f"Choose one with --{role}.",
        )
        if matches:
            return matches[0]
    return None


def _without_indices(table: pd.DataFrame, free: list[str], usual: list[str]) -> list[str]:
    """Where both stand under usual names, world coordinates win over those that count by one."""

    def counts_by_one(column: pd.Series) -> bool:
        whole = column.dtype.kind in "if" and not (column % 1).any()
        return whole and 0 < column.max() - column.min() < 2 * (column.nunique() - 1)

    rivals = [name for name in free if key(name) in usual]
    indices = [name for name in rivals if len(rivals) > 1 and counts_by_one(table[name])]
    return free if indices == rivals else [name for name in free if name not in indices]


def _grades(
    export: Export, free: list[str], chosen: list[str], priced: list[str]
) -> tuple[str, ...]:
    table = export.table
    possible = [name for name in free if not any(map(_NOT_GRADE_WORDS.fullmatch, words(name)))]
    # CuT is total copper, unless it holds the numbers of cuts.
    possible = [n for n in possible if key(n) != "cut" or _is_fractional(table[n])]
    by_name = [
        name
        for name in possible
        if ("%" in name or any(map(_GRADE_WORDS.fullmatch, words(name))))
        and _has_numbers(table[name])
    ]
    if not chosen:
        fractional = [n for n in possible if _is_fractional(table[n])]
        chosen = priced[:1] or by_name or fractional
        if len(chosen) > 1:
            raise SeveralGradesError(
                f"{export.source} has several columns that could be the grade: {_listed(chosen)}. "
                f"Choose the primary one with --grade, as in --grade {_quoted(chosen[0])}.",
                tuple(chosen),
            )
    # "cu_rec" may be a recovered grade or a recovery, so it is carried only when asked for.
    clean = [n for n in by_name if table[n].dtype.kind in "fi" and "rec" not in words(n)]
    return tuple(dict.fromkeys([*chosen, *priced, *clean]))


def _is_fractional(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column % 1).any())


def _has_numbers(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return True
    return any(is_numeral(str(cell).strip()) for cell in column.dropna().head(100))


def _listed(names: Iterable[object]) -> str:
    return ", ".join(str(name)[:60] for name in list(names)[:60])


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[\w.]+", name) else f'"{name}"'
