"""What a user can say about the input and the output, whatever the command."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from cpcuts.base.conversion import convert
from cpcuts.base.options import OptionGroup, OptionSet, option
from cpcuts.cuts.settings import CUT_OPTIONS
from cpcuts.errors import Message, require

NO_COLUMN = "none"


def _as_text(value: Any) -> Any:
    """A density, and the code of a dump, may be given as numbers."""
    if isinstance(value, list | tuple):
        return [_as_text(item) for item in value]
    return str(value) if isinstance(value, Real) and not isinstance(value, bool) else value


def _grid_order(given: Any) -> str:
    order = re.sub(r"[\s,+]", "", convert("grid_order", given, str).lower())
    is_sound = re.fullmatch("(-?[xyz]){3}", order) and {*"xyz"} <= {*order}
    fault = "{--grid-order} must name x, y and z once each, as in zyx or xy-z, not '{given}'."
    require(is_sound, Message(fault, given=given))
    return order


def _colours(given: Any) -> tuple[str, ...]:
    """Each as `mill=#ff0000`, from texts such as `mill=red`, or from a mapping."""
    if isinstance(given, Mapping):
        given = [f"{name}={colour}" for name, colour in given.items()]
    return tuple(map(_named_colour, convert("colour", given, tuple[str, ...])))


def _named_colour(text: str) -> str:
    from matplotlib.colors import CSS4_COLORS, to_hex

    name, _, colour = text.rpartition("=")
    colour = colour.replace(" ", "").lower()
    fault = "{--colour} takes a destination and a colour, such as mill=red or mill=#e5604f, "
    is_colour = colour in CSS4_COLORS or re.fullmatch("#([0-9a-f]{3}){1,2}", colour)
    require(name.strip() and is_colour, Message(fault) + f"not '{text}'.", "colour")
    return f"{name.strip()}={to_hex(colour)}"


def _destinations_option(kind: str) -> Any:
    return option(
        (),
        f"A destination, or value column, that is a {kind}.",
        parse=lambda given: convert(kind, _as_text(given), tuple[str, ...]),
        accepts="str | int | Iterable[str | int]",
    )


@dataclass(frozen=True)
class Reading(OptionGroup):
    """How to read a block model. `docs/input.md` explains each option.

    A column's option holds its name, or `NO_COLUMN` to stop it from being recognised.
    """

    TITLE = "Block model (columns with usual names need no flag)"

    grade: tuple[str, ...] = option((), "Grades, the primary one first; or 'none'.", "COLUMN")
    cutoff: float | None = option(None, "The least primary grade that is ore.", "GRADE")
    x: str | None = option(None, "Easting.", "COLUMN")
    y: str | None = option(None, "Northing.", "COLUMN")
    z: str | None = option(None, "Elevation.", "COLUMN")
    dx: str | None = option(None, "Each block's size in x.", "COLUMN")
    dy: str | None = option(None, "Each block's size in y.", "COLUMN")
    dz: str | None = option(None, "Each block's size in z.", "COLUMN")
    id: str | None = option(None, "Each block's id.", "COLUMN")
    tonnes: str | None = option(None, "Each block's tonnes.", "COLUMN")
    density: str | None = option(
        None,
        "Density, as a column or one number.",
        "COLUMN",
        parse=lambda given: convert("density", _as_text(given), str),
        accepts="str | float",
    )
    volume: str | None = option(None, "Each block's volume.", "COLUMN")
    share: str | None = option(
        None, "The share of each block that is rock, as a fraction or per cent.", "COLUMN"
    )
    rock: str | None = option(None, "Rock type.", "COLUMN")
    destination: str | None = option(None, "Where the file sends each block.", "COLUMN")
    value: tuple[str, ...] = option((), "A block's value at one destination.", "COLUMN")
    dump: tuple[str, ...] = _destinations_option("dump")
    plant: tuple[str, ...] = _destinations_option("plant")
    realisations: tuple[str, ...] = option(
        (), "One element's columns of simulated grades, as in 'au_*'.", "PATTERN"
    )
    missing: tuple[float, ...] = option((), "A number that means 'no value', beside -99 and -999.")
    not_missing: tuple[float, ...] = option(
        (), "A number that a warning doubts, such as a value of -99, and that means itself."
    )
    block_size: tuple[float, ...] = option(
        (), "The size of a parent block.", "DX DY DZ", count=3, above=0
    )
    grid_shape: tuple[int, ...] = option(
        (),
        "The blocks along each axis, for a file with no coordinates.",
        "NX NY NZ",
        count=3,
        above=0,
    )
    grid_order: str | None = option(
        None,
        "The axes of such a file from the fastest, with a minus if one runs backwards: zyx, xy-z.",
        "AXES",
        parse=_grid_order,
        shown="xyz",
    )
    origin: tuple[float, ...] = option(
        (), "The first block's centre, for a file with indices or no coordinates.", "X Y Z", count=3
    )
    azimuth: float | None = option(
        None, "Bearing of the grid's y axis, clockwise from north.", "DEGREES"
    )
    position: Literal["centre", "lowest", "highest"] | None = option(
        None, "Coordinates give a block's centre, lowest or highest corner."
    )
    parcels: bool = option(False, "Rows at one place are parcels of a block, whose tonnes add up.")
    flatten: bool = option(False, "Cut a dipping grid's layers as if they were level.")
    drop_off_grid: bool = option(False, "Leave out rows that are off the grid.")
    encoding: str | None = option(None, "The file's code page, such as cp1251.")
    decimal: Literal["point", "comma"] | None = option(
        None, "'point' or 'comma', where the file leaves it open.", "MARK"
    )
    sheet: str | None = option(None, "A workbook's sheet, or an OMF file's block model.")


@dataclass(frozen=True)
class Opening(OptionGroup):
    """What is done with a block model once it is read."""

    elevation: tuple[float, ...] = option(
        (), Message("The bench at this height, in place of {--bench}."), "Z"
    )
    economics: Mapping[str, Any] | None = option(
        None,
        "Prices, recoveries and costs, as in a project file's [economics] table.",
        parse=lambda table: table,
        accepts="Mapping[str, Any]",
        is_flag=False,
    )
    outline: str | None = option(
        None,
        "Keep only the rock inside these polygons: DXF, Surpac .str, GeoJSON or CSV. Edge blocks "
        "count by their share of area. For schedule and pit it is a lease.",
        "FILE",
        is_path=True,
    )
    blast: tuple[str, ...] = option(
        (),
        Message(
            "Choose from the {--outline} file by layer, string number, description or name; or "
            "'all'. After a minus sign, the polygon is cut out."
        ),
        "NAME",
        parse=lambda given: convert("blast", _as_text(given), tuple[str, ...]),
        accepts="str | int | Iterable[str | int]",
        shown="all, as one outline",
    )
    topography: str | None = option(
        None,
        "Keep only the rock below this surface: points x, y, z, or triangles from DXF, Surpac or "
        "OBJ. A block counts by its share of volume.",
        "FILE",
        is_path=True,
    )
    colour: tuple[str, ...] = option(
        (),
        "A destination's colour in pictures, reports and the DXF: mill=red, or mill=#e5604f.",
        "NAME=COLOUR",
        parse=_colours,
        accepts="str | Iterable[str] | Mapping[str, str]",
    )
    strict: bool = option(False, "Treat warnings as errors.")


@dataclass(frozen=True)
class Output(OptionGroup):
    """Where a command writes. In Python, these are the arguments of a result's `save`."""

    out: str | None = option(
        None, "The folder for results.", "DIR", shown="one in results/runs/", is_path=True
    )
    overwrite: bool = option(False, "Delete the results that these replace.")


MODEL_OPTIONS = Opening.options() | Reading.options()
OUTPUT_OPTIONS = Output.options()

_feature_options: list[OptionSet] = []


def allow_in_project_files(*groups: type[OptionGroup]) -> None:
    """Let a feature's options stand on top of a project file, which every command checks whole."""
    _feature_options.extend(group.options() for group in groups)


def run_options() -> OptionSet:
    """The keys on top of a project file that neither the model nor the cuts take."""
    groups = (OUTPUT_OPTIONS, *_feature_options)
    return OptionSet(each for group in groups for each in group.values() if each.is_flag)


def project_options() -> OptionSet:
    return MODEL_OPTIONS | CUT_OPTIONS | run_options()
