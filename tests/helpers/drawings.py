"""Polygon files as other programs write them, and small blasts to lay them on."""

import json

import ezdxf
import numpy as np
import shapely
from scipy import ndimage

from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel, Destination

PLACES = (Destination("dump", False), Destination("leach", True), Destination("mill", True))
UNIT_GRID = Grid((1.0, 1.0, 10.0), (0.5, 0.5, 105.0))
FAR_GRID = Grid((2.5, 4.0, 10.0), (452_001.25, 7_310_002.0, 105.0), azimuth=33)


def blast(shape=(12, 10, 1), grid=UNIT_GRID, seed=0, smooth=2.0):
    """A box of blocks with a smooth grade. On the default grid its corner is at (0, 0, 100)."""
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=shape), (smooth, smooth, 0)).ravel()
    grade = 300 * np.exp(0.7 * (field - field.mean()) / field.std())
    tonnes = rng.uniform(9, 11, grade.size)
    margins = np.column_stack([np.full(grade.size, -5), 0.5 * grade - 100, 0.9 * grade - 300])
    return BlockModel(
        "blast",
        np.arange(grade.size),
        np.argwhere(np.ones(shape)),
        tonnes,
        grid,
        {"v": grade},
        destinations=PLACES,
        values=margins * tonnes[:, None],
    )


def footprints(model):
    """Each block as a shapely polygon: the slow and plain way to its share of any area."""
    corners = np.array([(-0.5, -0.5, 0), (0.5, -0.5, 0), (0.5, 0.5, 0), (-0.5, 0.5, 0)])
    return shapely.polygons(model.grid.to_world(model.cells[:, None] + corners)[..., :2])


def plain_shares(model, shape):
    blocks = footprints(model)
    return shapely.area(shapely.intersection(blocks, shape)) / shapely.area(blocks)


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def save_dxf(path, rings, release="R2010", **saving):
    """`rings` are (layer, corners) or (layer, corners, elevation)."""
    drawing = ezdxf.new(release)
    for layer, corners, *z in rings:
        style = {"layer": layer, "elevation": z[0] if z else 0}
        drawing.modelspace().add_lwpolyline(corners, close=True, dxfattribs=style)
    drawing.saveas(path, **saving)
    return path


def save_geojson(path, shapes):
    """`shapes` are (destination, shapely geometry or corners)."""
    features = [
        {
            "type": "Feature",
            "properties": {"destination": name},
            "geometry": {"type": "Polygon", "coordinates": [[*shape, shape[0]]]}
            if isinstance(shape, list)
            else shapely.geometry.mapping(shape),
        }
        for name, shape in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def painted(values, frame, seed=0):
    """Destinations for a box of (x, y, destination) values that keep a frame, found with no solver.

    From the best mean values, paint a frame that changes little over each block that is in none.
    """
    rng = np.random.default_rng(seed)
    sent = ndimage.uniform_filter(values, (*frame, 1)).argmax(axis=2)
    places, square = range(values.shape[2]), np.ones(frame, dtype=bool)
    for _ in range(500):
        framed = sum(ndimage.binary_opening(sent == place, square) for place in places)
        if framed.all():
            return sent
        for x, y in rng.permutation(np.argwhere(framed == 0)):
            near = np.s_[
                max(x - frame[0] + 1, 0) : x + frame[0], max(y - frame[1] + 1, 0) : y + frame[1]
            ]
            frames = np.lib.stride_tricks.sliding_window_view(sent[near], frame, writeable=True)
            wrong = np.array([(frames != place).sum(axis=(2, 3)) for place in places])
            place, i, j = np.unravel_index(
                (wrong * rng.uniform(1, 3, wrong.shape)).argmin(), wrong.shape
            )
            frames[i, j] = place
    raise AssertionError("The painting did not settle.")
