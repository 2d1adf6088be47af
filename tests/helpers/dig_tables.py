"""Small blasts as tables, for tests of `dig`."""

import json

import numpy as np
import pandas as pd
import shapely


def blast_table(grades, size=(2.0, 2.0), origin=(1001.0, 5001.0), z=102.5):
    """Rows of `grades` run from south to north. NaN is no block."""
    grades = np.asarray(grades, dtype=float)
    j, i = np.nonzero(~np.isnan(grades))
    x, y = origin[0] + i * size[0], origin[1] + j * size[1]
    return pd.DataFrame({"x": x, "y": y, "z": z, "tonnes": 10.0, "au": grades[j, i]})


def priced(table):
    """Leach pays from a grade of 1, and the mill pays more from 2."""
    au, tonnes = table.au, table.tonnes
    return table.assign(
        value_dump=0.0, value_leach=tonnes * (au - 1), value_mill=tonnes * (2 * au - 3)
    )


def lode(rows=12, columns=16, seed=0):
    """A rich band that runs north-east, in noise."""
    j, i = np.mgrid[:rows, :columns]
    noise = np.random.default_rng(seed).lognormal(0, 0.3, (rows, columns))
    return ((0.4 + 3 * np.exp(-(((i - j - 2) / 3.5) ** 2))) * noise).round(3)


def as_plan(blocks):
    """The first letter of each block's destination, a string a row, from south to north."""
    letters = blocks.assign(letter=blocks.destination.str[0])
    rows = letters.pivot(index="y", columns="x", values="letter").fillna(" ")
    return ["".join(row) for row in rows.to_numpy()]


PROJECT = """
blocks = "day.csv"
realisations = "au_*"

[economics]
products.au = { price = 1, per = "g", unit = "g/t" }
destinations.dump = {}
destinations.leach = { cost = 0.5, recovery.au = 0.5 }
destinations.mill = { cost = 1.5, recovery.au = 1 }

[dig]
width = 6
destinations.mill.tonnes = { max = 400 }
"""


def write_day(folder):
    """A day's files: a project with realisations, an outline, markers and a geologist's polygons.

    Returns the outline.
    """
    table = blast_table(lode(14, 18))
    noise = np.random.default_rng(1).lognormal(0, 0.3, (len(table), 8))
    simulated = {f"au_{n + 1}": (table.au * noise[:, n]).round(3) for n in range(8)}
    table.drop(columns="au").assign(**simulated).to_csv(folder / "day.csv", index=False)
    (folder / "day.toml").write_text(PROJECT)
    (folder / "markers.csv").write_text(
        "x_before,y_before,x_after,y_after\n1005,5005,1007,5006\n1030,5008,1033,5009\n"
        "1018,5022,1020.5,5022.5\n"
    )
    outline = shapely.Polygon([(1000.5, 5001), (1035, 5000.3), (1032.7, 5027), (1003, 5025.5)])
    ore = shapely.Polygon([(1003, 5003), (1012, 5003), (1030, 5023), (1021, 5023)])
    _write_geojson(folder / "outline.geojson", [(outline, {})])
    drawn = [(ore, {"destination": "mill"}), (outline - ore, {"destination": "dump"})]
    _write_geojson(folder / "drawn.geojson", drawn)
    return outline


def _write_geojson(path, shapes):
    features = [
        {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": properties}
        for shape, properties in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
