"""The kinds of input that block-model tools are known to get wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import cpcuts
from cpcuts.errors import InputError
from saved_files import SIZE, assert_holds, block_table, has_note, has_warning, read, turned

TABLE = block_table()


def cut(model, **options):
    return cpcuts.solve(model, workers=1, **options)


def partition(result):
    return {frozenset(ids) for _, ids in result.blocks.groupby("cut")["id"]}


def test_a_sparse_grid_of_blocks_that_are_not_cubes(tmp_path):
    table = block_table((12, 11, 8))
    i, j, k = np.argwhere(np.ones((12, 11, 8))).T
    # No two levels are adjacent along any axis.
    table = table[np.isin(i, [0, 2, 5, 7, 11]) & np.isin(j, [0, 3, 5, 10]) & np.isin(k, [0, 2, 7])]
    model = read(tmp_path, table)
    assert (model.grid.size, list(model.benches)) == (SIZE, [0, 2, 7])
    assert_holds(model, table)


def test_a_few_mistyped_rows_among_thousands(tmp_path):
    table = block_table((25, 20, 5))
    table.loc[10, "x"] += 5
    table.loc[700, "y"] -= 0.7
    table.loc[2400, "z"] += 1
    with pytest.raises(InputError, match=r"lines 12, 702 and 2402: .*10 x 20 x 5.*--drop-off-grid"):
        read(tmp_path, table)
    model = read(tmp_path, table, drop_off_grid=True)
    assert model.grid.size == SIZE
    assert_holds(model, table.drop([10, 700, 2400]))
    assert has_note(model, "lines 12, 702 and 2402")


@pytest.mark.parametrize("stray", [1e12, 1002.5 + 1e7, -1e300])
def test_a_stray_coordinate_is_refused_by_its_line(tmp_path, stray):
    with pytest.raises(InputError, match=r"line 5: .*limit of 10,000"):
        read(tmp_path, TABLE.assign(x=TABLE.x.mask(TABLE.index == 3, stray)))


def test_a_grid_past_the_limit_is_refused(tmp_path):
    far = [TABLE.assign(x=TABLE.x + shift) for shift in (-60_000, 0, 60_000)]
    with pytest.raises(InputError, match="spans 12,006 by 5 by 2 blocks"):
        read(tmp_path, pd.concat(far))


@pytest.mark.parametrize("seed", range(40))
def test_any_grid_is_recovered(seed):
    rng = np.random.default_rng(seed)
    size = [(10, 10, 10), (5, 10, 2.5), (12.5, 6.25, 15), (50, 50, 2)][seed % 4]
    table = block_table((14, 11, 3), size, rng.choice([0, -4e5, 7e6], 3) * [1, 1, 0] + 1.3, seed)
    table = table.sample(frac=rng.choice([1, 0.5, 0.15]), random_state=seed)
    table = turned(table, rng.choice([0, 0.4, 45, 90, rng.uniform(0, 360)]))
    if seed % 3 == 0:
        table = table.assign(dx=size[0], dy=size[1], dz=size[2])
    model = cpcuts.load(table.round(3))
    assert sorted(model.grid.size) == sorted(size)
    assert_holds(model, table)


@pytest.mark.parametrize("seed", range(3))
def test_order_place_bearing_and_noise_change_no_cut(tmp_path, seed):
    rng = np.random.default_rng(seed)
    table = block_table((5, 4, 1), seed=seed).reset_index(names="id").sample(17, random_state=seed)
    noise = {axis: table[axis] + rng.uniform(-0.01, 0.01, len(table)) for axis in "xyz"}
    forms = {
        "shuffled": table.sample(frac=1, random_state=1),
        "descending": table.sort_values(["y", "x"], ascending=False),
        "shifted": table.assign(x=table.x - 4e6, y=table.y + 7e6, z=table.z - 900),
        "turned": turned(table, rng.uniform(0, 360)).round(3),
        "noisy": table.assign(**noise),
    }
    plain = cut(table)
    for name, form in forms.items():
        result = cut(read(tmp_path, form))
        assert result.status == plain.status == "optimal"
        assert result.objective == pytest.approx(plain.objective, rel=1e-9), name
        assert partition(result) == partition(plain), name


def test_a_dipping_grid_is_refused_unless_flattened(tmp_path):
    table = TABLE.copy()
    table[["x", "y", "z"]] = Rotation.from_euler("xz", [12, 40], degrees=True).apply(
        TABLE.iloc[:, :3].to_numpy(copy=True)
    )
    with pytest.raises(InputError, match=r"dips 12 degrees.*--flatten"):
        read(tmp_path, table)
    model = read(tmp_path, table, flatten=True)
    assert [len(rows) for rows in model.benches.values()] == [30, 30]


def test_scattered_points_are_no_grid(tmp_path):
    points = pd.DataFrame(np.random.default_rng(0).uniform(0, 500, (300, 3)), columns=list("xyz"))
    with pytest.raises(InputError, match="no regular, level grid"):
        read(tmp_path, points)


@pytest.mark.parametrize(
    "names", ["IX IY IZ XC YC ZC", "x y z xworld yworld zworld", "x y z east north rl"]
)
def test_world_coordinates_win_over_indices(tmp_path, names):
    table = pd.DataFrame(np.hstack([np.argwhere(np.ones((6, 5, 2))), TABLE.iloc[:, :3]]))
    table = table.set_axis(names.split(), axis=1).assign(cu=TABLE.cu)
    assert_holds(read(tmp_path, table), TABLE[["x", "y", "z", "cu"]])


@pytest.mark.parametrize("azimuth", [0, 25])
def test_sub_blocks_merge_with_tonnes_and_metal_conserved(tmp_path, azimuth):
    parents = TABLE.drop(columns="tonnes").assign(dx=10.0, dy=20.0, dz=5.0, sg=2.5)
    split = parents.iloc[::3]
    parts = [
        split.assign(x=split.x - 2.5, dx=5.0, cu=2.0, sg=4.0, rock="skarn"),
        split.assign(x=split.x + 2.5, z=split.z - 1.25, dx=5.0, dz=2.5),
        split.assign(x=split.x + 2.5, z=split.z + 1.25, dx=5.0, dz=2.5, cu=-99),
    ]
    rows = pd.concat([parents.drop(split.index), *parts]).sort_index(kind="stable")
    model = read(tmp_path, turned(rows, azimuth))
    tonnes = rows.dx * rows.dy * rows.dz * rows.sg
    metal = tonnes * rows.cu.clip(lower=0)
    tonnes, metal = tonnes.groupby(level=0).sum(), metal.groupby(level=0).sum()
    rock = TABLE.rock.mask(TABLE.index % 3 == 0, "skarn")
    assert_holds(model, turned(TABLE, azimuth).assign(tonnes=tonnes, cu=metal / tonnes, rock=rock))
    assert has_note(model, "merged into 60 parent blocks")


def test_a_missing_grade_is_no_number_and_its_block_is_waste(tmp_path):
    table = block_table((5, 2, 1)).astype({"cu": object})
    table.loc[:3, "cu"] = [-99, -999, "-", None]
    model = read(tmp_path, table, cutoff=-1000)
    assert np.isnan(model.grade).tolist() == [True] * 4 + [False] * 6
    assert model.apriori.tolist() == [0] * 4 + [1] * 6
    assert has_note(model, "missing cu, kept as rock with no metal: 4")
    assert cut(model).cuts["tonnes"].sum() == pytest.approx(table.tonnes.sum())


def test_air_is_in_no_cut_and_tiny_blocks_break_nothing(tmp_path):
    table = block_table((4, 3, 2))
    table.loc[table.z < 305, "tonnes"] = 0
    table.loc[[1, 3], "tonnes"] = [0, 0.003]
    result = cut(read(tmp_path, table))
    assert result.blocks["id"].tolist() == list(range(3, 24, 2))
    assert set(result.blocks["bench"]) == {1}
    assert result.cuts["tonnes"].sum() == pytest.approx(table.tonnes.sum(), abs=1e-6)


def test_two_ore_bodies_and_a_block_with_no_neighbour(tmp_path):
    body = block_table((3, 2, 1))
    table = pd.concat([body, body.assign(x=body.x + 370), body[:1].assign(y=2210)])
    result = cut(read(tmp_path, table))
    assert partition(result) == {frozenset(range(6)), frozenset(range(6, 12)), frozenset([12])}
    assert result.blocks["remnant"].tolist() == [0] * 12 + [1]


@pytest.mark.parametrize("shift", [0, 0.01])
def test_the_same_block_twice(tmp_path, shift):
    with pytest.raises(InputError, match="lines 9 and 62: the same block"):
        read(tmp_path, pd.concat([TABLE, TABLE[7:8].assign(x=TABLE.x[7] + shift)]))


@pytest.mark.parametrize("names", [("cu", "Au_ppm"), ("first", "second")])
def test_several_columns_that_could_be_the_grade(tmp_path, names):
    table = TABLE.drop(columns="cu").assign(**{names[0]: TABLE.cu, names[1]: TABLE.cu / 2})
    with pytest.raises(InputError, match=f"{names[0]}, {names[1]}.*--grade"):
        read(tmp_path, table)
    np.testing.assert_allclose(read(tmp_path, table, grade=names[1].upper()).grade, TABLE.cu / 2)
    with pytest.raises(InputError, match=f"Did you mean '{names[1]}'"):
        read(tmp_path, table, grade=names[1] + "s")


@pytest.mark.parametrize(("column", "note"), [("cu", "no grade"), ("tonnes", "no tonnes")])
def test_no_grade_or_no_tonnes(tmp_path, column, note):
    model = read(tmp_path, block_table((4, 3, 1)).drop(columns=column))
    assert (has_note if column == "cu" else has_warning)(model, note)
    assert cut(model).status == "optimal"


def test_hashes_and_spaces_are_ordinary_in_names(tmp_path):
    table = TABLE.rename(columns={"cu": "Cu #2 pct", "rock": "Rock Type"})
    table.insert(0, "Block #", TABLE.index + 100)
    model = read(tmp_path, table)
    assert_holds(model, TABLE)
    assert (model.ids[0], list(model.grades)) == (100, ["Cu #2 pct"])


def test_an_id_that_repeats_gives_way_to_row_numbers(tmp_path):
    assert read(tmp_path, TABLE.assign(block=1)).ids.tolist() == list(range(60))
    with pytest.raises(InputError, match="different blocks have the id '1'"):
        read(tmp_path, TABLE.assign(block=1), id="block")


@pytest.mark.parametrize("form", ["whole metres", "noise"])
def test_coarse_rounding_is_neither_another_grid_nor_a_dip(form):
    table = block_table((10, 10, 3), size=(12.5, 12.5, 15))
    noise = np.random.default_rng(1).uniform(-0.3, 0.3, (len(table), 3))
    centres = table[["x", "y", "z"]]
    model = cpcuts.load(centres.round() if form == "whole metres" else centres + noise)
    assert model.grid.size == pytest.approx((12.5, 12.5, 15), abs=0.05)
    assert (model.cells == np.argwhere(np.ones((10, 10, 3)))).all()


def test_a_mistyped_elevation_is_no_second_bench(tmp_path):
    table = block_table((15, 10, 1))
    table.loc[7, "z"] += 3
    with pytest.raises(InputError, match="line 9: off the grid"):
        read(tmp_path, table)


def test_sub_blocks_in_plan_need_no_heights(tmp_path):
    halves = [
        TABLE[:1].assign(x=TABLE.x[0] + shift, dx=5, tonnes=TABLE.tonnes[0] / 2)
        for shift in (-2.5, 2.5)
    ]
    assert_holds(read(tmp_path, pd.concat([*halves, TABLE[1:].assign(dx=10)]).assign(dy=20)), TABLE)


def test_total_copper_is_a_grade_and_a_cut_number_is_not(tmp_path):
    assert list(read(tmp_path, TABLE.rename(columns={"cu": "CuT"})).grades) == ["CuT"]
    assert list(read(tmp_path, TABLE.assign(cut=3)).grades) == ["cu"]
