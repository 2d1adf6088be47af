"""Pits against reference values, and against true cones worked out pair by pair."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import cpcuts
from cpcuts.cli import build_app
from cpcuts.cuts.result import InvalidResultError
from cpcuts.errors import CpcutsWarning, InputError
from cpcuts.mine.slope_arcs import slope_arcs
from cpcuts.mine.slopes import Cone, Walls, reaches_side
from cpcuts.scheduling.slope_checker import undercut_by_cones
from mines import random_mine

pytestmark = pytest.mark.filterwarnings("ignore:The pit reaches the side")

MARVIN = {
    "mining_cost": 1.8,
    "products": {
        "CU": {"price": 4400, "per": "t", "unit": "%"},
        "AU": {"price": 900, "per": "oz", "unit": "g/t"},
    },
    "destinations": {"dump": {}, "mill": {"cost": 11, "recovery": {"CU": 0.88, "AU": 0.6}}},
}
SCHEDULE = {"periods": 2, "discount_rate": 0.1}


def write_lease(folder, west, south, east, north):
    corners = [(west, south), (east, south), (east, north), (west, north)]
    pd.DataFrame(corners, columns=["x", "y"]).to_csv(folder / "lease.csv", index=False)
    return folder / "lease.csv"


def box(shape=(11, 11, 4), ore=((5, 5, 0),)):
    """Cubes of 10 m, with the lowest corner at the origin. Each costs 1,000 to mine."""
    cells = np.argwhere(np.ones(shape))
    table = pd.DataFrame(10.0 * cells + 5, columns=["x", "y", "z"]).assign(tonnes=1e3, cu=0.1)
    is_ore = [tuple(cell) in ore for cell in cells.tolist()]
    table["rock"] = np.where(cells[:, 2] > 1, "oxide", "fresh")
    return table.assign(value_dump=-1e3, value_mill=np.where(is_ore, 1e6, -5e3))


@pytest.fixture(scope="module")
def marvin(minelib):
    return cpcuts.load(minelib / "marvin-export.csv", economics=MARVIN)


def test_marvins_shells_are_the_reference_ones(marvin):
    shells = cpcuts.pit(marvin).shells.set_index("factor").loc[[1, 0.8, 0.6, 0.4]].round()
    assert list(shells["value"]) == [5_296_166_894, 5_263_919_161, 5_034_571_650, 3_415_335_666]
    assert list(shells["tonnes"]) == [604_312_234, 546_237_443, 450_373_129, 226_339_043]


def test_marvins_pit_within_a_lease_by_sectors_and_with_haulage(marvin, minelib, tmp_path):
    lease = write_lease(tmp_path, 420_000, 6_810_000, 420_900, 6_811_800)
    assert round(cpcuts.pit(marvin, outline=lease, shells=1).objective) == 2_147_914_230
    sectors = {"bearings": {0: 45, 90: 35, 180: 50, 270: 45}}
    found = cpcuts.pit(marvin, slopes=sectors, shells=1).objective
    assert found == pytest.approx(5_246_460_217, rel=1e-4)
    haulage = MARVIN | {"mining_cost": {"base": 1.8, "per_bench": 0.1, "from_elevation": 795}}
    found = cpcuts.pit(minelib / "marvin-export.csv", economics=haulage, shells=1).objective
    assert round(found) == 4_872_033_822


def in_cones(centres, angle_at, lower, extra=0.0, height=np.inf):
    """For each `lower` block and each block, whether the second lies in the first's cone."""
    east, north, up = np.moveaxis(centres[None] - centres[lower, None], -1, 0)
    angle = angle_at(np.degrees(np.arctan2(east, north)) % 360, lower)
    return (
        (up > 0)
        & (up <= height)
        & (np.degrees(np.arctan2(up, np.hypot(east, north))) >= angle + extra - 1e-9)
    )


def random_deposit(seed, shape):
    """Turned, with oblong blocks under rough ground."""
    random = np.random.default_rng(seed)
    cells, size = np.argwhere(np.ones(shape)), random.choice([8.0, 10, 14], 3)
    cells = cells[cells[:, 2] < (shape[2] - random.integers(0, 3, shape[:2]))[*cells.T[:2]]]
    turn = np.radians(azimuth := random.choice([0, 25]))
    across, along, z = (cells * size).T
    x, y = (
        across * np.cos(turn) + along * np.sin(turn),
        along * np.cos(turn) - across * np.sin(turn),
    )
    table = pd.DataFrame({"x": x, "y": y, "z": z, "tonnes": 1e3, "cu": 1.0, "value_dump": -1e3})
    table["value_mill"] = np.where(
        random.random(len(z)) < 0.01, random.uniform(0, 2e5, len(z)), -2e3
    )
    table["rock"] = random.choice(["oxide", "fresh"], len(z), p=[0.2, 0.8])
    table["wall"] = random.choice([40, 47.5, 60], len(z))
    return cpcuts.load(table, block_size=size, azimuth=azimuth, grade="cu")


@pytest.mark.parametrize("seed", range(8))
def test_the_pits_are_the_best_that_undercut_no_block(seed):
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    mine = random_deposit(seed, (9, 8, 5))
    bearings, angles = [20, 100, 200, 310], np.random.default_rng(seed).uniform(33, 62, 4)
    slopes = {"bearings": dict(zip(bearings, angles, strict=True)), "rock": {"oxide": 32}}
    slopes |= {"column": "wall"} if seed % 2 else {}

    def angle(bearing, lower):
        own = np.interp(bearing, bearings, angles, period=360)
        own = mine.columns["wall"].to_numpy()[lower, None] if seed % 2 else own
        return np.where(mine.rock[lower, None] == "oxide", 32, own)

    result = cpcuts.pit(mine, slopes=slopes, shells=5)
    shell = result.blocks.set_index("id")["shell"].reindex(mine.ids, fill_value=99).to_numpy()
    lower, upper = np.nonzero(in_cones(mine.centres, angle, np.arange(len(mine))))
    assert (shell[upper] <= shell[lower]).all()
    rows = np.arange(len(lower))
    needs = coo_array((np.repeat([1, -1], len(rows)), (np.tile(rows, 2), np.r_[lower, upper])))
    best = linprog(-mine.values.max(axis=1), needs, 0 * rows, bounds=(0, 1))
    assert result.objective == pytest.approx(-best.fun)
    assert result.objective > 0


@pytest.mark.parametrize("angles", [(45, 45), (38, 52)])
def test_a_high_wall_keeps_to_its_stated_error_and_comes_near_it(angles):
    table = box((57, 57, 22), ore=[(28, 28, 0)]).assign(value_mill=lambda t: t.value_mill * 100)
    result = cpcuts.pit(table, slopes={"bearings": {0: angles[0], 120: angles[1]}}, shells=1)
    centres, error = table[["x", "y", "z"]].to_numpy(), result.summary["slope_error"]
    left, floor = ~table.index.isin(result.blocks["id"]), np.flatnonzero(table.value_mill > 0)

    def angle(bearing, _):
        return np.interp(bearing, [0, 120], angles, period=360)

    assert 0 < error < 2
    assert not in_cones(centres, angle, floor, height=80)[0, left].any()
    assert not in_cones(centres, angle, floor, extra=error + 1e-6)[0, left].any()
    assert in_cones(centres, angle, floor, extra=error / 2)[0, left].any()


@pytest.mark.parametrize("seed", range(3))
def test_the_checker_finds_any_block_that_is_left_in_a_cone(seed):
    model, random = random_mine(seed, (5, 4, 4), 0.8, (10, 12, 9)), np.random.default_rng(seed)
    cones = (Cone((35, 60), (10, 150)), Cone((50,)))
    walls = Walls(cones, random.integers(2, size=len(model)))

    def angle(bearing, lower):
        first = np.interp(bearing, (10, 150), (35, 60), period=360)
        return np.where(walls.of_row[lower, None], 50, first)

    needs, verdicts = in_cones(model.centres, angle, np.arange(len(model))), set()
    for late in range(len(model)):
        times = np.where(np.arange(len(model)) == late, 1.5, 0) - model.cells[:, 2]
        verdicts.add(is_undercut := (needs & (times[:, None] < times)).any())
        assert undercut_by_cones(model, walls, times, times) == is_undercut
    assert verdicts == {False, True}


@pytest.mark.parametrize("command", ["pit", "schedule"])
def test_a_result_from_arcs_that_are_too_few_is_refused(command, monkeypatch):
    monkeypatch.setattr("cpcuts.mine.slope_arcs.slope_arcs", lambda mine, *_: slope_arcs(mine, 70))
    options = {"problem": SCHEDULE, "time_limit": 0.5} if command == "schedule" else {}
    with pytest.raises(InvalidResultError, match="under rock"):
        getattr(cpcuts, command)(box(), **options)


@pytest.mark.parametrize(("east", "value"), [(90, 1e6 - 47e3), (89, 0), (70, 0)])
def test_a_lease_keeps_the_whole_wall_inside_it(east, value, tmp_path):
    """The cone of the ore holds 5, 13 and 29 blocks, and reaches x = 90."""
    with warnings.catch_warnings(action="ignore"):
        result = cpcuts.pit(box(), outline=write_lease(tmp_path, 0, 0, east, 110))
    assert result.objective == value
    assert any("empty" in warning for warning in result.warnings) == (value == 0)


def test_a_schedule_keeps_to_the_lease_and_the_projects_slopes(tmp_path):
    box(ore=[(3, 5, 1), (7, 5, 1)]).to_csv(tmp_path / "box.csv", index=False)
    write_lease(tmp_path, 0, 0, 80, 110)
    (tmp_path / "box.toml").write_text(
        'blocks = "box.csv"\noutline = "lease.csv"\nslope = 80\n'
        "[schedule]\nperiods = 2\ndiscount_rate = 0.1\n[schedule.slopes]\nangle = 45\n"
    )
    plan = cpcuts.schedule(tmp_path / "box.toml", time_limit=0.5, processing="block")
    assert plan.summary["ultimate_pit"] == {"blocks": 19, "value": 1e6 - 18e3}
    assert plan.blocks["x"].max() == 55
    assert "takes the place of the key 'slope'" in " ".join(plan.summary["notes"])
    assert cpcuts.pit(tmp_path / "box.toml", slope=90).objective == 2e6 - 4e3


def test_given_cuts_are_trimmed_to_the_lease(tmp_path):
    table, lease = box(ore=[(3, 5, 2), (7, 5, 1)]), write_lease(tmp_path, 0, 0, 80, 110)
    cuts = cpcuts.solve(table, mode="hierarchical")
    with pytest.warns(CpcutsWarning, match="were trimmed"):
        plan = cpcuts.schedule(
            table, problem=SCHEDULE, cuts=cuts, outline=lease, processing="block", time_limit=0.5
        )
    assert 0 < plan.npv <= 1e6 - 5e3
    assert (plan.blocks["x"] + (35 - plan.blocks["z"]) < 80).all()


def test_a_model_that_was_cut_to_an_outline_keeps_its_walls_inside_it(tmp_path):
    mine = cpcuts.load(
        box(ore=[(3, 5, 1), (7, 5, 1)]), outline=write_lease(tmp_path, 0, 0, 80, 110)
    )
    with pytest.warns(CpcutsWarning, match="was cut to an outline"):
        assert cpcuts.pit(mine).objective == 1e6 - 18e3


def test_a_pit_at_the_side_gets_a_warning_unless_the_edges_are_closed():
    table = box(ore=[(2, 5, 1), (9, 5, 1)])
    with pytest.warns(CpcutsWarning, match="reaches the side"):
        assert cpcuts.pit(table).objective == 2e6 - 35e3
    with pytest.warns(CpcutsWarning, match="reaches the side"):
        cpcuts.schedule(table, problem=SCHEDULE, time_limit=0.5)
    closed = cpcuts.pit(table, slopes={"edges": "closed"})
    assert (closed.objective, closed.warnings) == (1e6 - 18e3, ())
    assert cpcuts.pit(table, slopes={"edges": "open"}).warnings == ()


def test_the_side_is_where_a_wider_model_would_have_rock_in_the_cone():
    wide = random_mine(0, (20, 20, 4), 1, (10, 12, 9))
    inner = np.flatnonzero(((wide.cells[:, :2] > 5) & (wide.cells[:, :2] < 15)).all(axis=1))
    needs = in_cones(
        wide.centres, lambda at, _: np.interp(at, (0, 90), (35, 60), period=360), inner
    )
    walls = Walls((Cone((35, 60), (0, 90)),), 0 * inner)
    found = reaches_side(wide.cells[inner], wide.grid, walls)
    assert (found == np.delete(needs, inner, axis=1).any(axis=1)).all()


def test_a_mine_with_its_own_arcs_is_left_as_it_is(minelib):
    result = cpcuts.pit(minelib / "newman1.blocks", slopes={"edges": "closed"})
    assert (round(result.objective), result.warnings) == (26_086_899, ())
    assert "has no effect" in result.summary["slopes"]


def test_a_shell_of_sub_blocks_is_the_pit_at_those_prices():
    random, table = np.random.default_rng(0), box((12, 12, 5))[["x", "y", "z"]]
    halves = [table.assign(z=table.z + shift, dx=10, dy=10, dz=5) for shift in (-2.5, 2.5)]
    table = pd.concat(halves, ignore_index=True)
    table = table.assign(tonnes=random.uniform(900, 1500, len(table)), AU=0.1)
    table["CU"] = random.gamma(1, 0.3, len(table))
    sized = {"block_size": (10, 10, 10), "shells": 1}
    blocks = cpcuts.pit(table, economics=MARVIN, block_size=(10, 10, 10), factor=0.6).blocks
    cheap = {name: {**it, "price": 0.6 * it["price"]} for name, it in MARVIN["products"].items()}
    alone = cpcuts.pit(table, economics=MARVIN | {"products": cheap}, **sized).blocks
    assert 0 < len(alone) < len(blocks)
    assert list(blocks.query("shell == 1")["id"]) == list(alone["id"])


@pytest.mark.parametrize(
    ("slopes", "words"),
    [
        ({"angle": 95}, "from 10 to 90 degrees, not 95"),
        ({"angle": 40, "bearings": {0: 45}}, "Keep one"),
        ({"bearings": {"north": 45}}, "'north' is no bearing"),
        ({"bearings": {0: 45, 360: 40}}, "two angles"),
        ({"bearings": {}}, "empty"),
        ({"rock": {"oxid": 35}}, "'oxide'"),
        ({"column": "cu"}, "holds 0.1"),
        ({"edges": "shut"}, "'shut'"),
        ({"angel": 40}, "'angle'"),
    ],
)
def test_faulty_slopes_are_refused(slopes, words):
    with pytest.raises(InputError, match=words):
        cpcuts.pit(box(), slopes=slopes)


def test_the_command_writes_each_blocks_shell_back(tmp_path):
    box().to_csv(tmp_path / "box.csv", index=False)
    (tmp_path / "box.toml").write_text(
        'blocks = "box.csv"\n[schedule.slopes]\nbearings = { 22.5 = 45, 200 = 45 }\n'
    )
    arguments = ["pit", f"{tmp_path}/box.toml", "--factor=0.04", "--factor=0.05"]
    done = CliRunner().invoke(build_app(["pit"]), [*arguments, f"--out={tmp_path}/out"])
    assert done.exit_code == 0, done.output
    shells = pd.read_csv(tmp_path / "out" / "shells.csv")
    assert shells[["factor", "tonnes", "tonnes_to_mill", "value"]].to_numpy().tolist() == [
        [0.04, 0, 0, 0],
        [0.05, 48e3, 1e3, 953e3],
        [1, 48e3, 1e3, 953e3],
    ]
    back = pd.read_csv(tmp_path / "out" / "input_with_shells.csv")
    in_cone = np.hypot(back.x - 55, back.y - 55) <= back.z - 5
    assert (back["shell"].fillna(0) == 2 * in_cone).all()
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["objective"] == 953e3
