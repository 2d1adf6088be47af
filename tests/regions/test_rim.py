"""Circles along an edge and a least weight, against brute force and Shapely's geometry."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

from cpcuts.base.budget import Budget
from cpcuts.regions.checker import check_regions
from cpcuts.regions.circles import has_room_for_rim, with_rim
from cpcuts.regions.engine import solve_regions
from cpcuts.regions.lagrangian import Decomposition
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.parameters import (
    CircleParameters,
    NeighbourhoodParameters,
    RegionParameters,
    RepairParameters,
)
from cpcuts.regions.problem import LeastWeight, RegionProblem
from tiny_blasts import every_labelling, slanting_blast, smooth_blast

SEEDS = range(24)


@cache
def solved_by_hand(seed):
    problem = slanting_blast(seed)[0]
    rows, valid, worth = every_labelling(problem)
    return problem, rows[valid], worth[valid]


@pytest.mark.parametrize("seed", SEEDS)
def test_brute_force_agrees_with_the_answer(seed):
    problem, rows, worth = solved_by_hand(seed)
    search = NeighbourhoodParameters(few_blocks=0) if seed % 7 < 4 else NeighbourhoodParameters()
    regions = solve_regions(problem, parameters=RegionParameters(search=search))
    if not len(rows):
        assert regions.status == "infeasible"
        return
    assert regions.status == "optimal"
    assert regions.objective == pytest.approx(worth.max(), abs=1e-5)
    assert (rows == regions.labels).all(axis=1).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_no_valid_labels_beat_the_bound_less_the_reduced_cost_of_a_shape(seed):
    problem, rows, worth = solved_by_hand(seed)
    grid = PackedGrid.of(problem)
    with ThreadPoolExecutor(1) as pool:
        dual = Decomposition(grid, pool)
        costs = dual.minimise(dual.schedule(0), Budget(), lambda _: None)
    for row in np.argsort(-worth)[:20]:
        shapes = grid.rim.whole(grid.chosen(grid.by_place(rows[row])))
        assert worth[row] <= costs.bound - costs.of_shapes[shapes].max(initial=0) + 1e-5


@pytest.mark.parametrize("seed", SEEDS)
def test_the_checker_accepts_just_the_valid_labels_even_one_block_away(seed):
    problem, rows, worth = solved_by_hand(seed)
    for start in rows[np.argsort(-worth)[:1]]:
        for labels in [start, *(start + np.eye(len(start), dtype=int)) % len(problem.frames)]:
            assert check_regions(problem, labels).valid == (rows == labels).all(axis=1).any()


def test_the_seeds_hold_rims_and_least_weights_that_cost_something():
    cases = [solved_by_hand(seed) for seed in SEEDS]
    assert sum(problem.rim is not None for problem, _, _ in cases) >= 18
    free = [solve_regions(replace(case[0], least_weight=None)).objective for case in cases]
    best = [worth.max(initial=-np.inf) for _, _, worth in cases]
    assert (np.subtract(free, best) > 1e-3).sum() >= 6


@pytest.mark.parametrize("width", [(3, 3), (2.6, 4.4)])
def test_each_shape_is_one_piece_with_a_circle_in_reach_of_the_blocks_that_it_holds(width):
    outline = shapely.Polygon([(0.3, 2), (11, 0.2), (12.5, 11), (6, 8.2), (2, 12)])
    cells = np.argwhere(np.ones((13, 13)))
    parts = shapely.box(*cells.T, *(cells + 1).T) & outline
    cells, parts = cells[shapely.area(parts) > 0], parts[shapely.area(parts) > 0]
    frame = tuple(np.ceil(width).astype(int))
    problem = RegionProblem(cells, np.zeros((len(cells), 1)), (frame,))
    (shapes,) = with_rim(problem, [width], {0: outline}).rim.shapes
    parts = shapely.transform(parts, lambda points: points / width)
    assert shapes.needs.shape[0] > 100
    for needs, holds in list(zip(*(each.toarray() > 0 for each in shapes), strict=True))[::3]:
        centres = shapely.union_all(parts[needs], grid_size=1e-9).buffer(-0.45)
        assert (shapely.distance(centres, shapely.centroid(parts[holds])) <= 0.71).all()
        for block in np.flatnonzero(holds):
            own = needs | (np.arange(len(cells)) == block)
            piece = RegionProblem(cells[own], np.zeros((own.sum(), 1)), (frame,))
            assert not piece.connected_components().any()


def test_a_full_rectangle_has_no_rim_and_a_vast_rim_has_no_room():
    problem, widths = smooth_blast(12, 12, 3)[0], [(3, 3)] * 3
    small = CircleParameters(most_size=100)
    assert with_rim(problem, widths, {0: shapely.box(-1, -1, 12, 12)}).rim is None
    assert has_room_for_rim(problem, widths, {}, small)
    assert not has_room_for_rim(problem, widths, {0: shapely.box(0, 0, 11.5, 12)}, small)


@pytest.mark.parametrize(("rich", "blocks"), [(30, 12), (1.5, 0)])
def test_without_the_proof_a_light_pod_is_grown_if_that_pays_and_else_dropped(rich, blocks):
    cells = np.argwhere(np.ones((12, 12)))
    ore = np.where(((cells >= 5) & (cells < 7)).all(axis=1), rich, -1.0)
    least = LeastWeight(np.ones(len(cells)), np.array([0, 12.0]))
    values = np.column_stack([0 * ore, ore])
    problem = RegionProblem(cells, values, ((2, 2), (2, 2)), least_weight=least)
    parameters = RegionParameters(repair=RepairParameters(few_blocks=0))
    regions = solve_regions(problem, parameters=parameters)
    assert blocks <= regions.labels.sum() <= 1.2 * blocks
    assert (regions.status, regions.bound) == ("feasible", pytest.approx(4 * rich))


def test_with_no_time_the_labels_still_keep_the_rim_and_the_least_weight():
    whole = smooth_blast(24, 24, 4)[0]
    own = np.abs(whole.cells - 11.5) @ (1, 1.3) < 14
    least = LeastWeight(np.ones(own.sum()), np.full(3, 40.0))
    problem = RegionProblem(whole.cells[own], whole.values[own], whole.frames, least_weight=least)
    problem = with_rim(problem, [(4, 4)] * 3)
    assert check_regions(problem, solve_regions(problem, Budget.of(0)).labels).valid
