"""Writing DXF: a closed polyline for each ring, and a layer for each destination."""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cpcuts.base.files import atomic
from cpcuts.io.polygons.drawing import labelled, made_distinct
from cpcuts.mine.outlines import Outline

_LONGEST_LAYER = 31


def write_dxf(
    outlines: list[Outline],
    cuts: pd.DataFrame,
    names: list[str],
    text_height: float,
    path: Path,
    colours: Sequence[str] = (),
) -> None:
    """Release 12, which every mining package reads: a closed polyline a ring, and a label a cut.

    `names` are those of the model's destinations, each of which has a layer, and one of the
    `colours`, as `#rrggbb`.
    """
    from ezdxf.addons.r12writer import r12writer

    layers = layer_names([*names, "cuts"])
    numbers = dict(enumerate(_colour_numbers(colours)))
    with (
        atomic(path) as scratch,
        scratch.open("w", encoding="ascii") as stream,
        r12writer(stream) as dxf,
    ):
        for outline, label, place in labelled(outlines, cuts, names):
            layer, colour, z = layers[place], numbers.get(place), outline.elevation
            for ring in (ring for part in outline.parts for ring in part):
                corners = [(x, y, z) for x, y in ring[:-1].tolist()]
                dxf.add_polyline(corners, closed=True, layer=layer, color=colour)
            # Letters are about as wide as they are high, and the label must fit in its polygon.
            height = min(text_height, 2 * outline.clearance / np.hypot(len(label), 1))
            dxf.add_text(label, (*outline.inside, z), height, align="MIDDLE_CENTER", layer=layer)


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


def layer_names(names: list[str]) -> list[str]:
    """Distinct names that release 12 allows: at most 31 of A-Z, 0-9, `$`, `_` and `-`."""
    layers = []
    for number, name in enumerate(names, start=1):
        bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).upper()
        layer = re.sub(r"[^A-Z0-9$_-]", "_", bare)
        layers.append(layer if layer.strip("_") else f"DESTINATION_{number}")
    return made_distinct(layers, _LONGEST_LAYER)
