"""Classes by material: what each destination accepts, in every command that asks."""

from pathlib import Path

import numpy as np
import pytest

import cpcuts
from cpcuts.errors import CpcutsWarning, InputError
from cpcuts.io.project.opening import open_project
from saved_files import block_table, has_note, has_warning

MISREAD = Path(__file__).parents[1] / "io" / "misread"
CLEAN = {"accepts": {"sulphur": {"max": 0.5}}}
ACID = {"accepts": {"Sulphur": {"min": 0.5}}}
MILL = {"cost": 30, "recovery": {"cu": 0.9}}

pytestmark = pytest.mark.filterwarnings("ignore:The width is no more than one block")


def blast(seed=0):
    rng, table = np.random.default_rng(seed), block_table((8, 6, 1), (10, 10, 10), seed=seed)
    sulphur = rng.uniform(0, 1, len(table)).round(3)
    return table.assign(sulphur=sulphur, weathering=rng.choice(["OX", "FR", "TR"], len(table)))


def prices(**destinations):
    products = {"cu": {"price": 5000, "per": "t", "unit": "%"}}
    return {"products": products, "destinations": destinations}


def sent(table, width=10, **options):
    result = cpcuts.dig(table, grade="cu", width=width, workers=1, **options)
    return result.blocks.sort_values("id").destination.to_numpy()


def test_a_cut_off_holds_for_the_rock_that_its_destination_accepts():
    result = cpcuts.dig(MISREAD / "two-ores.toml", workers=1)
    tonnes = result.cuts.groupby("destination").tonnes.sum()
    assert (tonnes["fresh_mill"], tonnes["oxide_mill"]) == (1200, 2000)
    assert result.cuts.dilution.sum() == result.cuts.ore_loss.sum() == 0


@pytest.mark.parametrize("seed", range(5))
def test_each_block_alone_goes_to_its_own_class(seed):
    table, rng = blast(seed), np.random.default_rng(seed)
    low, leach, mill = rng.choice([0.7005, 0.9005], 3) - [0.4, 0, 0]
    rules = {
        "leach": {"accepts": {"weathering": "ox", "sulphur": {"min": 0.1, "max": 0.9}}},
        "mill": {"accepts": {"weathering": ["FR", "TR"]}},
        "naf": CLEAN,
        "north": {"plant": False},
    }
    is_oxide = table.weathering == "OX"
    classes = {
        "leach": is_oxide & table.sulphur.between(0.1, 0.9) & (table.cu > leach),
        "mill": ~is_oxide & (table.cu > mill),
        "low": table.cu > low,
        "naf": table.sulphur <= 0.5,
    }
    found = sent(table, cutoff={"low": low, "leach": leach, "mill": mill}, destinations=rules)
    assert (found == np.select(list(classes.values()), list(classes), "north")).all()


@pytest.mark.parametrize(
    ("options", "clean", "acid"),
    [
        ({"destinations": {"paf": ACID}}, "dump", "paf"),
        ({"destinations": {"paf": ACID, "dump": CLEAN}}, "dump", "paf"),
        ({"destinations": {"naf": CLEAN}}, "naf", "dump"),
        ({"economics": prices(paf={}, naf=CLEAN, mill=MILL)}, "naf", "paf"),
    ],
)
def test_acid_forming_waste_has_its_own_dump_under_a_cut_off(options, clean, acid):
    table = blast()
    expected = np.select([table.cu > 1.0005, table.sulphur > 0.5], ["plant", acid], clean)
    assert (sent(table, cutoff=1.0005, **options) == expected).all()


def test_a_wide_shovel_mixes_waste_only_where_it_may():
    table = blast().assign(cu=lambda t: (t.y > 2045) * 2.0, sulphur=lambda t: (t.x > 1065) * 1.0)
    found = sent(table, width=20, cutoff=1, destinations={"naf": CLEAN, "paf": {"plant": False}})
    assert (found == np.select([table.cu > 1, table.x > 1055], ["plant", "paf"], "naf")).all()


def test_dig_alone_needs_no_destination_that_takes_every_block():
    table = blast().assign(sulphur=lambda t: (t.x > 1045) * 1.0, cu=lambda t: (t.y > 2045) * 2.0)
    economics = prices(naf=CLEAN, paf=ACID, mill=MILL | CLEAN)
    expected = np.select([table.sulphur > 0.5, table.cu > 1], ["paf", "mill"], "naf")
    for cutoff in ({}, {"cutoff": {"mill": 1}}):
        assert (sent(table, 20, economics=economics, straighten=True, **cutoff) == expected).all()
    for command in (cpcuts.solve, cpcuts.schedule, cpcuts.compare, cpcuts.tradeoff):
        with pytest.raises(InputError, match="no destination takes every block"):
            command(table, economics=economics)
    with pytest.raises(InputError, match="no destination takes block"):
        sent(table, economics=prices(naf=CLEAN, mill=MILL | CLEAN))


def test_a_name_with_no_cut_off_is_never_a_dump_in_silence():
    with pytest.raises(InputError, match="no destination 'oxide_mill'"):
        sent(blast(), cutoff=1, destinations={"oxide_mill": CLEAN})
    with pytest.raises(InputError, match="Did you mean 'plant'"):
        sent(blast(), cutoff=1, destinations={"plnt": CLEAN})
    with pytest.raises(InputError, match="'plant' is a plant"):
        sent(blast(), cutoff=1, destinations={"plant": {"plant": False}})
    with pytest.warns(CpcutsWarning, match="'north' has no cut-off, and was taken for a dump"):
        sent(blast(), cutoff=1, destinations={"north": CLEAN})


def test_conditions_under_economics_and_a_missing_number_meets_none():
    table = blast()
    table.loc[:4, "sulphur"] = -99
    model = open_project(table, economics=prices(dump={}, naf=CLEAN, mill=MILL)).model
    assert (np.isfinite(model.values[:, 1]) == table.sulphur.between(0, 0.5)).all()
    assert has_note(model, "no sulphur, which meet no condition on it: 5")


def test_a_rock_type_that_this_export_lacks_is_a_note_and_a_slip_is_a_warning():
    mill = {
        "recovery": {"cu": {"Fresh Rock": 0.9, "skarn": 0.5}},
        "accepts": ["clay", "fresh rock"],
    }
    model = open_project(blast(), economics=prices(dump={}, mill=mill)).model
    assert (np.isfinite(model.values[:, 1]) == (model.rock == "fresh rock")).all()
    assert has_note(model, "rock type 'clay'") and has_note(model, "rock type 'skarn'")
    assert model.warnings == ()
    model = open_project(blast(), economics=prices(dump={}, mill=MILL | {"accepts": "oxido"})).model
    assert has_warning(model, "Did you mean 'óxido'?")


@pytest.mark.filterwarnings("ignore:.*are remnants")
def test_a_schedule_takes_the_same_conditions():
    table = blast()
    accepts = {"weathering": ["OX", "FR", "clay"], "sulphur": {"max": 0.5}}
    problem = {"periods": 1, "discount_rate": 0.1, "destinations": {"mill": {"accepts": accepts}}}
    economics = prices(dump={}, mill=MILL)
    result = cpcuts.schedule(table, problem=problem, economics=economics, min_size=1, workers=1)
    milled = table.loc[result.blocks.id[result.blocks.destination == "mill"]]
    assert len(milled) and (milled.sulphur <= 0.5).all() and "TR" not in set(milled.weathering)
    assert any("weathering 'clay'" in note for note in result.summary["notes"])


def test_cut_offs_answer_the_warnings_about_values_and_no_others():
    table = blast().rename(columns={"cu": "cu (ppm)"}).assign(mined=0.5)
    assert len(open_project(table, economics=prices(dump={}, mill=MILL)).model.warnings) == 2
    with pytest.warns(CpcutsWarning) as caught:
        cpcuts.dig(table, economics=prices(dump={}, mill=MILL), cutoff=1, width=20, workers=1)
    assert ["already mined" in str(warning.message) for warning in caught] == [True]


def test_no_grade_at_all_is_not_blamed_on_the_cut_off():
    grid = {"grid_shape": (6, 6, 1), "block_size": (5, 5, 5), "density": 2.7}
    with pytest.warns(CpcutsWarning) as caught:
        cpcuts.dig(MISREAD / "all-missing.out", cutoff=0.5, width=10, workers=1, **grid)
    assert [str(warning.message)[:20] for warning in caught] == ["No block has a grade"]
