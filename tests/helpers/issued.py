"""Two small blasts on two flitches, and the polygon files read with no code of the package."""

import json
import re
import warnings

import ezdxf
import numpy as np
import pandas as pd
import shapely

import cpcuts
from dig_tables import blast_table, lode, priced

FILES = ("cuts.dxf", "cuts.str", "cuts.geojson", "polygons.csv")
NORTH = shapely.Polygon([(1001.3, 5014), (1034.5, 5019.2), (1033, 5033.1), (1002.2, 5031.7)])
SOUTH = shapely.Polygon([(1000.5, 5001), (1035, 5000.3), (1034.5, 5019.2), (1001.3, 5014)])


def flitches(seed=0):
    each = (blast_table(lode(17, 18, seed + z), z=z + 0.5) for z in (102, 107))
    return priced(pd.concat(each, ignore_index=True))


def dig(source, **options):
    """Warnings are left to `result.warnings`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cpcuts.CpcutsWarning)
        return cpcuts.dig(source, **{"width": 6, "workers": 1, "effort": 0.1, **options})


def save(path, polygons):
    """A table with a `geometry`, and any of `name`, `destination` and `bench`."""
    properties = polygons.filter(["name", "destination", "bench"]).to_dict("records")
    features = [
        {"type": "Feature", "properties": own, "geometry": shapely.geometry.mapping(shape)}
        for own, shape in zip(properties, polygons.geometry, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def two_blasts(folder):
    blasts = pd.DataFrame({"name": ["N", "S"], "geometry": [NORTH, SOUTH]})
    return {"outline": save(folder / "blasts.geojson", blasts), "blast": "all"}


def rock_in(table, shape, z, destination):
    """The tonnes, grams of gold and value that Shapely finds in a shape, on blocks of 2 by 2."""
    own = table[np.isclose(table.z, z)]
    blocks = shapely.box(own.x - 1, own.y - 1, own.x + 1, own.y + 1).to_numpy()
    share = shapely.area(shapely.intersection(blocks, shape)) / 4
    return share @ own.tonnes, share @ (own.tonnes * own.au), share @ own[f"value_{destination}"]


def shapes_by_name(folder):
    """For each of the four files, each name's shape. Rings combine by the even-odd rule."""
    rings = {file: [] for file in FILES}
    for feature in json.loads((folder / "cuts.geojson").read_text())["features"]:
        shape = shapely.force_2d(shapely.geometry.shape(feature["geometry"]))
        rings["cuts.geojson"].append((feature["properties"]["name"], shape))
    vertices = pd.read_csv(folder / "polygons.csv", dtype={"name": str})
    for (name, *_), ring in vertices.groupby(["name", "part", "ring"]):
        rings["polygons.csv"].append((name, shapely.Polygon(ring[["x", "y"]])))
    text = (folder / "cuts.str").read_text(encoding="utf-8")
    for segment in re.split(r"(?m)^0,.*\n", text)[1:]:
        if points := [line.split(", ") for line in segment.splitlines()]:
            corners = [(float(x), float(y)) for _, y, x, *_ in points]
            rings["cuts.str"].append((points[0][4], shapely.Polygon(corners)))
    unnamed = []
    for entity in ezdxf.readfile(folder / "cuts.dxf").modelspace():
        if entity.dxftype() == "POLYLINE":
            unnamed.append(shapely.Polygon([tuple(point)[:2] for point in entity.points()]))
        else:
            name = ezdxf.decode_dxf_unicode(entity.dxf.text)
            rings["cuts.dxf"] += [(name, ring) for ring in unnamed]
            unnamed = []
    shapes = {file: {} for file in FILES}
    for file, own in rings.items():
        for name, ring in own:
            shapes[file][name] = shapes[file].get(name, shapely.Polygon()) ^ ring
    return shapes
