"""All that `dig` takes."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from cpcuts.base.conversion import convert
from cpcuts.base.options import OptionGroup, option
from cpcuts.cuts.settings import CUT_OPTIONS
from cpcuts.digging.issuing.names import read_template
from cpcuts.errors import InputError, Message, require
from cpcuts.io.options import MODEL_OPTIONS
from cpcuts.regions.widths import Width

Amount = TypeVar("Amount")
# The keys of one destination in a [dig.destinations] table.
DESTINATION_KEYS = ("tonnes", "grades", "accepts", "width", "plant", "min_tonnes", "max_tonnes")


class Named(NamedTuple, Generic[Amount]):
    """An amount, and the destination that it is for, if it is for one: `8`, or `mill=5`."""

    name: str | None
    amount: Amount

    def __str__(self) -> str:
        return f"{self.name}={self.amount}" if self.name else str(self.amount)


def _each_named(read: Callable[[Any], Amount], given: Any) -> tuple[Named[Amount], ...]:
    """From one amount, a text such as `mill=5`, a mapping by destination, or a list of these."""
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    found = []
    for item in given if several else [given]:
        if isinstance(item, Mapping):
            found += [Named(str(name), read(amount)) for name, amount in item.items()]
        elif isinstance(item, str) and "=" in item:
            name, _, amount = item.rpartition("=")
            found.append(Named(name.strip() or None, read(amount)))
        else:
            found.append(Named(None, read(item)))
    return tuple(dict.fromkeys(found))


def _width(given: Any) -> Width:
    require(
        not (isinstance(given, str) and "," in given),
        f"'{given}' is no width. "
        + Message("Write decimals with a point, and repeat {--width} for several."),
        given,
    )
    return Width.parse(given)


def _grade(given: Any) -> float:
    try:
        return float(convert("cutoff", float(given) if isinstance(given, str) else given, float))
    except ValueError:
        message = Message("{--cutoff} must be a grade, such as 0.4 or mill=0.8, ")
        raise InputError(message + f"not '{given}'.", given) from None


def read_tonnes(given: Any) -> float:
    amount = _number(given)
    require(
        0 <= amount < math.inf,
        f"A polygon's tonnes must be 0 or more, such as 500 or mill=500, not '{given}'.",
        given,
    )
    return amount


def _bearing(given: Any) -> float | str:
    if isinstance(given, str) and given.strip().lower() == "auto":
        return "auto"
    rule = Message("{--bearing} must be degrees clockwise from north, up to 360, or auto, ")
    require(abs(_number(given)) <= 360, rule + f"not '{given}'.", given)
    return _number(given) % 360


def _crs(given: Any) -> str:
    """As GeoJSON names it, and GDAL reads it."""
    text = str(given).strip()
    if code := re.fullmatch(r"(?:([A-Za-z_]+):{1,2})?(\d+)", text):
        return f"urn:ogc:def:crs:{(code[1] or 'EPSG').upper()}::{code[2]}"
    if text.casefold() == "local":
        return 'LOCAL_CS["Mine grid",UNIT["metre",1]]'
    require(
        re.fullmatch(r"urn:ogc:def:crs\S+|[A-Z_]+\s*\[.+\]", text, re.DOTALL | re.IGNORECASE),
        Message("{--crs} must be a code such as EPSG:28350, WKT, or local, ") + f"not '{given}'.",
        given,
    )
    return text


def _number(given: Any) -> float:
    """NaN for anything else."""
    try:
        return math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError):
        return math.nan


@dataclass(frozen=True)
class DigOptions(OptionGroup):
    """The shovel, what tells ore from waste, and the steps around the markout."""

    width: tuple[Named[Width], ...] = option(
        (),
        "The shovel's width in coordinate units: 8, or 8x4 for x and y, or mill=5 for one "
        "destination. Several widths are compared, and the first is marked out.",
        "W",
        parse=partial(_each_named, _width),
        accepts="float | str | Mapping[str, float | str] | Iterable[float | str]",
    )
    cutoff: tuple[Named[float], ...] = option(
        (),
        "The least primary grade that a destination takes, in place of values: 0.4, or mill=0.8.",
        "GRADE",
        parse=partial(_each_named, _grade),
        accepts="float | str | Mapping[str, float] | Iterable[float | str]",
    )
    bearing: float | str | None = option(
        None,
        "The direction of digging, clockwise from north, or auto for the blast's long axis. Lines "
        "run along it and across it, and a width of 8x4 is across by along.",
        "DEG",
        parse=_bearing,
        accepts="float | str",
    )
    min_tonnes: tuple[Named[float], ...] = option(
        (),
        "The least tonnes of a polygon: 500, or mill=500 for one destination. A lighter one is "
        "grown or dropped, whichever is worth more.",
        "T",
        parse=partial(_each_named, read_tonnes),
        accepts="float | str | Mapping[str, float] | Iterable[float | str]",
    )
    max_tonnes: tuple[Named[float], ...] = option(
        (),
        "Divide polygons that are heavier than this: 5000, or mill=5000 for one destination.",
        "T",
        parse=partial(_each_named, read_tonnes),
        accepts="float | str | Mapping[str, float] | Iterable[float | str]",
    )
    overhang: float | None = option(
        None,
        "How far the shovel may reach beyond the blast's edge, as at a free face. Every block "
        "then needs a whole frame, even at 0.",
        least=0,
    )
    against: str | None = option(
        None,
        "Value these polygons beside the optimised ones. Each names its destination by layer or "
        "property.",
        "FILE",
        is_path=True,
    )
    keep: str | None = option(
        None,
        "Fix these polygons, with their destinations and names, and mark out the rest around them.",
        "FILE",
        is_path=True,
    )
    rest: str | None = option(
        None, "Send all that the kept polygons leave here, with no search.", "DESTINATION"
    )
    names: str | None = option(
        None,
        "Each polygon's name, such as '{elevation}_{blast}_{destination}{number:02}'. It may also "
        "have bench, floor, top and cut.",
        "TEMPLATE",
        parse=read_template,
        accepts="str",
    )
    lines_at: Literal["floor", "middle", "top"] = option(
        "middle", "Write the lines and stakes at each bench's 'floor', 'middle' or 'top'."
    )
    crs: str | None = option(
        None,
        "Name the coordinates in the GeoJSON: a code such as EPSG:28350, WKT, or local for a mine "
        "grid.",
        parse=_crs,
        accepts="int | str",
    )
    straighten: bool = option(
        False, "Straighten the lines for pegging, and write stakes and a plan to print."
    )
    movement: str | None = option(
        None,
        "Markers' positions before and after the blast. The rock is moved, then marked out.",
        "FILE",
        is_path=True,
    )
    destinations: Mapping[str, Any] | None = option(
        None,
        "Each destination's limits and width, as in a project file's [dig.destinations] table.",
        parse=lambda table: table,
        accepts="Mapping[str, Any]",
        is_flag=False,
    )


# Options of `solve` that mean the same here, so that a project file's own apply too.
SHARED_OPTIONS = (
    CUT_OPTIONS.only("bench", "boundaries", "time_limit", "effort", "seed", "workers")
    .reworded("boundaries", help="A column that may not change in a polygon.", title="Options")
    .reworded("effort", needs=None, title="Options")
)
# The keys of a project file's [dig] table.
TABLE_OPTIONS = DigOptions.options() | MODEL_OPTIONS.only("outline", "blast") | SHARED_OPTIONS
DIG_OPTIONS = TABLE_OPTIONS | MODEL_OPTIONS
