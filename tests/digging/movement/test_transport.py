"""Moving a model: everything is conserved, and each part of a block lands where it should."""

from dataclasses import replace

import numpy as np
import pytest

from cpcuts.digging.movement.moving import move_rock
from cpcuts.mine.grid import Grid
from simulated import simulated_model


def uniformly(x, y):
    return lambda points: np.tile([x, y], (len(points), 1))


def holdings(model):
    """Each bench's tonnes, metals and values, and its metal and value in each realisation."""
    simulated, tonnes = model.realisations, model.tonnes[:, None]
    per_tonne = [
        *model.grades.values(),
        simulated.grades["au"],
        *simulated.margins.swapaxes(0, 1)[::2],
    ]
    amounts = np.column_stack(
        [tonnes, model.values[:, ::2], tonnes * np.nan_to_num(np.column_stack(per_tonne))]
    )
    return [amounts[rows].sum(axis=0) for rows in model.benches.values()]


@pytest.mark.parametrize("seed", range(40))
def test_any_movement_conserves_tonnes_metal_and_value(seed):
    """From gentle waves to ones that tear the rock apart and fold it over itself."""
    rng = np.random.default_rng(seed)
    grid = Grid(tuple(rng.uniform(1, 6, 3)), (4e5, 7e6, 300.0), rng.uniform(0, 360))
    model = simulated_model(seed, grid=grid)
    waves, reach = rng.normal(0, 10 ** rng.uniform(-2, 0), (3, 2)), rng.uniform(0, 25, 2)
    moved = move_rock(model, lambda points: reach * np.sin(points @ waves))
    np.testing.assert_allclose(holdings(moved), holdings(model), rtol=1e-10)
    assert (moved.tonnes > 0).all()
    assert len(np.unique(moved.cells, axis=0)) == len(moved)
    mean_values = moved.tonnes[:, None] * moved.realisations.margins.mean(axis=2)
    np.testing.assert_allclose(moved.values, mean_values, atol=1e-9)


@pytest.mark.parametrize("azimuth", [0, 90, 33.3])
def test_whole_blocks_move_unchanged_though_the_survey_is_rounded(azimuth):
    model = simulated_model(0, grid=Grid((2.0, 3.0, 5.0), (4e5, 7e6, 50.0), azimuth))
    model = replace(model, given_destination=np.arange(len(model)) % 3)
    shift = model.grid.to_world([-3, 2, 0]) - model.grid.origin
    moved = move_rock(model, uniformly(*shift[:2].round(3)))
    np.testing.assert_allclose(moved.centres, model.centres + shift, rtol=0, atol=1e-6)
    for name in ("cells", "tonnes", "values", "rock", "given_destination", "columns"):
        np.testing.assert_array_equal(getattr(moved, name), getattr(model, name))
    np.testing.assert_allclose(moved.grades["cu"], model.grades["cu"])
    np.testing.assert_allclose(moved.realisations.margins, model.realisations.margins)


def test_a_part_of_a_block_takes_its_share_of_everything():
    pair = replace(
        simulated_model(0).subset(np.arange(2)),
        cells=np.array([[0, 0, 0], [1, 0, 0]]),
        tonnes=np.array([8.0, 4.0]),
        grades={"au": np.array([1.0, 6.0])},
        rock=np.array(["oxide", "fresh"], dtype=object),
        values=np.array([[-8, 40, 16], [-4, -np.inf, 100]]),
        given_destination=np.array([1, 2]),
    )
    moved = move_rock(pair, uniformly(0.5, 0))
    assert moved.centres[:, 0].tolist() == [100, 102, 104]
    assert moved.tonnes.tolist() == [6, 5, 1]
    assert moved.grade.tolist() == [1, 4, 6]
    assert moved.rock.tolist() == ["oxide", "fresh", "fresh"]
    assert moved.given_destination.tolist() == [1, 2, 2]
    assert moved.values.tolist() == [[-6, 30, 12], [-5, -np.inf, 79], [-1, -np.inf, 25]]
    first, second = pair.realisations.grades["au"]
    assert moved.realisations.grades["au"][1] == pytest.approx(0.4 * first + 0.6 * second)


def test_rock_that_spreads_evenly_leaves_no_gaps_or_ridges():
    model = simulated_model(0, shape=(8, 4, 1), filled=1)
    model = replace(model, tonnes=np.full(32, 10.0))
    moved = move_rock(model, lambda points: (points[:, :2] - (99, 198.5)) * (1.5, 0.25))
    assert len(moved) == 20 * 5
    np.testing.assert_allclose(moved.tonnes, 3.2)
