"""Surfaces against known volumes, in each format, and mining costs block by block."""

import ezdxf
import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.errors import CpcutsWarning, InputError

EAST, NORTH = 420_000, 6_810_000
CORNERS = np.array([(-50, -50), (250, -50), (250, 250), (-50, 250)], dtype=float)


def box(azimuth=0):
    """200 m by 200 m by 100 m of rock, with a tonne in a cubic metre."""
    across, along, z = (10.0 * np.argwhere(np.ones((20, 20, 10))) + 5).T
    turned = (across - 100 + 1j * (along - 100)) * np.exp(-1j * np.radians(azimuth))
    table = pd.DataFrame({"x": EAST + 100 + turned.real, "y": NORTH + 100 + turned.imag, "z": z})
    return table.assign(tonnes=1e3, cu=1.0, value_dump=-1e3, value_mill=4e3)


def plane(plan):
    return np.column_stack([plan + np.array([EAST, NORTH]), 30 + plan @ (0.13, 0.07)])


def as_csv(path, points):
    pd.DataFrame(points, columns=["Easting", "Northing", "Elevation"]).to_csv(path, index=False)
    return path


def as_obj(path, points):
    path.write_text("".join(f"v {x} {y} {z}\n" for x, y, z in points) + "f 1/1 2/2 3/3 -1\n")
    return path


def as_surpac(path, points):
    rows = "".join(f"1, {y}, {x}, {z},\n" for x, y, z in points)
    heading = "ground,01-Jan-26,,\n0, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000\n"
    path.with_suffix(".str").write_text(f"{heading}{rows}0, 0, 0, 0,\n0, 0, 0, 0, END\n")
    triangles = "TRISOLATION, 1, neighbours=no\n1, 1, 2, 3, 0, 0, 0,\n2, 1, 3, 4, 0, 0, 0,\nEND\n"
    path.with_suffix(".dtm").write_text(f"ground.str,\n0, 0, 0, 0, END\nOBJECT, 1,\n{triangles}")
    return path


def as_dxf(path, points):
    drawing, points = ezdxf.new(), points.tolist()
    space, kind = drawing.modelspace(), path.stem
    if kind in ("faces", "binary"):
        space.add_3dface(points[:3])
        space.add_3dface([points[0], *points[2:]])
    elif kind == "polyface":
        space.add_polyface().append_face(points)
    elif kind == "mesh":
        with space.add_mesh().edit_data() as mesh:
            mesh.add_face(points)
    else:
        space.add_polyline3d(points)
    drawing.saveas(path, fmt="bin" if kind == "binary" else "asc")
    return path


WRITERS = {".csv": as_csv, ".obj": as_obj, ".dtm": as_surpac, ".str": as_surpac, ".dxf": as_dxf}


@pytest.mark.parametrize(
    "name",
    [f"ground.{suffix}" for suffix in ("csv", "obj", "dtm", "str")]
    + [f"{kind}.dxf" for kind in ("faces", "binary", "polyface", "mesh", "lines")],
)
def test_a_plane_leaves_its_known_volume_in_any_format(name, tmp_path):
    path = tmp_path / name
    mine = cpcuts.load(box(), topography=WRITERS[path.suffix](path, plane(CORNERS)))
    assert mine.tonnes.sum() == pytest.approx(200 * 200 * 50, rel=1e-7)
    assert mine.warnings == ()


@pytest.mark.parametrize("azimuth", [0, 30])
def test_each_block_keeps_its_own_share_of_tonnes_and_value(azimuth, tmp_path):
    table = box(azimuth)
    mine = cpcuts.load(table, topography=as_csv(tmp_path / "ground.csv", plane(CORNERS)))
    steps = np.linspace(-4.875, 4.875, 40)
    samples = (steps[:, None] + 1j * steps).ravel() * np.exp(-1j * np.radians(azimuth))
    east, north = (table.x - EAST).to_numpy()[:, None], (table.y - NORTH).to_numpy()[:, None]
    ground = 30 + 0.13 * (east + samples.real) + 0.07 * (north + samples.imag)
    share = ((ground - table.z.to_numpy()[:, None] + 5) / 10).clip(0, 1).mean(axis=1)
    assert np.bincount(mine.ids, mine.tonnes, len(table)) == pytest.approx(1e3 * share, abs=0.1)
    assert mine.values[:, 1] == pytest.approx(4 * mine.tonnes)


def test_a_conical_pit_takes_out_its_known_volume(tmp_path):
    rim = 100 + 100j + 80 * np.exp(2j * np.pi * np.arange(720) / 720)
    plan = np.concatenate([np.column_stack([rim.real, rim.imag]), CORNERS, [(100, 100)]])
    points = np.column_stack([plan + np.array([EAST, NORTH]), [100] * (len(plan) - 1) + [35]])
    mine = cpcuts.load(box(), topography=as_csv(tmp_path / "ground.csv", points))
    assert 4e6 - mine.tonnes.sum() == pytest.approx(np.pi * 80**2 * 65 / 3, rel=1e-4)


def test_a_surface_over_part_of_the_model_says_where(tmp_path):
    half = as_csv(tmp_path / "half.csv", plane(CORNERS.clip(max=(100, 250))))
    with pytest.warns(CpcutsWarning, match=r"2,000 of the 4,000 blocks, from \(420105"):
        mine = cpcuts.load(box(), topography=half)
    assert mine.tonnes.sum() == pytest.approx(100 * 200 * (43.5 + 100))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda points: points + np.array([5000, 0, 0]),
            r"misses the model. It reaches from \(424950",
        ),
        (lambda points: points[:, [1, 0, 2]], "swapped"),
        (lambda points: points - (0, 0, 500), "below every block"),
        (lambda points: points[:2], "three points"),
        (lambda points: np.vstack([points, (EAST, NORTH, np.nan)]), "line 6"),
    ],
)
def test_a_faulty_surface_is_refused(change, words, tmp_path):
    with pytest.raises(InputError, match=words):
        cpcuts.load(box(), topography=as_csv(tmp_path / "ground.csv", change(plane(CORNERS))))


def test_taking_the_same_surface_off_twice_gets_a_warning(tmp_path):
    ground = as_csv(tmp_path / "ground.csv", plane(CORNERS))
    with pytest.warns(CpcutsWarning, match="taken off twice"):
        cpcuts.load(cpcuts.load(box(), topography=ground), topography=ground)


def priced(mining_cost):
    table = box()[["x", "y", "z", "tonnes", "cu"]].assign(haul=lambda t: 1 + t.x % 7)
    table["rock"] = np.where(table.z > 70, "Oxide", "Fresh")
    economics = {
        "mining_cost": mining_cost,
        "products": {"cu": {"price": 1000, "per": "t", "unit": "%"}},
        "destinations": {"dump": {}, "mill": {"cost": 2, "recovery": {"cu": 1}}},
    }
    return table, cpcuts.load(table, economics=economics)


@pytest.mark.parametrize(
    ("entry", "cost"),
    [
        ("haul", lambda t: t.haul),
        ({"oxide": 1, "fresh": 3}, lambda t: np.where(t.z > 70, 1, 3)),
        (
            {"base": 2, "per_bench": 0.1, "from_elevation": 80},
            lambda t: 2 + 0.1 * ((85 - t.z) / 10).clip(lower=0),
        ),
        (
            {"base": "haul", "per_bench": 0.1, "from_elevation": 75},
            lambda t: t.haul + 0.1 * ((75 - t.z) / 10).clip(lower=0),
        ),
    ],
)
def test_each_block_has_its_own_mining_cost(entry, cost):
    table, mine = priced(entry)
    assert mine.values == pytest.approx(1e3 * np.add.outer(-np.asarray(cost(table)), [0, 8]))


@pytest.mark.parametrize(
    ("entry", "words"),
    [({"oxide": 1}, "no cost for 'Fresh'"), ("hual", "haul"), ({"per_bench": 1}, "three keys")],
)
def test_a_faulty_mining_cost_is_refused(entry, words):
    with pytest.raises(InputError, match=words):
        priced(entry)
