"""Dig polygons as DXF, Surpac strings, GeoJSON and a CSV of vertices.

Each writer takes the cuts' outlines and a table with a row for each, which has at least
`cut`, `bench`, `remnant`, `tonnes` and `destination`.
"""

import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from cpcuts.base.files import atomic
from cpcuts.io.csv_writer import write_csv
from cpcuts.mine.outlines import Outline

# AutoCAD's colour numbers: grey for the first destination, which is a dump, then bright ones.
_COLOURS = (8, 30, 4, 6, 5, 3, 1, 2)
_END_OF_SEGMENT = "0, 0.000, 0.000, 0.000,"


def write_dxf(
    outlines: list[Outline], cuts: pd.DataFrame, names: list[str], text_height: float, path: Path
) -> None:
    """Release 12, which every mining package reads: a closed polyline a ring, and a label a cut.

    `names` are those of the model's destinations, each of which has a layer.
    """
    from ezdxf.addons.r12writer import r12writer

    layers = [*_layer_names(names), "cuts"]
    with (
        atomic(path) as scratch,
        scratch.open("w", encoding="cp1252", errors="dxfreplace") as stream,
        r12writer(stream) as dxf,
    ):
        for outline, label, place in zip(
            outlines, _labels(cuts), _places(cuts, names), strict=True
        ):
            layer, colour, z = layers[place], _COLOURS[place % len(_COLOURS)], outline.elevation
            for ring in (ring for part in outline.parts for ring in part):
                corners = [(x, y, z) for x, y in ring[:-1].tolist()]
                dxf.add_polyline(corners, closed=True, layer=layer, color=colour)
            where = (*outline.inside, z)
            dxf.add_text(label, where, text_height, align="MIDDLE_CENTER", layer=layer)


def write_surpac(
    outlines: list[Outline], cuts: pd.DataFrame, names: list[str], title: str, path: Path
) -> None:
    """One string number a destination, from 1. Each point is described by cut and destination."""
    fields = [*map(_field, names), ""]
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as stream:
        stream.write(f"{_field(title)},{date.today():%d-%b-%y},dig polygons,cpcuts\n")
        stream.write("0" + ", 0.000" * 6 + "\n")
        for outline, label, place in zip(
            outlines, _labels(cuts), _places(cuts, names), strict=True
        ):
            number, rest = max(place, 0) + 1, f"{outline.elevation:.6f}, {label}, {fields[place]}"
            for ring in (ring for part in outline.parts for ring in part):
                stream.writelines(f"{number}, {y:.6f}, {x:.6f}, {rest}\n" for x, y in ring.tolist())
                stream.write(_END_OF_SEGMENT + "\n")
        stream.write(_END_OF_SEGMENT + " END\n")


def write_geojson(outlines: list[Outline], cuts: pd.DataFrame, path: Path) -> None:
    """A feature a cut, with its figures. Coordinates are the mine's own, not longitudes."""
    records = cuts.astype(object).where(cuts.notna(), None).to_dict("records")
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        for number, (outline, record) in enumerate(zip(outlines, records, strict=True)):
            z = outline.elevation
            # GeoJSON's outer rings run anticlockwise.
            parts = [
                [[[*xy, z] for xy in ring[::-1].tolist()] for ring in p] for p in outline.parts
            ]
            kind, rings = ("Polygon", parts[0]) if len(parts) == 1 else ("MultiPolygon", parts)
            feature = {
                "type": "Feature",
                "properties": {**record, "elevation": z},
                "geometry": {"type": kind, "coordinates": rings},
            }
            stream.write((",\n" if number else "\n") + json.dumps(feature))
        stream.write("\n]}\n")


def write_vertices(outlines: list[Outline], cuts: pd.DataFrame, path: Path) -> None:
    """A row a vertex. Ring 0 of a part is its outside, and each ring ends where it began."""
    rings = [
        (cut, part, place, ring)
        for cut, outline in enumerate(outlines)
        for part, part_rings in enumerate(outline.parts)
        for place, ring in enumerate(part_rings)
    ]
    lengths = np.array([len(ring) for *_, ring in rings])
    cut, part, place = np.repeat([ring[:3] for ring in rings], lengths, axis=0).T
    x, y = np.concatenate([ring for *_, ring in rings]).T
    kept = [name for name in ("cut", "bench", "remnant", "destination", "period") if name in cuts]
    vertices = (
        cuts[kept]
        .take(cut)
        .assign(
            part=part,
            ring=place,
            vertex=np.arange(len(x)) - np.repeat(lengths.cumsum() - lengths, lengths),
            x=x,
            y=y,
            z=np.array([outline.elevation for outline in outlines])[cut],
        )
    )
    write_csv(vertices, path)


def _labels(cuts: pd.DataFrame) -> list[str]:
    """`12`, or `R12` for a remnant, and then `P3` if it is mined from period 3."""
    labels = [f"{'R' * remnant}{cut}" for cut, remnant in cuts[["cut", "remnant"]].to_numpy()]
    periods = cuts["period"].fillna(0) if "period" in cuts else [0] * len(cuts)
    return [f"{text} P{p}" if p else text for text, p in zip(labels, periods, strict=True)]


def _places(cuts: pd.DataFrame, names: list[str]) -> list[int]:
    """Each cut's place among the destinations, or -1."""
    place = {name: number for number, name in enumerate(names)}
    return [place.get(name, -1) for name in cuts["destination"].tolist()]


def _layer_names(names: list[str]) -> list[str]:
    """Release 12 allows 31 letters, digits and dashes, and takes no notice of case."""
    layers: list[str] = []
    for number, name in enumerate(names):
        layer = re.sub(r"[^\w-]", "_", name)[:26]
        layers.append(f"{layer}_{number}" if layer.upper() in map(str.upper, layers) else layer)
    return layers


def _field(text: str) -> str:
    """Surpac's fields have no quoting, and spreadsheets open these files too."""
    return re.sub(r"^[=+@-]|[,\x00-\x1f]", "_", text)
