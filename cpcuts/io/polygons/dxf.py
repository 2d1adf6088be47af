"""Writing DXF: a closed polyline for each ring, and a layer for each destination."""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from cpcuts.base.files import atomic
from cpcuts.io.polygons.drawing import flitch_tag, labelled, made_distinct
from cpcuts.mine.outlines import Outline, widest_places

_LONGEST_LAYER = 31


def write_dxf(
    outlines: list[Outline],
    cuts: pd.DataFrame,
    names: list[str],
    text_height: float,
    path: Path,
    colours: Sequence[str] = (),
    flitches: Sequence[float] = (),
) -> None:
    """Release 12, which every mining package reads: a closed polyline a ring, and a label a cut.

    `names` are those of the model's destinations, each of which has a layer, and one of the
    `colours`, as `#rrggbb`. With the elevations of the cuts' `flitches`, it has a layer on each.
    """
    from ezdxf.addons.r12writer import r12writer

    layers = layer_names([*names, "cuts"], bool(flitches))
    numbers = dict(enumerate(_colour_numbers(colours)))
    with (
        atomic(path) as scratch,
        scratch.open("w", encoding="ascii") as stream,
        r12writer(stream) as dxf,
    ):
        for cut, (outline, label, place) in enumerate(labelled(outlines, cuts, names)):
            layer, colour, z = layers[place], numbers.get(place), outline.elevation
            layer += f"_{flitch_tag(flitches[cut])}" if flitches else ""
            for ring in (ring for part in outline.parts for ring in part):
                corners = [(x, y, z) for x, y in ring[:-1].tolist()]
                dxf.add_polyline(corners, closed=True, layer=layer, color=colour)
            text = re.sub(r"[^ -~]", lambda letter: f"\\U+{ord(letter[0]):04X}", label)
            for inside, clearance in _label_places(outline, "name" in cuts):
                # Letters are about as wide as they are high, and the label must fit in its polygon.
                height = min(text_height, 2 * clearance / np.hypot(len(label), 1))
                dxf.add_text(text, (*inside, z), height, align="MIDDLE_CENTER", layer=layer)


def _colour_numbers(colours: Sequence[str]) -> list[int]:
    """The nearest of AutoCAD's numbered colours, which are all that release 12 has. None twice."""
    from ezdxf.colors import aci2rgb

    # 7 is black or white, as the background requires, and so is 255 in some programs.
    free = {number: aci2rgb(number) for number in range(1, 255) if number != 7}
    numbers = []
    for colour in colours:
        rgb = bytes.fromhex(colour[1:])
        numbers.append(min(free, key=lambda number: math.dist(free[number], rgb)))
        if len(free) > 1:
            del free[numbers[-1]]
    return numbers


def _label_places(outline: Outline, in_each_piece: bool) -> list[tuple[tuple[float, ...], float]]:
    """A name is read back from the ring around it, so each piece of a polygon needs one."""
    if len(outline.parts) == 1 or not in_each_piece:
        return [(outline.inside, outline.clearance)]
    pieces = np.array([shapely.Polygon(outside, holes) for outside, *holes in outline.parts])
    places, clearances = widest_places(pieces)
    return list(zip(map(tuple, places.tolist()), clearances.tolist(), strict=True))


def layer_names(names: list[str], has_flitches: bool = False) -> list[str]:
    """Distinct names that release 12 allows: at most 31 of A-Z, 0-9, `$`, `_` and `-`."""
    layers = []
    for number, name in enumerate(names, start=1):
        bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).upper()
        layer = re.sub(r"[^A-Z0-9$_-]", "_", bare)
        layers.append(layer if layer.strip("_") else f"DESTINATION_{number}")
    return made_distinct(layers, _LONGEST_LAYER - len("_RL-1234_25") * has_flitches)
