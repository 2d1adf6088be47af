"""Rows that are not one centre for each whole block, grids in any order, and doubted numbers."""

import gzip
import json
import zipfile
from io import BytesIO
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter

import cpcuts
from cpcuts.errors import InputError
from cpcuts.io.project.opening import open_project
from cpcuts.io.project.template import write_project
from saved_files import SIZE, assert_holds, block_table, has_warning, read, turned

TABLE = block_table()
BY_DENSITY = TABLE.drop(columns="tonnes").assign(density=TABLE.tonnes / 1000)
SIDES = dict(zip("xyz", SIZE, strict=True))


def load(table, **options):
    return open_project(table, **options).model


def tensor_table(widths, rng):
    cells = np.argwhere(np.ones([len(width) for width in widths])).T
    table = pd.DataFrame()
    for axis, width, cell in zip("xyz", widths, cells, strict=True):
        table[axis], table[f"d{axis}"] = (width.cumsum() - width / 2)[cell], width[cell]
    table["tonnes"] = table.dx * table.dy * table.dz * rng.uniform(2, 3, len(table))
    table["cu"] = rng.gamma(2, 0.4, len(table))
    return table.assign(value_mill=table.tonnes * table.cu * 30, **{"Waste ($/t)": -2.0})


@pytest.mark.parametrize("seed", range(12))
def test_each_block_holds_what_overlaps_it_of_an_uneven_grid(seed):
    rng = np.random.default_rng(seed)
    kinds = [[5.0, 10, 20], [10.0, 15, 25], [10, 13, 16.9]][seed % 3]
    widths = [rng.permutation([*kinds, kinds[0]]), rng.choice(kinds, 3), np.array([10.0, 5, 5, 10])]
    table, azimuth = tensor_table(widths, rng), rng.choice([0, 25])
    size = {"block_size": (8, 6, 5)} if seed % 4 == 3 else {}
    model = load(turned(table, azimuth), azimuth=azimuth, **size)
    assert has_warning(model, "grades are blended") == (seed % 3 == 2 and not size)
    centres = turned(pd.DataFrame(model.centres, columns=list("xyz")), -azimuth)
    heights = [model.grid.height(bench) for bench in model.cells[:, 2]]
    share = 1.0
    for axis, side in zip("xyz", (*model.grid.size[:2], np.c_[heights]), strict=True):
        ours, theirs, own = np.c_[centres[axis]], table[axis].values, table[f"d{axis}"].values
        high = np.minimum(ours + side / 2, theirs + own / 2)
        share = share * (high - np.maximum(ours - side / 2, theirs - own / 2)).clip(0) / own
    assert model.tonnes.sum() == pytest.approx(table.tonnes.sum())
    # An edge within 2% of a block's side is moved on to it.
    close = {"rtol": 0.15 if seed % 3 == 2 else 1e-6}
    np.testing.assert_allclose(model.tonnes, share @ table.tonnes, **close)
    metal = share @ (table.tonnes * table.cu)
    np.testing.assert_allclose(model.tonnes * model.grade, metal, **close)
    np.testing.assert_allclose(model.values, np.c_[-2 * model.tonnes, 30 * metal], **close)


def test_a_divided_grid_is_written_back_and_read_again(tmp_path):
    widths = [np.array([20.0, 5, 5, 10]), np.full(3, 10.0), np.array([5.0, 5])]
    table = tensor_table(widths, np.random.default_rng(0)).reset_index(names="id")
    first = read(tmp_path, table)
    cpcuts.solve(tmp_path / "model.csv", mode="hierarchical", workers=1).save(tmp_path / "out")
    again = load(tmp_path / "out" / "input_with_cuts.csv", destination="none")
    for part in ("centres", "tonnes", "grade", "values"):
        np.testing.assert_allclose(getattr(again, part), getattr(first, part))


def test_too_many_parts_are_refused_with_the_widths():
    widths = [np.array([1.0, 1, 3, 9000])] * 2 + [np.array([5.0])]
    with pytest.raises(InputError, match=r"1, 1, 3, 9000.*larger --block-size"):
        load(tensor_table(widths, np.random.default_rng(0)))


def test_ni_is_nickel_unless_it_counts_blocks():
    table = pd.DataFrame(np.argwhere(np.ones((3, 2, 2))), columns=list("ijk"))
    table = table.assign(tonnes=2500, ni=table.index + 1)
    assert len(load(table, block_size=SIZE)) == 12
    with pytest.raises(InputError, match=r"some of them twice.*--dx none --dy none"):
        load(table.assign(nj=1), block_size=SIZE)
    assert len(load(table.assign(nj=1), block_size=SIZE, dx="none", dy="none")) == 12


def with_sides(ends, axes="xyz", keep=""):
    sides = {
        name.format(axis): BY_DENSITY[axis] + sign * SIDES[axis] / 2
        for axis in axes
        for sign, name in ends.items()
    }
    return BY_DENSITY.drop(columns=[axis for axis in axes if axis not in keep]).assign(**sides)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (with_sides({-1: "Min {} (m)", 1: "Max {} (m)"}), {}),
        (with_sides({-1: "{}_from", 1: "{}_to"}).assign(i=0, j=0), {}),
        (with_sides({-1: "{}min"}), {}),
        (with_sides({1: "{}max"}), {}),
        (with_sides({-1: "{}min"}), {"x": "xmin", "y": "ymin", "z": "zmin"}),
        (with_sides({-1: "{}min", 1: "{}max"}), {"x": "xmax", "y": "ymin"}),
        (with_sides({-1: "{}min", 1: "{}max"}, keep="xyz"), {}),
        (with_sides({-1: "toe_rl", 1: "crest_rl"}, "z"), {}),
        (with_sides({-1: "floor_elev"}, "z").assign(dz=5), {}),
        (with_sides({1: "ztop"}, "z"), {"block_size": SIZE}),
        (BY_DENSITY.assign(xmin=997.5, xmax=1057.5, ymin=2000, ymax=2100), {}),
    ],
)
def test_least_and_greatest_coordinates(tmp_path, table, options):
    model = read(tmp_path, table, **options)
    assert_holds(model, TABLE)
    assert model.warnings == ()
    project = write_project(str(tmp_path / "model.csv"), options, tmp_path / "p.toml", False)[0]
    assert_holds(load(project), TABLE)


def test_sub_blocks_by_their_sides_and_a_side_with_no_size():
    table = with_sides({-1: "{}min", 1: "{}max"})
    halves = [table[:9].assign(xmin=table.xmin + 5), table[:9].assign(xmax=table.xmax - 5)]
    assert_holds(load(pd.concat([halves[0], table[9:], halves[1]])), TABLE)
    assert has_warning(load(with_sides({-1: "{}min"}, "z"), z="zmin"), "'zmin' looks like a side")


def test_the_floor_and_roof_of_a_seam_are_no_sides_of_blocks():
    seam = {"floor_rl": 290 + TABLE.cu, "roof_rl": 320 - TABLE.cu}
    assert_holds(load(BY_DENSITY.assign(**seam)), TABLE)
    assert len(load(BY_DENSITY.assign(**seam)[::2].drop(columns="z")).benches) == 1


@pytest.mark.parametrize(
    ("name", "whole"), [("BF", 1), ("FACTOR", 1), ("ORE%", 100), ("ore_pct", 100), ("topo", 1)]
)
@pytest.mark.parametrize(
    "table",
    [BY_DENSITY, BY_DENSITY.assign(volume=1000), BY_DENSITY.assign(tonnes=TABLE.tonnes)],
    ids=["size", "volume", "tonnes"],
)
def test_a_share_of_rock(table, name, whole):
    share = np.resize([1, 0.25, 1, 0.5], len(TABLE))
    table = table.assign(**{name: share * whole})
    assert has_warning(load(table), "a share of a block")
    model = load(table, share=name)
    assert_holds(model, TABLE.assign(tonnes=TABLE.tonnes * share))
    assert model.warnings == load(table, share="none").warnings == ()


def test_what_is_no_share_or_is_taken_off_already():
    share = np.resize([1, 0.25], len(TABLE))
    assert load(BY_DENSITY.assign(swell_factor=share, bf=1)).warnings == ()
    assert load(BY_DENSITY.assign(bf=share, volume=1000 * share)).warnings == ()
    with pytest.raises(InputError, match="more than a whole block"):
        load(BY_DENSITY.assign(bf=share * 120), share="bf")


def field(shape, seed):
    noise = np.random.default_rng(seed).normal(size=shape)
    return np.exp(4 * gaussian_filter(noise, 1.5)).round(4)


@pytest.mark.parametrize("order", [*map("".join, permutations("xyz")), "xy-z", "-y,x,z"])
def test_a_bare_grid_in_any_order(order):
    grades, axes = field((11, 8, 5), 0), order.replace("-", "").replace(",", "")
    saved = np.flip(grades, [n for n, axis in enumerate("xyz") if f"-{axis}" in order])
    table = pd.DataFrame({"au": saved.transpose([*map("xyz".index, axes)]).ravel("F")})
    grid = {"grid_shape": grades.shape, "block_size": SIZE, "density": 2.5}
    model = load(table, grid_order=order, **grid)
    assert ((model.grade == grades[tuple(model.cells.T)]).all(), model.warnings) == (True, ())
    if axes[0] != "x":
        assert has_warning(load(table, **grid), f"Give --grid-order {axes},")


@pytest.mark.parametrize("seed", range(20))
def test_the_right_order_is_not_doubted(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 12, 3)
    layers = np.dstack([field((*shape[:2], 1), seed + n) for n in range(shape[2])])
    ramp = np.arange(shape.prod()).reshape(shape, order="F")
    for grades in (field(shape, seed), layers, ramp, rng.lognormal(size=shape)):
        table = pd.DataFrame({"au": grades.ravel("F")})
        assert not has_warning(load(table, grid_shape=tuple(shape)), "--grid-order")


def test_an_order_is_checked_and_never_ignored():
    assert has_warning(load(TABLE, grid_order="zyx"), "--grid-order has no effect")
    with pytest.raises(InputError, match="x, y and z once each"):
        load(TABLE, grid_order="xxz")


def zipped(members):
    with zipfile.ZipFile(packed := BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def draft(attributes, members, kind="regular"):
    model = {"name": "pit", "schema": f"org.omf.v2.elements.blockmodel.{kind}"}
    model |= dict(zip(("axis_u", "axis_v", "axis_w"), np.eye(3).tolist(), strict=True))
    model |= {"block_count": [6, 5, 2], "block_size": SIZE, "corner": [997.5, 2000, 300]}
    index = {"elements": [model | {"attributes": attributes}]}
    return zipped({"project.json": json.dumps(index), **members})


@pytest.mark.parametrize("by_omfpandas", [False, True])
def test_the_draft_of_omf_2_in_each_writer_s_order(tmp_path, by_omfpandas):
    table = TABLE if by_omfpandas else TABLE.sort_values(["z", "y", "x"])
    codes, names = pd.factorize(table.rock)
    arrays = {"cu": table.cu.values, "tonnes": table.tonnes.values, "rock": codes.astype("<i1")}
    attributes = [
        {
            "name": name,
            "location": "cells",
            "schema": f"org.omf.v2.attribute.{'category' if name == 'rock' else 'numeric'}",
            "array": {"array": name, "data_type": f"{array.dtype}Array", "schema": "numeric"},
            "categories": {"indices": [0, 1], "values": list(names)},
            "metadata": {"null_value": "np.nan"} if by_omfpandas else {},
        }
        for name, array in arrays.items()
    ]
    members = {name: array.tobytes() for name, array in arrays.items()}
    assert_holds(read(tmp_path, draft(attributes, members), "pit.omf"), table)
    with pytest.raises(InputError, match="sub-blocks in a draft form"):
        read(tmp_path, draft(attributes, members, "octree"), "pit.omf")
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, draft(attributes, members | {"cu": b"short"}), "pit.omf")


def test_omf_2_sub_blocks_share_their_parent_s_amounts_and_not_its_rates(tmp_path):
    names = [f"{what}_{axis}" for what in ("parent", "corner_min", "corner_max") for axis in "uvw"]
    arrays = {
        "parts": pd.DataFrame([[0] * 6 + [1, 1, 1], [0, 0, 0, 1, 0, 0, 4, 1, 1]], columns=names),
        "cu": [4.0, 0.0],
        "tonnes": [2000, 3000, None],
        "value_waste": [-4000, -6000, None],
        "Mill ($/t)": [5, 7, None],
    }
    attributes = [
        {
            "name": name,
            "location": "Subblocks" if name == "cu" else "Primitives",
            "data": {"type": "Number", "values": {"filename": name}},
        }
        for name in list(arrays)[1:]
    ]
    geometry = {
        "type": "BlockModel",
        "orient": {"origin": [0, 0, 0]},
        "grid": {"type": "Regular", "size": SIZE, "count": [3, 1, 1]},
        "subblocks": {"count": [4, 1, 1], "subblocks": {"filename": "parts"}},
    }
    index = {"elements": [{"name": "pit", "geometry": geometry, "attributes": attributes}]}
    members = {
        name: pd.DataFrame(rows).rename(columns=str).to_parquet() for name, rows in arrays.items()
    }
    members["index.json.gz"] = gzip.compress(json.dumps(index).encode())
    model = read(tmp_path, zipped(members), "pit.omf")
    assert model.values.tolist() == [[-4000, 10_000], [-6000, 21_000]]
    np.testing.assert_allclose([model.tonnes, model.grade], [[2000, 3000], [1, np.nan]])


@pytest.mark.parametrize("options", [{"block_size": (10, 10, 5)}, {}])
def test_omf_2_sub_blocks_in_uneven_parents(tmp_path, options):
    """Parents 10 and 20 wide are each halved."""
    names = [f"{what}_{axis}" for what in ("parent", "corner_min", "corner_max") for axis in "uvw"]
    halves = [[u, 0, 0, half, 0, 0, half + 1, 1, 1] for u in (0, 1) for half in (0, 1)]
    arrays = {"parts": pd.DataFrame(halves, columns=names), "u": [10, 20], "v": [10], "w": [5]}
    arrays |= {"cu": [1.0, 3.0, 4.0, 1.0], "tonnes": [1000, 3000]}
    attributes = [
        {"name": name, "location": on, "data": {"type": "Number", "values": {"filename": name}}}
        for name, on in (("cu", "Subblocks"), ("tonnes", "Primitives"))
    ]
    geometry = {
        "type": "BlockModel",
        "orient": {"origin": [0, 0, 0]},
        "grid": {"type": "Tensor"} | {axis: {"filename": axis} for axis in "uvw"},
        "subblocks": {"count": [2, 1, 1], "subblocks": {"filename": "parts"}},
    }
    index = {"elements": [{"name": "pit", "geometry": geometry, "attributes": attributes}]}
    members = {
        name: pd.DataFrame(rows).rename(columns=str).to_parquet() for name, rows in arrays.items()
    }
    members["index.json.gz"] = gzip.compress(json.dumps(index).encode())
    model = read(tmp_path, zipped(members), "pit.omf", **options)
    assert model.centres[:, 0].tolist() == [5, 15, 25]
    np.testing.assert_allclose([model.tonnes, model.grade], [[1000, 1500, 1500], [2, 4, 1]])
    assert ("different sizes (10 or 20 by" in " ".join(model.warnings)) == (not options)


def micromine(table, position, rotation):
    head = "EAST,NORTH,RL,CU,_EAST,_NORTH,_RL\n" + "REAL," * 6 + "REAL\n"
    head += f"1002.5,10,2010,20,302.5,5,{position}\n{rotation},0,0,997.5,2000,300\n"
    return head + table.to_csv(index=False, header=False)


@pytest.mark.parametrize("azimuth", [30, 120, 215, -70])
@pytest.mark.parametrize(
    ("position", "shift"), [("Centre", 0), ("Bottom-Left", -1), ("Top-Right", 1)]
)
def test_micromine_s_origin_and_rotation_place_parents_that_no_row_shows(
    tmp_path, azimuth, position, shift
):
    half, pivot = np.array(SIZE) / 2, (997.5, 2000)
    parts = block_table((11, 9, 3), half, (1005, 2015, 303.75))[["x", "y", "z", "cu"]]
    parts[["x", "y", "z"]] += shift * half / 2
    parts = turned(parts, azimuth, pivot).assign(dx=half[0], dy=half[1], dz=half[2]).round(3)
    model = read(tmp_path, micromine(parts, position, azimuth), density=2)
    np.testing.assert_allclose(model.centres, turned(TABLE, azimuth, pivot)[list("xyz")], atol=0.01)
    assert model.warnings == ()


def test_a_stated_rotation_that_the_rows_lack_is_named(tmp_path):
    table = TABLE[["x", "y", "z", "cu"]].assign(dx=10, dy=20, dz=5)
    model = read(tmp_path, micromine(table, "Centre", 25), density=2)
    assert_holds(model, table)
    assert has_warning(model, "states a rotation of 25 degrees")


@pytest.mark.parametrize(
    "table",
    [
        TABLE.assign(cu=TABLE.cu.mask(TABLE.index == 3, -1)),
        TABLE.assign(cu=TABLE.cu.mask(TABLE.index == 3, 999)),
        TABLE.assign(tonnes=TABLE.tonnes.mask(TABLE.index == 3, 9999)),
        TABLE.assign(value_waste=-3000, value_mill=np.where(TABLE.index == 3, -9999.99, 5e4)),
        TABLE.assign(value_waste=-3000, value_mill=np.where(TABLE.index == 3, -999, 5e4)),
    ],
)
def test_each_doubted_number_names_its_row_and_can_be_confirmed(table):
    [warning] = load(table).warnings
    assert "row 3: column '" in warning
    code = float(warning.partition("--not-missing ")[2].partition(". ")[0])
    model = load(table, not_missing=code)
    assert (len(model), model.warnings) == (60, ())
    assert model.values is None or model.values[3, 1] == code


def test_a_true_value_of_minus_99_leaves_a_grade_of_minus_99_missing():
    table = TABLE.assign(value_waste=-3000.5, value_mill=5e4)
    table.loc[3, ["cu", "value_waste"]] = -99
    with pytest.raises(InputError, match="give --not-missing -99"):
        load(table)
    model = load(table, not_missing=-99)
    assert (model.values[3, 0], np.isnan(model.grade[3])) == (-99, True)


def test_tr_is_a_trace_among_assays_and_a_name_among_codes(tmp_path):
    table = TABLE.assign(au=np.where(TABLE.index == 3, "TR", "0.5"), rock=np.resize([1, "TR"], 60))
    model = read(tmp_path, table, grade="cu")
    assert (model.grades["au"][3], set(model.rock)) == (0, {"1", "TR"})


@pytest.mark.parametrize("name", ["BHID", "Hole No", "pozo", "sample_id", None])
@pytest.mark.parametrize("jitter", [0, 0.1, 2])
def test_samples_are_refused_however_true_their_pattern(name, jitter):
    holes, rng = block_table((9, 8, 1), (5, 4, 1))[["x", "y", "z", "cu"]], np.random.default_rng(0)
    holes[["x", "y"]] += rng.uniform(-jitter, jitter, (72, 2))
    holes = holes.assign(**{name: holes.index}) if name else holes
    if name or jitter > 1:
        with pytest.raises(InputError, match=r"72 rows are samples.*estimated into blocks"):
            load(holes)
    if not jitter:
        assert len(load(holes, block_size=(5, 4, 10))) == 72


def test_blocks_may_name_their_nearest_hole():
    assert len(load(BY_DENSITY.assign(hole_id=TABLE.index // 8))) == 60
