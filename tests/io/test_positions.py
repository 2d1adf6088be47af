"""In every format, each block's value lands at its own world position.

A public library writes the file wherever one can. The other layouts follow their descriptions.
"""

import gzip
import io
import json
import sys
import zipfile

import numpy as np
import omf
import pandas as pd
import pytest
from geostatspy import GSLIB
from pyevtk import hl
from vtkmodules import vtkCommonDataModel, vtkFiltersCore, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk

import cpcuts
from cpcuts.errors import InputError
from cpcuts.io.project.opening import open_project
from placed_mine import CORNER, COUNTS, SIDES, assert_placed, blocks, directions, grade_at
from saved_files import read

pytestmark = pytest.mark.filterwarnings("ignore:__array_wrap__")  # From within omf.

FIRST = CORNER + SIDES / 2
CUBE = blocks(fastest="z").au.to_numpy().reshape(COUNTS)  # Indexed by (i, j, k).
PLACING = {"grid_shape": COUNTS, "block_size": tuple(SIDES), "origin": tuple(FIRST)}


def load(path, **options):
    return open_project(path, **options).model


def text(table, names=None, **how):
    return table.to_csv(index=False, header=names.split(",") if names else False, **how)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_tables(tmp_path, suffix):
    table, path = (
        blocks(30)[["z", "au", "y", "x"]].sample(frac=1, random_state=0),
        tmp_path / f"m.{suffix}",
    )
    {"csv": table.to_csv, "parquet": table.to_parquet, "xlsx": table.to_excel}[suffix](
        path, index=False
    )
    assert_placed(load(path), 30)


@pytest.mark.parametrize("azimuth", [0, 30])
@pytest.mark.parametrize("names", ["i,j,k,au", "IX,IY,IZ,au", "X,Y,Z,au", "index_x,index_y,z,au"])
def test_indices(tmp_path, names, azimuth):
    table = blocks(azimuth)
    content = text(table[["i", "j", "k", "au"]] + [1, 1, 1, 0], names)
    origin = tuple(table.loc[0, list("xyz")])
    assert_placed(
        read(tmp_path, content, block_size=tuple(SIDES), origin=origin, azimuth=azimuth), azimuth
    )


def test_metres_under_the_names_of_indices(tmp_path):
    assert_placed(read(tmp_path, text(blocks()[["x", "y", "z", "au"]], "ix,iy,iz,au")))


def test_vulcan_leapfrog_and_micromine(tmp_path):
    body = text(blocks(30)[["x", "y", "z", "au"]].assign(dx=10, dy=20, dz=5))
    for heading in (
        "centroid_x,centroid_y,centroid_z,au,dim_x,dim_y,dim_z\nVariable defaults:,,,-99,,,\n",
        "#   azimuth: 30 degrees\n#   parent block size: 10 20 5\nX,Y,Z,au,dX,dY,dZ\n",
        "EAST,NORTH,RL,AU,_EAST,_NORTH,_RL\nR,R,R,R,F,F,F\n0,10,0,20,0,5,Centre\n30,0,0,0,0,0\n",
    ):
        assert_placed(read(tmp_path, heading + body), 30)


def datamine(table, centres, corner=(0, 0, 0), angles=(30, 0, 0), about=(3, 1, 3)):
    fields = {"XC YC ZC": centres.T, "XINC YINC ZINC": SIDES, "XMORIG YMORIG ZMORIG": corner}
    fields |= {"NX NY NZ": COUNTS, "X0 Y0 Z0": CORNER, "ANGLE1 ANGLE2 ANGLE3": angles}
    fields |= {"ROTAXIS1 ROTAXIS2 ROTAXIS3": about}
    columns = {
        n: v for names, values in fields.items() for n, v in zip(names.split(), values, strict=True)
    }
    return pd.DataFrame({**columns, "AU": table.au, "DENSITY": 2.5})


@pytest.mark.parametrize(
    ("azimuth", "fields"),
    [
        (30, {}),
        (-70, {"angles": (-70, 0, 0)}),
        (200, {"angles": (0, 0, 200), "corner": (1000, 2000, -50)}),
        (30, {"angles": (50, 0, -20)}),
        (0, {"angles": (0, 0, 0)}),
    ],
)
def test_rotated_datamine(tmp_path, azimuth, fields):
    table = blocks(azimuth)
    local = table[list("uvw")].to_numpy() + fields.get("corner", 0)
    model = read(tmp_path, datamine(table, local, **fields))
    assert_placed(model, azimuth)
    assert model.warnings == ()


def test_rotated_datamine_that_has_world_coordinates_too(tmp_path):
    table = blocks(30)
    world = table[list("xyz")]
    both = datamine(table, table[list("uvw")].to_numpy())
    both[["XWORLD", "YWORLD", "ZWORLD"]] = world
    for form in (both, datamine(table, world.to_numpy())):
        assert_placed(read(tmp_path, form), 30)


def test_datamine_on_its_side_or_dipping(tmp_path):
    table = blocks()
    local = table[list("uvw")].to_numpy()
    # Seen from the east, a quarter turn clockwise points y down and z north.
    model = read(tmp_path, datamine(table, local, angles=(0, 90, 0)))
    np.testing.assert_allclose(model.centres - CORNER, local[:, [0, 2, 1]] * [1, 1, -1], atol=1e-6)
    assert model.grid.size == (10, 5, 20)
    with pytest.raises(InputError, match="dips 15 degrees"):
        read(tmp_path, datamine(table, local, angles=(30, 15, 0)))


def test_the_written_back_table_of_a_rotated_model_can_be_checked(tmp_path):
    table = blocks(30)
    datamine(table, table[list("uvw")].to_numpy()).to_csv(tmp_path / "m.csv", index=False)
    result = cpcuts.solve(tmp_path / "m.csv", mode="hierarchical", workers=1)
    result.save(tmp_path / "out")
    corners = pd.read_csv(tmp_path / "out" / "polygons.csv")[["x", "y"]].to_numpy()
    assert np.abs(corners - CORNER[:2]).max() < 100
    again = cpcuts.check(tmp_path / "m.csv", cuts=tmp_path / "out" / "input_with_cuts.csv")
    assert again.blocks["cut"].tolist() == result.blocks["cut"].tolist()


def test_old_gslib(tmp_path):
    # The library takes an image: the top first, then the north.
    GSLIB.ndarray2GSLIB_3D(CUBE.T[::-1, ::-1], str(tmp_path / "m.out"), "au")
    assert_placed(load(tmp_path / "m.out", **PLACING))
    with pytest.raises(InputError, match="--grid-shape"):
        load(tmp_path / "m.out")
    with pytest.raises(InputError, match="needs 36 rows"):
        load(tmp_path / "m.out", grid_shape=(4, 3, 3))


def test_gslib_points(tmp_path):
    GSLIB.Dataframe2GSLIB(str(tmp_path / "m.dat"), blocks(30)[["x", "y", "z", "au"]])
    assert_placed(load(tmp_path / "m.dat"), 30)


def test_gslib_realisations_follow_one_another(tmp_path):
    grade = blocks().au
    content = f"Simulated\n1 4 3 2 {' '.join(map(str, FIRST))} 10 20 5 2\nau\n"
    model = read(tmp_path, content + text(pd.concat([grade / 2, grade * 1.5])), "m.out")
    assert_placed(model)
    expected = grade_at(model.centres)[:, None] * [0.5, 1.5]
    np.testing.assert_allclose(model.realisations.grades["au"], expected)
    with pytest.raises(InputError, match="2 realisations need 48 rows"):
        read(tmp_path, content + text(grade), "m.out")


def test_sgems(tmp_path):
    grades = blocks().au.to_numpy()[:, None] * [0.5, 1.5]
    content = "pit (4x3x2)\n2\nau__real0\nau__real1\n" + text(pd.DataFrame(grades), sep=" ")
    assert_placed(read(tmp_path, content, "m.out", block_size=tuple(SIDES), origin=tuple(FIRST)))


@pytest.mark.parametrize("a_line", [1, 4])
def test_bare_values(tmp_path, a_line):
    np.savetxt(tmp_path / "m.txt", CUBE.T.reshape(-1, a_line))
    assert_placed(load(tmp_path / "m.txt", **PLACING))


def test_minelib(tmp_path):
    table = blocks(fastest="z")[["i", "j", "k", "au"]].reset_index()
    model = read(
        tmp_path, text(table, sep=" "), "m.blocks", block_size=tuple(SIDES), origin=tuple(FIRST)
    )
    assert_placed(model)


def write_omf_1(path, grades, axes, heights=(5.0, 5.0)):
    geometry = omf.VolumeGridGeometry(
        origin=CORNER - 100,
        tensor_u=np.full(4, 10.0),
        tensor_v=np.full(3, 20.0),
        tensor_w=np.array(heights),
        **dict(zip(("axis_u", "axis_v", "axis_w"), axes, strict=True)),
    )
    data = omf.ScalarData(name="au", array=grades, location="cells")
    element = omf.VolumeElement(name="Pit", geometry=geometry, data=[data])
    omf.OMFWriter(omf.Project(name="p", origin=[100.0] * 3, elements=[element]), str(path))


@pytest.mark.parametrize("azimuth", [0, 30, 120])
def test_omf_1(tmp_path, azimuth):
    write_omf_1(tmp_path / "m.omf", CUBE.ravel(), directions(azimuth))
    assert_placed(load(tmp_path / "m.omf"), azimuth)


def test_omf_1_with_benches_of_different_heights(tmp_path):
    write_omf_1(tmp_path / "m.omf", CUBE.ravel(), np.eye(3), heights=(15.0, 4.0))
    model = load(tmp_path / "m.omf", density=2)
    assert set(zip(model.centres[:, 2], model.tonnes, model.grade > 1, strict=True)) == {
        (307.5, 6000, False),
        (317, 1600, True),
    }


def test_omf_1_from_another_program_puts_each_cell_at_its_own_indices(field_files):
    model = load(field_files / "evo_rotated.omf", grade="index", flatten=True)
    indices = model.columns[["i", "j", "k"]].to_numpy()
    assert (model.cells == indices - indices.min(axis=0)).all()


def omf_2(azimuth, grid, attributes, arrays, **more):
    orient = {
        "origin": list(CORNER - 100),
        **dict(zip("uvw", directions(azimuth).tolist(), strict=True)),
    }
    geometry = {"type": "BlockModel", "orient": orient, "grid": grid, **more}
    element = {"name": "Pit", "geometry": geometry, "attributes": attributes}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        index = json.dumps({"origin": [100] * 3, "elements": [element]})
        archive.writestr("index.json.gz", gzip.compress(index.encode()))
        for name, columns in arrays.items():
            archive.writestr(name, pd.DataFrame(columns).to_parquet())
    return packed.getvalue()


def attribute(name, location, kind="Number", **more):
    data = {"type": kind, "values": {"filename": name}, **more}
    return {"name": name, "location": location, "data": data}


REGULAR = {"type": "Regular", "size": list(SIDES), "count": COUNTS}


@pytest.mark.parametrize(
    "grid", [REGULAR, {"type": "Tensor"} | {a: {"filename": a} for a in "uvw"}]
)
def test_omf_2(tmp_path, grid):
    table = blocks(30)
    arrays = {
        a: {"scalar": [side] * count} for a, side, count in zip("uvw", SIDES, COUNTS, strict=True)
    }
    arrays |= {"au": {"number": table.au}, "sg": {"number": [2500] * 24}}
    arrays |= {
        "rock": {"index": table.k.astype("UInt32").mask(table.i == 0)},
        "n": {"name": ["a", "b"]},
    }
    attributes = [
        attribute("au", "Primitives"),
        attribute("sg", "Primitives") | {"units": "kg/m3"},
        attribute("rock", "Primitives", "Category", names={"filename": "n"}),
    ]
    content = omf_2(30, grid, attributes, arrays)
    model = read(tmp_path, content, "m.omf")
    assert_placed(model, 30)
    assert (set(model.tonnes), model.rock[[0, 1, 23]].tolist()) == ({2500}, ["", "a", "b"])
    del arrays["au"]
    with pytest.raises(InputError, match="damaged OMF 2"):
        read(tmp_path, omf_2(30, grid, attributes, arrays), "m.omf")


@pytest.mark.parametrize("steps", [{"count": [1, 1, 4]}, {}])
def test_omf_2_sub_blocks(tmp_path, steps):
    table = blocks(30).sample(frac=1, random_state=0)
    parts = pd.concat([table.assign(low=0, high=0.25, sg=4), table.assign(low=0.25, high=1, sg=2)])
    up = 4 if steps else 1
    corners = {"parent_u": parts.i, "parent_v": parts.j, "parent_w": parts.k}
    corners |= {"corner_min_u": 0, "corner_min_v": 0, "corner_min_w": parts.low * up}
    corners |= {"corner_max_u": 1, "corner_max_v": 1, "corner_max_w": parts.high * up}
    arrays = {"parts": corners, "au": {"number": blocks(30).au}, "sg": {"number": parts.sg}}
    attributes = [attribute("au", "Primitives"), attribute("sg", "Subblocks")]
    content = omf_2(
        30, REGULAR, attributes, arrays, subblocks={"subblocks": {"filename": "parts"}, **steps}
    )
    model = read(tmp_path, content, "m.omf")
    assert_placed(model, 30)
    np.testing.assert_allclose(model.tonnes, 2500)


EDGES = [
    corner + side * np.arange(count + 1)
    for corner, side, count in zip(CORNER, SIDES, COUNTS, strict=True)
]


@pytest.mark.parametrize("kind", ["image", "rectilinear", "structured", "points"])
def test_vtk_from_pyevtk(tmp_path, kind):
    name, cells = str(tmp_path / "m"), {"cellData": {"au": CUBE}}
    writers = {
        "image": lambda: hl.imageToVTK(
            name, tuple(CORNER.tolist()), tuple(SIDES.tolist()), **cells
        ),
        "rectilinear": lambda: hl.gridToVTK(name, *EDGES, **cells),
        "structured": lambda: hl.gridToVTK(name, *np.meshgrid(*EDGES, indexing="ij"), **cells),
        "points": lambda: hl.imageToVTK(
            name, tuple(FIRST.tolist()), tuple(SIDES.tolist()), pointData={"au": CUBE}
        ),
    }
    assert_placed(load(writers[kind]()))


def vtk_image(azimuth):
    """Each cell's grade comes from where VTK itself says that the cell is."""
    image = vtkCommonDataModel.vtkImageData()
    image.SetExtent(2, 6, 0, 3, 0, 2)
    image.SetSpacing(SIDES)
    image.SetDirectionMatrix(directions(azimuth).T.ravel())
    image.SetOrigin(CORNER - 2 * SIDES[0] * directions(azimuth)[0])
    centres = []
    for cell in range(image.GetNumberOfCells()):
        ids = image.GetCell(cell).GetPointIds()
        centres.append(np.mean([image.GetPoint(ids.GetId(n)) for n in range(8)], axis=0))
    grades = numpy_to_vtk(grade_at(centres, azimuth), deep=True)
    grades.SetName("au")
    image.GetCellData().AddArray(grades)
    return image


def as_boxes(image):
    gather = vtkFiltersCore.vtkAppendFilter()
    gather.SetOutputPointsPrecision(gather.DOUBLE_PRECISION)
    gather.AddInputData(image)
    gather.Update()
    return gather.GetOutput()


@pytest.mark.parametrize(
    ("writer", "azimuth", "shape"),
    [
        (vtkIOXML.vtkXMLImageDataWriter, 30, lambda image: image),
        (vtkIOXML.vtkXMLUnstructuredGridWriter, 30, as_boxes),
        (vtkIOLegacy.vtkDataSetWriter, 0, as_boxes),
    ],
)
def test_vtk_from_vtk(tmp_path, writer, azimuth, shape):
    path, writing = tmp_path / "m.vtk", writer()
    writing.SetFileName(str(path))
    writing.SetInputData(shape(vtk_image(azimuth)))
    writing.Write()
    assert_placed(load(path), azimuth)
    with pytest.raises(InputError, match="VTK file"):
        read(tmp_path, path.read_bytes()[:-200], "cut.vtk")


def test_a_format_that_cannot_be_read_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "vtkmodules.vtkIOLegacy", None)
    with pytest.raises(InputError, match=r"a VTK file.*\[vtk\]"):
        read(tmp_path, "# vtk DataFile Version 3.0\n", "m.vtk")
    with pytest.raises(InputError, match="a Vulcan block model"):
        read(tmp_path, b"TBMS2.0\0\0\1", "m.bmf")
