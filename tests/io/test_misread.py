"""Small files that invite a wrong reading. Most hold 6 x 5 x 2 blocks of 10 x 10 x 5: 75,000 t."""

from pathlib import Path

import numpy as np
import pytest

import cpcuts
from cpcuts.errors import InputError
from cpcuts.io.project.opening import open_project
from saved_files import has_note, has_warning

FOLDER = Path(__file__).with_name("misread")
SIZE = (10, 10, 5)


def load(name, **options):
    return open_project(FOLDER / name, **options).model


def lowest_bench(name, **options):
    return cpcuts.solve(FOLDER / name, bench=0, workers=1, **options)


def roles(model):
    return {place.name: "plant" if place.is_plant else "dump" for place in model.destinations}


@pytest.mark.parametrize(
    ("name", "options", "tonnes"),
    [
        ("datamine-rotated.csv", {}, 75_000),
        ("datamine-allsplit.csv", {}, 75_000),
        ("surpac-size-brackets.csv", {}, 75_000),
        ("block-ton.csv", {}, 45_000),
        ("index-density.csv", {"block_size": SIZE}, 75_000),
        ("kgm3.csv", {}, 75_000),
        ("kt.csv", {}, 75_000),
        ("miningmath.csv", {"block_size": SIZE}, 75_000),
        ("parcels.csv", {}, 75_000),
        ("spanish.csv", {}, 75_000),
    ],
)
def test_blocks_and_tonnes_with_no_warning(name, options, tonnes):
    model = load(name, **options)
    assert (model.grid.size, [len(rows) for rows in model.benches.values()]) == (SIZE, [30, 30])
    assert model.tonnes.sum() == pytest.approx(tonnes)
    assert model.warnings == ()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("subblocks-no-sizes.csv", "For sub-blocks, name their sizes with --dx"),
        ("index-density.csv", "Give --block-size"),
        ("empty-z.csv", "line 2: there is no z"),
        ("omf2.omf", "an OMF 2 file, holds no block model"),
        ("bare-values.dat", "--grid-shape"),
        ("blastholes-staggered.csv", "120 rows are samples.*estimated into blocks"),
        ("blast-holes.csv", "90 rows are samples.*estimated into blocks"),
    ],
)
def test_a_refusal_names_its_true_cause(name, message):
    with pytest.raises(InputError, match=message):
        load(name)


def test_omf_1_order():
    model = load("omf1-order.omf")
    assert [set(model.grade[rows]) for rows in model.benches.values()] == [{0}, {2}]


def test_a_rotated_datamine_model_is_in_world_coordinates():
    model = load("datamine-rotated.csv")
    assert model.centres[0] == pytest.approx([512_006.83, 7_012_001.83, 302.5], abs=0.005)
    assert model.grid.azimuth == pytest.approx(30)


def test_two_bench_heights():
    model = load("two-bench-heights.csv")
    assert [model.grid.height(bench) for bench in model.benches] == [10, 10, 5, 5]
    assert [model.grid.elevation(bench) for bench in model.benches] == [305, 315, 322.5, 327.5]
    assert model.tonnes.sum() == 225_000


def test_indices_beside_elevations():
    assert set(load("ij-and-elev.csv", block_size=SIZE).centres[:, 2]) == {303, 308}


def test_indices_called_x_y_z_are_not_weighed_as_metres_in_silence():
    assert has_warning(load("miningmath.csv"), "If they are indices, --block-size")


def test_values_a_tonne():
    assert lowest_bench("value-per-tonne.csv", objective="value").objective == pytest.approx(
        727_500
    )


def test_one_column_of_net_value():
    result = lowest_bench("one-value-column.csv", objective="value", value="block_value")
    assert result.objective == pytest.approx(112_500)
    assert roles(load("one-value-column.csv", value="block_value")) == {
        "dump": "dump",
        "plant": "plant",
    }


def test_a_missing_value_is_no_value_and_no_ore():
    model = load("value-missing.csv")
    coded = (model.columns["value_mill"] == -99).to_numpy()
    assert coded.sum() == 10
    assert np.isneginf(model.values[coded, 1]).all()
    assert lowest_bench("value-missing.csv", missing=-99).cuts["ore_loss"].sum() == 0


def test_minus_one_in_a_second_grade():
    assert has_warning(load("missing-minus1-second.csv", grade="au"), "give --missing -1.")
    model = load("missing-minus1-second.csv", grade="au", missing=-1)
    assert (np.nanmin(model.grades["cu"]), model.warnings) == (0.5, ())


def test_overburden_is_a_dump():
    assert roles(load("dest-mw.csv")) == {"Overburden": "dump", "Waste": "dump", "Mill": "plant"}
    assert lowest_bench("dest-mw.csv").cuts["dilution"].sum() == 0


def test_a_dump_leach_is_a_plant():
    assert roles(load("dest-dump-leach.csv"))["Dump Leach"] == "plant"


def test_a_cut_off_that_a_column_overrules():
    assert has_warning(load("dest-cutoff.csv", cutoff=1), "give --destination none")
    model = load("dest-cutoff.csv", cutoff=1, destination="none")
    assert (model.apriori == (model.grade >= 1)).all()
    assert model.warnings == ()


def test_sgems_no_data():
    model = load("sgems-nodata.out")
    assert (np.isnan(model.grade) == (model.columns["au"] == -9_966_699)).all()
    assert np.isnan(model.grade).any()


def test_spanish():
    model = load("spanish.csv")
    assert roles(model) == {"Desmonte": "dump", "Planta": "plant"}
    assert set(model.centres[:, 2]) == {302.5, 307.5}


def test_cyrillic():
    model = load("cyrillic-1251.csv")
    assert set(model.rock) == {"Руда", "Вскрыша"}
    assert not has_warning(model, "code page")


@pytest.mark.parametrize("name", ["sgems.out", "gslib-2real.out"])
def test_two_realisations(name):
    model = load(name)
    assert (np.ptp(model.cells, axis=0) + 1).tolist() == [6, 5, 2]
    assert model.realisations.grades["au"].shape == (60, 2)


def test_bare_values():
    model = load("bare-values.dat", grid_shape=(6, 5, 2))
    in_file = np.loadtxt(FOLDER / "bare-values.dat").reshape(2, 5, 6).T
    assert (model.values.max(axis=1) == in_file[tuple(model.cells.T)]).all()


def ore(model):
    return model.tonnes[model.grade > 1].sum(), set(model.grade[model.grade > 1])


@pytest.mark.parametrize("suffix", ["vtr", "omf"])
def test_uneven_grids(suffix):
    for options in ({}, {"block_size": (5, 10, 5)}):
        model = load(f"uneven-columns.{suffix}", **options)
        assert (model.tonnes.sum(), *ore(model), model.warnings) == (80_000, 10_000, {3}, ())
    assert has_note(model, "20, 10, 5, 5, 5, 5, 10, 20")
    model = load(f"uneven-both.{suffix}")
    assert (model.tonnes.sum(), *ore(model)) == (180_000, 30_000, {3})
    assert [model.grid.height(bench) for bench in model.benches] == [10, 5, 5, 10]


@pytest.mark.parametrize(
    ("name", "options", "blocks", "tonnes", "grade"),
    [
        ("omf2-parent-tonnes.omf", {}, 60, 75_000, 0.8),
        ("omf2-whole-parents.omf", {}, 60, 75_000, 0.8),
        ("omf2-draft.omf", {"density": 2.5}, 24, 30_000, 0.5),
        ("index-extents.csv", {"block_size": (5, 5, 5)}, 288, 90_000, 0.85),
    ],
)
def test_rows_that_are_not_one_block_each(name, options, blocks, tonnes, grade):
    model = load(name, **options)
    found = len(model), model.tonnes.sum(), np.average(model.grade, weights=model.tonnes)
    assert (found, model.warnings) == (pytest.approx((blocks, tonnes, grade)), ())


@pytest.mark.parametrize(
    ("name", "options", "centre"),
    [
        ("min-max.csv", {}, (105, 205, 52.5)),
        ("min-max.csv", {"x": "xmin", "y": "ymin", "z": "zmin"}, (105, 205, 52.5)),
        ("gravity-centre.csv", {"share": "none"}, (105, 205, 52.5)),
        ("micromine-origin.csv", {}, (1005, 2005, 305)),
        # Half a block from (1000, 2000) along each of the bearings 120 and 210.
        ("micromine-rotated-corners.csv", {}, (1001.830, 1993.170, 305)),
    ],
)
def test_the_first_centre(name, options, centre):
    model = load(name, **options)
    assert (model.grid.origin, model.warnings) == (pytest.approx(centre, abs=1e-3), ())


def test_a_share_of_rock_needs_its_flag():
    assert has_warning(load("micromine-block-factor.csv"), "--share BlockFactor")
    assert has_warning(load("gravity-centre.csv"), "--share Proportion")
    model = load("micromine-block-factor.csv", share="blockfactor")
    assert (model.tonnes.sum(), model.warnings) == (pytest.approx(156_000), ())


def test_a_grade_from_an_unnamed_column_is_a_guess():
    named = {name: f"column{n}" for n, name in enumerate(("x", "y", "z", "tonnes"), start=1)}
    [warning] = load("metal-no-header.txt", block_size=(10, 10, 10), **named).warnings
    assert "'column5' was taken for the grade, by a guess. On line 1" in warning
    assert not load(
        "metal-no-header.txt", block_size=(10, 10, 10), grade="column5", **named
    ).warnings


def test_z_fastest():
    grid = {"grid_shape": (6, 5, 4), "block_size": (5, 5, 5), "density": 2.7}
    assert has_warning(load("z-fastest.txt", **grid), "Give --grid-order zyx")
    model = load("z-fastest.txt", grid_order="zyx", **grid)
    assert [model.grade[rows].mean() for rows in model.benches.values()] == [1, 2, 3, 4]
    assert model.warnings == ()


def test_minus_99_among_its_like_is_a_value():
    model = load("value-near-99.csv", block_size=(2, 2, 5))
    assert (model.values == model.columns[["value_dump", "value_mill"]]).all(axis=None)
    assert model.warnings == ()


def test_a_lone_minus_99_is_doubted_until_the_user_says():
    options = {"block_size": (2, 2, 5), "grade": "au"}
    assert has_warning(load("value-lone-99.csv", **options), "line 2: column 'value_leach' is -99")
    options |= {"width": "4x6", "strict": True, "workers": 1}
    assert cpcuts.dig(FOLDER / "value-lone-99.csv", not_missing=-99, **options).objective == 45_354
    assert cpcuts.dig(FOLDER / "value-lone-99.csv", missing=-99, **options).objective == 38_970


def test_a_trace_is_zero():
    assert load("datamine-trace.csv").grade[14:16].tolist() == [0, 0]


@pytest.mark.parametrize("columns", [6, 8])
def test_micromine_s_grid_row_is_no_block_after_a_spreadsheet_has_padded_or_cut_it(
    tmp_path, columns
):
    rows = (FOLDER / "micromine-origin.csv").read_text().splitlines()
    padded = ([*row.split(","), ""][:columns] for row in rows)
    (path := tmp_path / "saved.csv").write_text("\n".join(map(",".join, padded)))
    options = {"position": "centre"} if columns == 6 else {}
    if options:
        with pytest.raises(InputError, match="line 3: the block position"):
            cpcuts.load(path)
    assert load(path, **options).centres == pytest.approx(load("micromine-origin.csv").centres)
