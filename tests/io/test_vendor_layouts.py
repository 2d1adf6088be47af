"""Each vendor's layout, written here from its description."""

import json
import zlib

import numpy as np
import pandas as pd
import pytest

from cpcuts.errors import InputError
from saved_files import SIZE, assert_holds, block_table, has_note, read, turned

TABLE = block_table().drop(columns=["tonnes", "rock"])
SIDES = dict(zip(("dx", "dy", "dz"), SIZE, strict=True))


def rows(table, **how):
    return table.to_csv(index=False, header=False, **how)


def test_vulcan(tmp_path):
    table = TABLE.assign(cu=TABLE.cu.mask(TABLE.index == 3))
    body = table[["x", "y", "z"]].assign(**SIDES, volume=1000, cu=table.cu.fillna(-99), sg=2.5)
    model = read(
        tmp_path,
        "centroid_x,centroid_y,centroid_z,dim_x,dim_y,dim_z,volume,cu,sg\n"
        "Variable descriptions:,,,,,,,copper grade,density\n"
        "Variable types:,,,,,,,float,float\n"
        "Variable defaults:,,,,,,,-99.0,-99.0\n" + rows(body),
    )
    assert_holds(model, table.assign(tonnes=2500))


@pytest.mark.parametrize("beside", [False, True])
def test_leapfrog(tmp_path, beside):
    # Every second block only, so that nothing but the description can give the size.
    table = turned(block_table(size=(50, 50, 30))[["x", "y", "z", "cu"]], 120)
    description = (
        "# model.csv\n#   exported from Leapfrog\n"
        "#   azimuth: 120 degrees (rotate clockwise around the Z axis when looking down)\n"
        "#   parent block size: 25 25 15\n#   minimum corner: 0 0 0\n"
    )
    (tmp_path / "model.csv.txt").write_text(description * beside)
    content = description * (not beside) + "Id,X,Y,Z,Cu\n" + table.to_csv(header=False)
    model = read(tmp_path, content)
    assert_holds(model, table)
    assert (model.grid.size, model.grid.azimuth) == ((25, 25, 15), 120)


def test_datamine_sub_cells_share_an_ijk(tmp_path):
    model = read(
        tmp_path,
        "IJK,XC,YC,ZC,XINC,YINC,ZINC,XMORIG,YMORIG,ZMORIG,NX,NY,NZ,AU,DENSITY\n"
        "0,105,205,5,10,10,10,100,200,0,3,1,1,-,2\n"
        "1,112.5,205,5,5,10,10,100,200,0,3,1,1,1.0,2\n"
        "1,117.5,205,5,5,10,10,100,200,0,3,1,1,4.0,4\n"
        "2,125,205,5,10,10,10,100,200,0,3,1,1,-1e30,2\n",
    )
    assert model.ids.tolist() == [0, 1, 2]
    assert model.tonnes.tolist() == [2000, 3000, 2000]
    np.testing.assert_allclose(model.grade, [np.nan, 3.0, np.nan])


@pytest.mark.parametrize("azimuth", [0, 30])
@pytest.mark.parametrize(
    ("position", "shift"), [("Centre", 0), ("Bottom-Left", -1), ("TopRight", 1)]
)
def test_micromine(tmp_path, position, shift, azimuth):
    table = TABLE.copy()
    table[["x", "y", "z"]] += shift * np.array(SIZE) / 2
    body = turned(table, azimuth).assign(**SIDES)
    content = "EAST,NORTH,RL,CU,_EAST,_NORTH,_RL\nREAL,REAL,REAL,REAL,FLOAT,FLOAT,FLOAT\n"
    content += f"1002.5,10,2010,20,302.5,5,{position}\n" + "30,0,0,0,0,0\n" * bool(azimuth)
    assert_holds(read(tmp_path, content + rows(body)), turned(TABLE, azimuth))


def test_an_unknown_micromine_position_is_asked_for(tmp_path):
    content = "EAST,NORTH,RL,CU\nR,R,R,R\n1002.5,10,2010,20,302.5,5,1\n" + rows(TABLE)
    with pytest.raises(InputError, match=r"line 3.*--position"):
        read(tmp_path, content)
    assert_holds(read(tmp_path, content, position="centre"), TABLE)


def test_gslib_grid_runs_x_fastest(tmp_path):
    values = "\n".join(f"{grade} 0.5" for grade in (1, 2, -999, 4, 5, 1e21))
    model = read(
        tmp_path, f"Kriged\n2 3 1 2 5 15 25 10 10 4\nEstimate\nVariance\n{values}", "k.out"
    )
    assert model.centres[[0, 1, 3]].tolist() == [[5, 15, 25], [15, 15, 25], [5, 15, 29]]
    np.testing.assert_allclose(model.grade, [1, 2, np.nan, 4, 5, np.nan])
    with pytest.raises(InputError, match="needs 12 rows"):
        read(tmp_path, f"Kriged\n2 3 2 2 5 15 25 10 10 4\nEstimate\nVariance\n{values}", "k.out")


def test_gslib_points(tmp_path):
    content = "Blocks\n4\nXlocation\nYlocation\nElevation\nCu grade\n" + rows(TABLE, sep=" ")
    assert_holds(read(tmp_path, content, "model.dat"), TABLE)


def test_indices_alone(tmp_path):
    table = pd.DataFrame(np.argwhere(np.ones((3, 2, 2))) + 1, columns=["i", "j", "k"])
    model = read(tmp_path, table.assign(sg=2.5), block_size=SIZE)
    assert (model.grid.size, list(model.benches), set(model.tonnes)) == (SIZE, [0, 1], {2500})
    assert has_note(model, "no world coordinates")


def omf(axes):
    grades, rocks = zlib.compress(np.arange(6.0)), zlib.compress(np.array([0, 1, -1, 0, 0, 1]))
    cells = {"location": "cells"}
    index = {
        "project": {"__class__": "Project", "origin": [1000, 0, 0]},
        "volume": {
            "__class__": "VolumeElement",
            "name": "Pit",
            "geometry": "g",
            "data": ["c", "r"],
        },
        "g": {"__class__": "VolumeGridGeometry", "origin": [0, 0, 100]}
        | dict(zip(("axis_u", "axis_v", "axis_w"), axes, strict=True))
        | {"tensor_u": [10] * 3, "tensor_v": [20] * 2, "tensor_w": [4]},
        "c": {"__class__": "ScalarData", "name": "Cu", "array": "cu", **cells},
        "r": {"__class__": "MappedData", "name": "Rock", "array": "ro", "legends": ["l"], **cells},
        "l": {"__class__": "Legend", "values": "names"},
        "names": {"__class__": "StringArray", "array": ["oxide", "fresh"]},
    }
    for name, start, packed, kind in (
        ("cu", 60, grades, "<f8"),
        ("ro", 60 + len(grades), rocks, "<i8"),
    ):
        stored = {"start": start, "length": len(packed), "dtype": kind}
        index[name] = {"__class__": "ScalarArray", "array": stored}
    pointer = (60 + len(grades) + len(rocks)).to_bytes(8, "little")
    head = b"\x84\x83\x82\x81OMF-v0.9.0".ljust(52, b"\0") + pointer
    return head + grades + rocks + json.dumps(index).encode()


def test_omf(tmp_path):
    content = omf([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    model = read(tmp_path, content, "pit.omf")
    np.testing.assert_allclose(
        model.centres[[0, 1, 3]], [[1010, -5, 102], [1030, -5, 102], [1030, -15, 102]]
    )
    assert model.grade.tolist() == [0, 1, 2, 3, 4, 5]
    assert list(model.rock[:3]) == ["oxide", "fresh", ""]
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, content[:-9], "pit.omf")
    with pytest.raises(InputError, match=r"dips 36\.9 degrees"):
        read(tmp_path, omf([[1, 0, 0], [0, 0.8, 0.6], [0, -0.6, 0.8]]), "pit.omf")
