"""Reading a blast's outline from a drawing that holds a great deal else."""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import shapely

import cpcuts
from benchmarks.harness import Row, benchmark, scratch, yardstick
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import POLYGON_LIMITS

_SIDE = 1000  # Of the square blast, in blocks of 10 and 100 t.
_BOUNDARY = [(0, 0, 5), (_SIDE, 0, 5), (_SIDE, _SIDE, 5), (0, _SIDE, 5), (0, 0, 5)]
_Points = list[tuple[float, float, float]]


def _hole(x: float, y: float) -> _Points:
    return [(x, y, 10), (x + 1, y, 0), (x + 1.1, y, -1)]


def _polyline(name: object, points: _Points) -> str:
    """As Vulcan writes one, with its name in extended data."""
    fields = (f"Name={name}", "Group=", "Value=0", "Description=Blast hole", "Line=0", "Pattern=0")
    data = "".join(f"1000\nVulcan{field}\n" for field in fields)
    vertices = "".join(
        f"0\nVERTEX\n8\nA\n62\n4\n10\n{x:.3f}\n20\n{y:.3f}\n30\n{z}\n70\n32\n" for x, y, z in points
    )
    return f"0\nPOLYLINE\n8\nA\n66\n1\n70\n8\n1001\nMAPTEK_VULCAN\n{data}{vertices}0\nSEQEND\n"


def _mixed(number: int, x: float, y: float) -> str:
    at = f"8\nA\n10\n{x}\n20\n{y}\n"
    return (
        f"0\nCIRCLE\n{at}40\n0.5\n",
        f"0\nTEXT\n{at}1\nH{number}\n",
        f"0\nLINE\n{at}11\n{x + 2}\n21\n{y}\n",
        f"0\nINSERT\n{at}2\nHOLE\n",
        f"0\nLWPOLYLINE\n{at}10\n{x + 5}\n20\n{y}\n10\n{x}\n20\n{y + 5}\n38\n5\n70\n1\n",
    )[number % 5]


def _dxf(entity: Callable[[int, float, float], str], places: list[list[float]]) -> str:
    blocks = "0\nSECTION\n2\nBLOCKS\n0\nBLOCK\n2\nHOLE\n0\nCIRCLE\n40\n0.3\n0\nENDBLK\n0\nENDSEC\n"
    entities = "".join(entity(number, x, y) for number, (x, y) in enumerate(places))
    boundary = _polyline("shot", _BOUNDARY)
    return f"{blocks}0\nSECTION\n2\nENTITIES\n{boundary}{entities}0\nENDSEC\n0\nEOF\n"


def _strings(places: list[list[float]]) -> str:
    segments = (
        "".join(f"1, {y:.3f}, {x:.3f}, {z}, H{number}\n" for x, y, z in points) + "0, 0, 0, 0,\n"
        for number, points in enumerate([_BOUNDARY, *(_hole(*place) for place in places)])
    )
    return f"blast,01-Jan-26,,\n0, 0, 0, 0, 0, 0, 0\n{''.join(segments)}0, 0, 0, 0, END\n"


def _geojson(places: list[list[float]]) -> str:
    lines = [_BOUNDARY, *(_hole(*place) for place in places)]
    features = [
        {"properties": {"name": number}, "geometry": {"type": "LineString", "coordinates": points}}
        for number, points in enumerate(lines)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


@benchmark
def drawings(entities: int = 100_000) -> Iterator[Row]:
    """From the file to a model of 12,100 blocks that is limited to the one blast in it."""
    x, y = np.mgrid[-45 : _SIDE + 50 : 10, -45 : _SIDE + 50 : 10].reshape(2, -1)
    model = cpcuts.load(pd.DataFrame({"x": x, "y": y, "z": 5, "dz": 10, "tonnes": 100, "au": 1}))
    too_many = POLYGON_LIMITS.max_lines + 1
    forms = [
        (
            "DXF, Vulcan's drill holes",
            entities,
            partial(_dxf, lambda n, *xy: _polyline(n, _hole(*xy))),
        ),
        ("DXF, circles, texts, lines, blocks and rings", entities, partial(_dxf, _mixed)),
        ("Surpac strings, drill holes", entities, _strings),
        ("GeoJSON, drill holes", entities, _geojson),
        ("DXF, past the limit: refused", too_many, partial(_dxf, _mixed)),
    ]
    for form, count, write in forms:
        places = np.random.default_rng(0).uniform(10, _SIDE - 10, (count, 2)).round(3)
        (path := scratch() / "drawing").write_text(write(places.tolist()))
        started = time.perf_counter()
        try:
            tonnes = cpcuts.load(model, outline=path).tonnes.sum()
            assert count == entities and np.isclose(tonnes, shapely.Polygon(_BOUNDARY).area)
        except InputError as error:
            assert count == too_many and "limit" in str(error)
        seconds = time.perf_counter() - started
        yield {
            "Drawing": form,
            "Entities": count,
            "File, MB": round(path.stat().st_size / 1e6),
            "Seconds": round(seconds, 1),
            "Y": round(seconds / yardstick(), 1),
        }
