"""Small files that invite a wrong reading. Most hold 6 x 5 x 2 blocks of 10 x 10 x 5: 75,000 t."""

from pathlib import Path

import numpy as np
import pytest

import cpcuts
from cpcuts.errors import InputError
from cpcuts.io.project.opening import open_project
from saved_files import has_warning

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


def test_blast_holes_are_points():
    assert has_warning(load("blastholes-staggered.csv"), "look like points")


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
    assert lowest_bench("value-missing.csv").cuts["ore_loss"].sum() == 0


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
