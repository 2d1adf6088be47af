"""Project files, economics, and the commands that look at a model."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

from cpcuts import cli
from cpcuts.errors import InputError
from cpcuts.io.options import project_options
from cpcuts.io.project.opening import open_project
from saved_files import block_table

BLOCKS = """x,y,z,tonnes,cu,au,rock
5,5,105,100,1.0,0.5,óxido
15,5,105,200,0.5,-99,fresh
5,5,115,100,0.0,0.0,cover
"""
PROJECT = """format_version = 1
blocks = "data/new.csv"
max_size = 20
diameter = 42.5
connected = false

[economics]
mining_cost = 2.5
products.cu = { price = 8000.5, per = "t", unit = "%" }
products.au = { price = 60, per = "g", unit = "g/t" }

[economics.destinations.mill]
cost = 12
recovery = { cu = { "óxido" = 0.4, fresh = 0.9 }, au = 0.5 }

[economics.destinations.leach]
cost = 4
recovery.cu = 0.7
accepts = ["óxido"]

[economics.destinations.dump]
cost = 0.5
"""
VALUES = [
    [-300, 100 * (80.005 * 0.4 + 15 - 14.5), 100 * (80.005 * 0.7 - 6.5)],
    [-600, 200 * (40.0025 * 0.9 - 14.5), -np.inf],
    [-300, -1450, -np.inf],
]


@pytest.fixture
def project(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").write_text(BLOCKS, encoding="utf-8")

    def open_with(content, **options):
        path = tmp_path / "pit.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_project(path, **options)

    return open_with


SAVED = {
    "clean": PROJECT,
    **{code: PROJECT.encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")},
    "line ends": PROJECT.replace("\n", "\r\n\r\n"),
    "title": "North pit, second try\n" + PROJECT,
    "decimal commas": re.sub(r"(\d)\.(\d)", r"\1,\2", PROJECT),
    "upper case": PROJECT.upper().replace("DATA/NEW.CSV", "data/new.csv"),
    "spelt as flags": PROJECT.replace("max_size", "max-size").replace("g_cost", "g-cost"),
    "curly quotes": re.sub(r'"(.*?)"', "\u201c\\1\u201d", PROJECT),
    "windows path": PROJECT.replace("data/new", r"data\new"),
}


@pytest.mark.parametrize("form", SAVED)
def test_prices_give_the_values_worked_by_hand_however_the_file_is_saved(project, form):
    opened = project(SAVED[form])
    model = opened.model
    assert opened.options == {"max_size": 20, "diameter": 42.5, "connected": False}
    assert [(place.name.lower(), place.is_plant) for place in model.destinations] == [
        ("dump", False),
        ("mill", True),
        ("leach", True),
    ]
    np.testing.assert_allclose(model.values, VALUES)
    assert list(model.grades) == ["cu", "au"]
    assert model.apriori.tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("max_size", "max_sise", "pit.toml, line 3: .*Did you mean 'max_size'"),
        ("= 20", '= "many"', "line 3: 'max_size' must be a whole number"),
        ("= 20", "= 2", "line 3: --min-size 5 is above --max-size 2"),
        ("42.5", "1,250", "line 4: cannot read"),
        ("version = 1", "version = 2", "line 1: .*Upgrade cpcuts"),
        ("[economics]", "[economy]", "line 7: .*Did you mean 'economics'"),
        ("accepts", "acepts", "line 19: .*Did you mean 'accepts'"),
        ('["óxido"]', "[]", "line 19: 'accepts' names no rock type"),
        ('["óxido"]', "{ cu = { least = 1 } }", "line 19: There is no key 'least'"),
        ('["óxido"]', "{ sulphur = { max = 1 } }", "has no column 'sulphur' for 'accepts'"),
        ("cu = 0.7", "cu = 70", "line 18: .*fraction from 0 to 1"),
        ("recovery.cu", "recovery.zn", "line 18: There is no product 'zn'"),
        ('per = "g"', 'per = "gram"', "line 10: 'per' cannot be 'gram'"),
        ("cost = 0.5", "cost = 0.5\nmax_size = 9", "line 23: .*above the first"),
        ("cost = 0.5", "plant = true", "needs a dump and a plant"),
        ("new.csv", "old.csv", "There is no file .*old.csv"),
        ("blocks =", "# blocks =", "No block model is named"),
    ],
)
def test_a_mistake_is_named_with_its_line(project, right, wrong, message):
    with pytest.raises(InputError, match=message):
        project(PROJECT.replace(right, wrong, 1))


def test_flags_win_over_the_file(project):
    assert next(iter(project('grade = "cu"\n' + PROJECT, grade="au").model.grades)) == "au"


def test_every_flag_of_solve_can_stand_in_a_file():
    command = typer.main.get_command(cli.build_app()).commands["solve"]
    flags = {parameter.name for parameter in command.params} - {"instance", "verbose"}
    assert flags <= set(project_options())


def test_a_bench_is_chosen_by_any_elevation_from_its_floor_up():
    table = block_table((2, 2, 3))
    assert open_project(table, elevation=[300, 304.9, 305, 312.5]).options["bench"] == [0, 0, 1, 2]
    with pytest.raises(InputError, match="from 300 to 315"):
        open_project(table, elevation=315)


def line(**columns):
    return pd.DataFrame({"x": [0, 1, 2], "y": 0, "z": 0, **columns})


def test_value_columns_for_any_number_of_destinations():
    table = line(**{"Mill value": [5, -9, None], "value_waste": -1, "profit_leach": [1, 2, -1e19]})
    model = open_project(table).model
    assert [place.name for place in model.destinations] == ["waste", "mill", "leach"]
    assert model.values.tolist() == [[-1, 5, 1], [-1, -9, 2], [-1, -np.inf, -np.inf]]
    named = open_project(line(a=[5, -9, 1], b=-1), value=["a", "b"], dump="b").model
    assert named.apriori.tolist() == [1, 0, 1]


def test_one_value_column_is_a_net_value_only_if_it_holds_gains_and_losses():
    assert open_project(line(value=[5.5, -1, 2])).model.values.max(axis=1).tolist() == [5.5, -1, 2]
    model = open_project(line(value=[5.5, 1, 2])).model
    assert model.values is None
    assert any("--value" in warning for warning in model.warnings)


def test_the_file_s_own_destinations():
    model = open_project(line(dest=["Mill", "WASTE", "leach"])).model
    assert [model.destinations[n].name for n in model.apriori] == ["Mill", "WASTE", "leach"]
    assert model.is_plant[model.apriori].tolist() == [True, False, True]
    with pytest.raises(InputError, match="--dump"):
        open_project(line(dest=[1, 2, 1]))
    assert open_project(line(dest=[1, 2, 1]), dump=2).model.apriori.tolist() == [1, 0, 1]


def test_tonnes_from_one_density():
    table = block_table().drop(columns="tonnes")
    assert set(open_project(table, density=2.7).model.tonnes) == {2700}


def test_init_writes_a_file_that_works_once_its_examples_are_taken_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block_table().assign(**{'Au "g/t"': 0.5}).to_csv("pit.csv", index=False)
    assert cli.run(["init", "pit.csv"]) == 0
    assert cli.run(["init", "pit.csv"]) == 2
    with pytest.raises(InputError, match="several columns"):
        open_project("pit.toml")
    taken_up = r'(?m)^# (grade = "cu"|\[|(?!grade|boundaries)[\w.]+ = )'
    Path("pit.toml").write_text(
        re.sub(taken_up, r"\1", Path("pit.toml").read_text("utf-8")), "utf-8"
    )
    opened = open_project("pit.toml")
    assert opened.model.values.shape == (60, 2)
    assert opened.options["min_width"] == 3
    assert opened.section("schedule")["periods"] == 10


@pytest.mark.parametrize(
    ("grades", "products"),
    [
        ({"AU": 0.3, "CU": 0.5, "CuEq": 0.7}, {"CU": ("t", "%"), "AU": ("oz", "g/t")}),
        ({"cu": 4000, "fe": 4, "as": 90}, {"cu": ("t", "ppm")}),
        ({"Gold (oz/t)": 0.05}, {"Gold (oz/t)": ("oz", "oz/t")}),
        ({"au_eq": 1.2}, {"au_eq": ("oz", "g/t")}),
        ({"grade": 2.0}, {"grade": ("t", "%")}),
    ],
)
def test_init_prices_each_metal_in_its_own_units(tmp_path, monkeypatch, grades, products):
    monkeypatch.chdir(tmp_path)
    spread = np.linspace(0.1, 2, 60)
    table = block_table()[["x", "y", "z"]].assign(tonnes=1000)
    table.assign(**{name: mean * spread for name, mean in grades.items()}).to_csv(
        "pit.csv", index=False
    )
    assert cli.run(["init", "pit.csv", *(f"--grade={name}" for name in grades)]) == 0
    text, _, examples = Path("pit.toml").read_text("utf-8").partition("# [economics]")
    examples = re.sub(r"(?m)^# (?!For)", "", examples)
    Path("pit.toml").write_text(f"{text}[economics]{examples}", "utf-8")
    model = open_project("pit.toml").model
    found = model.prices.economics.products
    assert [(name, (it.per, it.unit)) for name, it in found.items()] == list(products.items())
    assert 0 < model.apriori.mean() < 1


@pytest.mark.parametrize("source", ["demo", "kd", "marvin"])
def test_init_keeps_the_meaning_of_a_known_mine(tmp_path, minelib, source):
    assert cli.run(["init", source, "--out", str(tmp_path / "mine.toml")]) == 0
    again, model = open_project(tmp_path / "mine.toml").model, open_project(source).model
    assert again.roles == model.roles
    assert (again.apriori == model.apriori).all()


def test_info_lists_columns_and_benches_even_before_a_grade_is_chosen(tmp_path, capsys):
    block_table().assign(au=0.5, rock="[bold]").to_csv(tmp_path / "pit.csv", index=False)
    assert cli.run(["info", str(tmp_path / "pit.csv")]) == 0
    shown = capsys.readouterr().out
    assert re.search(r"rock +rock type +\[bold\]", shown)
    assert re.search(r"1 +307.5 +30 ", shown)
    assert "could be the grade: cu, au" in shown


def test_the_example_project_opens():
    model = open_project(Path(__file__).parents[2] / "instances" / "example.toml").model
    assert set(model.apriori) == {0, 1, 2}
