"""All that `dig` takes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from cpcuts.base.conversion import convert
from cpcuts.base.options import OptionGroup, option
from cpcuts.cuts.settings import CUT_OPTIONS
from cpcuts.errors import InputError, Message, require
from cpcuts.io.options import MODEL_OPTIONS
from cpcuts.regions.widths import Width

Amount = TypeVar("Amount")
# The keys of one destination in a [dig.destinations] table.
DESTINATION_KEYS = ("tonnes", "grades", "accepts", "width", "plant")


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
    overhang: float = option(
        0.0,
        "How far the shovel may reach beyond the blast's edge. Half the width lets polygons end "
        "anywhere on a slanting edge.",
        least=0,
    )
    against: str | None = option(
        None,
        "Value these polygons beside the optimised ones. Each names its destination by layer or "
        "property.",
        "FILE",
        is_path=True,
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
