"""Polygons and the returned table, read back by other people's libraries."""

import csv
import json
from collections import defaultdict
from functools import reduce

import ezdxf
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely.geometry import shape

from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Settings
from cpcuts.report.exports import write_exports
from mines import random_mine
from saved_files import block_table, read, turned

# Cut 0 encloses cut 1. Cut 2 has a hole that meets its outside at a corner, and cut 3 is in parts.
PLAN = ["00000222.3", "011102.2.3", "0111022..3", "000004433."]


def export(model, labels, folder, **more):
    checked = check_labels(model, Settings(), np.asarray(labels))
    write_exports(checked, folder, **more)
    return checked


def odd_parity(rings):
    return reduce(shapely.symmetric_difference, map(shapely.Polygon, rings))


def from_dxf(folder):
    drawing = ezdxf.readfile(folder / "cuts.dxf")
    assert not drawing.audit().errors
    cuts, rings = {}, []
    for entity in drawing.modelspace():
        if entity.dxftype() == "POLYLINE":
            assert entity.is_closed
            rings.append([point.xyz for point in entity.points()])
        else:
            cuts[int(entity.dxf.text)], rings = odd_parity(rings), []
            assert cuts[int(entity.dxf.text)].contains(shapely.Point(entity.dxf.insert.xyz))
    return cuts


def from_surpac(folder):
    header, axis, *records, end = (folder / "cuts.str").read_text("utf-8").splitlines()
    assert (header.count(","), axis.count(","), end) == (3, 6, "0, 0.000, 0.000, 0.000, END")
    rings, ring = defaultdict(list), []
    for number, north, east, z, label, *_ in (record.split(",") for record in records):
        if number != "0":
            ring.append((float(east), float(north), float(z)))
            cut = int(label)
        else:
            assert ring[0] == ring[-1]
            rings[cut].append(ring)
            ring = []
    return {cut: odd_parity(own) for cut, own in rings.items()}


def from_geojson(folder):
    features = json.loads((folder / "cuts.geojson").read_text())["features"]
    cuts = {feature["properties"]["cut"]: shape(feature["geometry"]) for feature in features}
    assert all(part.exterior.is_ccw for part in shapely.get_parts(list(cuts.values())))
    return cuts


def from_csv(folder):
    def polygon(part):
        outside, *holes = (ring[["x", "y", "z"]].to_numpy() for _, ring in part.groupby("ring"))
        return shapely.Polygon(outside, holes)

    return {
        cut: shapely.MultiPolygon([polygon(part) for _, part in vertices.groupby("part")])
        for cut, vertices in pd.read_csv(folder / "polygons.csv").groupby("cut")
    }


def assert_tiles(folder, checked):
    model = checked.model
    area = model.grid.size[0] * model.grid.size[1]
    for reader in (from_dxf, from_surpac, from_geojson, from_csv):
        polygons = reader(folder)
        assert len(polygons) == len(checked.ledger)
        for cut, polygon in polygons.items():
            centres = model.centres[checked.cut_of_row == cut]
            assert polygon.is_valid
            assert polygon.area == pytest.approx(len(centres) * area)
            assert shapely.contains_xy(polygon, *centres[:, :2].T).all()
            assert set(shapely.get_coordinates(polygon, include_z=True)[:, 2]) == {centres[0, 2]}
        assert shapely.union_all(list(polygons.values())).area == pytest.approx(len(model) * area)


@pytest.mark.parametrize("azimuth", [0, 33])
def test_polygons_tile_the_bench_in_world_coordinates(tmp_path, azimuth):
    marks = np.array([list(row) for row in PLAN]).T.ravel()
    table = block_table((10, 4, 1), origin=(452_005, 7_310_010, 302.5))[marks != "."]
    model = read(tmp_path, turned(table, azimuth, about=(452_000, 7_310_000)))
    checked = export(model, marks[marks != "."].astype(int), tmp_path)
    assert_tiles(tmp_path, checked)
    assert sum(len(getattr(cut, "interiors", ())) for cut in from_geojson(tmp_path).values()) == 2


@pytest.mark.parametrize("seed", range(3))
def test_polygons_of_any_labels_tile_the_bench(tmp_path, seed):
    model = random_mine(seed, (9, 8, 1), size=(5.0, 7.5, 3.0))
    labels = np.random.default_rng(seed).choice(3, len(model), p=[0.7, 0.2, 0.1])
    assert_tiles(tmp_path, export(model, labels, tmp_path))


def test_a_layer_for_each_destination_whatever_its_name(tmp_path):
    names = ["waste", "=mill, new", "=mill; new", "кучное"]
    table = block_table((4, 1, 1)).assign(dest=names, rock="=1+1")
    export(read(tmp_path, table), range(4), tmp_path)
    polylines = ezdxf.readfile(tmp_path / "cuts.dxf").query("POLYLINE")
    layers = [ezdxf.decode_dxf_unicode(polyline.dxf.layer) for polyline in polylines]
    assert layers == ["WASTE", "_MILL__NEW", "_MILL__NEW_2", "DESTINATION_4"]
    for name in ("polygons.csv", "input_with_cuts.csv", "cuts.str"):
        rows = csv.reader((tmp_path / name).read_text("utf-8").splitlines())
        assert not any(cell.strip().startswith("=") for row in rows for cell in row)


def test_every_input_row_comes_back_as_it_was_spelt(tmp_path):
    rows = [
        "x;y;z;dx;dy;dz;tonnes;cu;Cut;code",
        "5;5;5;10;10;10;100,0;1,50;old;007",
        "12,5;5;5;5;10;10;50;-99;old;NA",
        "17,5;5;2,5;5;10;5;25;-;;a b",
        "17,5;5;7,5;5;10;5;0;;;air",
        "25;5;5;10;10;10;0;0;;air",
        "35;5;5;10;10;10;1e2;0,1;;late",
        "48;5;5;10;10;10;100;0,1;;stray",
    ]
    model = read(tmp_path, "Title\n" + "\n".join(rows), drop_off_grid=True)
    export(
        model, [0, 0, -1], tmp_path, period=np.array([2, 3, 0]), destination=np.array([1, 0, -1])
    )
    added = ["cpcuts_cut;remnant;destination;period", "0;0;plant;2", "0;0;dump;3", "0;0;dump;3"]
    added += [";;;", ";;;", "1;1;;", ";;;"]
    expected = [f"{row};{more}" for row, more in zip(rows, added, strict=True)]
    assert (tmp_path / "input_with_cuts.csv").read_text().splitlines() == expected


def test_rows_of_benches_that_were_not_cut_come_back_empty(tmp_path):
    model = read(tmp_path, block_table((3, 2, 2)))
    write_exports(check_labels(model, Settings(), np.zeros(6, int), model.benches[1]), tmp_path)
    table = pd.read_csv(tmp_path / "input_with_cuts.csv")
    assert table["cut"].notna().tolist() == (table["z"] > 305).tolist()
