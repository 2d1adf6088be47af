"""Each destination's colour. It follows from the name, so it is the same in every command."""

import math
import zlib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import pandas as pd

from cpcuts.errors import Message, suggestion
from cpcuts.io.project.limits import with_remarks
from cpcuts.io.tables.names import words
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.model import BlockModel
from cpcuts.report.fonts import missing_font_notes

# Each colour, and the words of a name that ask for it. An earlier entry's words win. Ore is bright
# and waste is dull. All are light enough to carry dark lines.
_ORE = {
    "#e5604f": ("high", "hg"),
    "#a9d66f": ("low", "lg", "marginal"),
    "#f5e15a": ("medium", "mg", "stockpile", "pile"),
    "#3fbfb4": ("leach", "heap"),
    "#f0a73e": ("mill", "plant", "ore"),
    "#f29ad0": (),
    "#55a8f5": (),
}
_WASTE = {
    "#a58cc9": ("paf", "pag", "acid"),
    "#dde1e6": ("dump", "waste", "naf", "nag"),
    "#b08f68": (),
    "#6b89a3": (),
    "#75796a": (),
}
_ALIKE = 45  # Colours nearer than this in red, green and blue, of 255 each, are confused.


def destination_colours(model: BlockModel) -> list[str]:
    """As `#rrggbb`. Those that the user set come first, and no other is like one of them."""
    colours = dict(model.colours)
    for palette, is_plant in ((_ORE, True), (_WASTE, False)):
        names = [place.name for place in model.destinations if place.is_plant == is_plant]
        colours = _with_names(colours, names, palette)
    return [colours[place.name.casefold()] for place in model.destinations]


def with_stockpiles(model: BlockModel, piles: Iterable[str]) -> dict[str, str]:
    """The `colours` of a model that is to gain piles. They hold ore, and take no other's colour."""
    names = [place.name.casefold() for place in model.destinations]
    colours = dict(model.colours) | dict(zip(names, destination_colours(model), strict=True))
    return _with_names(colours, piles, _ORE)


def with_picture_remarks(model: BlockModel) -> BlockModel:
    """Tell of a colour that is set for no destination, and of a name that no font can draw."""
    names = [place.name for place in model.destinations]
    known, remarks = {name.casefold() for name in names}, Remarks()
    for name in sorted(model.colours.keys() - known):
        text = Message("{--colour} names '{name}', which is no destination of this run.", name=name)
        # A project file may hold colours for destinations that only another command has.
        if get_close_matches(name, known - model.colours.keys(), cutoff=0.75):
            remarks.warn(text + " " + suggestion(name, names))
        else:
            remarks.note(text)
    rocks = () if model.rock is None else map(str, pd.unique(model.rock))
    remarks.notes += missing_font_notes([model.name, *names, *model.grades, *rocks, *model.blasts])
    return with_remarks(model, remarks)


def _with_names(
    colours: Mapping[str, str], names: Iterable[str], palette: Mapping[str, tuple[str, ...]]
) -> dict[str, str]:
    """Each name has the colour that it asks for, or else one that is free."""
    colours, choices = dict(colours), list(palette)
    others = sorted(palette, key=lambda colour: bool(palette[colour]))  # The spare ones first.
    waiting = [name for name in names if name.casefold() not in colours]
    wishes = sorted((*_wish(name, palette), name.casefold()) for name in waiting)
    for is_second_choice in (False, True):
        for _, wish, name in wishes:
            in_turn = [choices[wish], *(others if is_second_choice else ())]
            free = [choice for choice in in_turn if not _is_like(choice, colours.values())]
            if name not in colours and (free or is_second_choice):
                colours[name] = (free or in_turn)[0]
    return colours


def _wish(name: str, palette: Mapping[str, tuple[str, ...]]) -> tuple[float, int]:
    """The weakness of a name's claim, and its place in the palette.

    `dump` has a better claim to grey than `north dump`. A name with no known word is hashed
    to a colour that no word asks for.
    """
    said = words(name)
    for place, asking in enumerate(palette.values()):
        if set(said) & set(asking):
            return len(said), place
    spare = [place for place, asking in enumerate(palette.values()) if not asking]
    return math.inf, spare[zlib.crc32(name.casefold().encode(errors="replace")) % len(spare)]


def _is_like(colour: str, others: Iterable[str]) -> bool:
    rgb = bytes.fromhex(colour[1:])
    return any(math.dist(rgb, bytes.fromhex(other[1:])) < _ALIKE for other in others)
