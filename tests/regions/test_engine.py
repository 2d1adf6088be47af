"""The region engine, against brute force, the plain frame model and independent figures."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plain_regions import solve_plain
from benchmarks.walker import blast_problem
from cpcuts.base.budget import Budget
from cpcuts.base.status import FalseBoundError
from cpcuts.errors import InputError
from cpcuts.regions.checker import check_regions
from cpcuts.regions.engine import solve_regions
from cpcuts.regions.lagrangian import Decomposition
from cpcuts.regions.model import FrameModel
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.parameters import (
    LagrangianParameters,
    NeighbourhoodParameters,
    RegionParameters,
)
from cpcuts.regions.problem import RegionProblem
from cpcuts.regions.reduced_costs import ReducedCosts
from cpcuts.regions.widths import Width
from tiny_blasts import best_value, every_labelling, smooth_blast, tiny_blast, with_feed_limits


def rounding(problem):
    return 1e-5 * np.abs(problem.values[np.isfinite(problem.values)]).max()


def cooled(problem, **parameters):
    grid = PackedGrid.of(problem)
    with ThreadPoolExecutor(1) as pool:
        dual = Decomposition(grid, pool, LagrangianParameters(**parameters))
        return grid, dual.minimise(dual.schedule(0), Budget(), lambda _: None)


@pytest.mark.parametrize("with_fixing", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_brute_force_agrees_with_the_answer(seed, with_fixing):
    search = NeighbourhoodParameters(few_blocks=0) if with_fixing else NeighbourhoodParameters()
    problem = tiny_blast(seed)
    rows, valid, worth = every_labelling(problem)
    regions = solve_regions(problem, parameters=RegionParameters(search=search))
    if not valid.any():
        assert (regions.status, regions.labels) == ("infeasible", None)
        return
    assert regions.status == "optimal"
    assert regions.objective == pytest.approx(worth[valid].max(), abs=rounding(problem))
    assert (rows[valid] == regions.labels).all(axis=1).any()


@pytest.mark.parametrize("seed", range(60))
def test_no_valid_labels_beat_the_lagrangian_bound_less_their_reduced_costs(seed):
    problem = tiny_blast(seed)
    rows, valid, worth = every_labelling(problem)
    grid, costs = cooled(problem)
    reduced = costs.of_labels[rows[valid], grid.places].sum(axis=1)
    assert (worth[valid] <= costs.bound - reduced + rounding(problem)).all()
    for row in np.flatnonzero(valid)[np.argsort(-worth[valid])[:20]]:
        dearest = costs.of_frames[grid.frames_of(grid.by_place(rows[row]))].max(initial=0)
        assert worth[row] <= costs.bound - dearest + rounding(problem)


def test_the_seeds_hold_every_kind_of_case():
    problems = [tiny_blast(seed) for seed in range(60)]
    best = np.array([best_value(problem) for problem in problems])
    unlimited = np.array([best_value(replace(problem, limits=())) for problem in problems])
    assert np.isinf(best).any()
    assert (np.isfinite(best) & (best < unlimited)).sum() >= 5
    assert sum(PackedGrid.of(problem).remnants.any() for problem in problems) >= 10
    assert sum(problem.zones is not None for problem in problems) >= 5


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_plain_frame_model_agrees_past_brute_force(seed, limited):
    problem, grade = smooth_blast(11, 12, 3, seed)
    if limited:
        problem = with_feed_limits(problem, grade, most_blocks=40, least_grade=1.5)
    plain, regions = solve_plain(problem, Budget()), solve_regions(problem, effort=5)
    assert plain.status == regions.status == "optimal"
    assert regions.objective == pytest.approx(plain.objective, rel=1e-5)


def test_a_subproblem_that_is_cut_short_proves_nothing(monkeypatch):
    problem, _ = smooth_blast(20, 20, 4)
    best = solve_regions(problem)
    solve = FrameModel.solve

    def hurried(model, budget, precision, _, **parameters):
        return replace(solve(model, budget, precision, 0.0, **parameters), work=1.0)

    monkeypatch.setattr(FrameModel, "solve", hurried)
    regions = solve_regions(problem, effort=0.01)
    assert regions.status == "feasible"
    assert regions.objective < best.objective <= regions.bound


def test_tiles_give_a_valid_bound_that_is_nearly_as_tight():
    problem, _ = smooth_blast(40, 60, 3)
    best, whole = solve_regions(problem).objective, cooled(problem)[1]
    grid, tiled = cooled(problem, tile_multipliers=100_000)
    assert tiled.table is None and whole.table is not None
    free_choice = ReducedCosts.without_multipliers(grid).bound
    assert best <= tiled.bound <= best + 0.1 * (free_choice - best)


def test_the_threads_change_nothing():
    problem, _ = smooth_blast(70, 70, 4, seed=1)
    one, three = (solve_regions(problem, Budget(threads=n), effort=0.2) for n in (1, 3))
    assert (one.labels == three.labels).all()
    assert one.bound == three.bound


def test_with_no_time_the_labels_are_valid_and_a_start_is_kept():
    problem, _ = smooth_blast(30, 30, 5)
    best, hurried = solve_regions(problem), solve_regions(problem, Budget.of(0))
    assert check_regions(problem, hurried.labels).valid
    assert hurried.objective < best.objective < hurried.bound
    assert solve_regions(problem, Budget.of(0), start=best.labels).objective == best.objective


def test_a_bound_below_the_labels_is_a_bug(monkeypatch):
    of = ReducedCosts.of
    monkeypatch.setattr(ReducedCosts, "of", lambda *given: replace(of(*given), bound=1.0))
    with pytest.raises(FalseBoundError):
        solve_regions(smooth_blast(12, 12, 3)[0])


@pytest.mark.parametrize(
    ("window", "width", "best_known", "bound"),
    [("small", 3, 230_359.31, 230_361.94), ("A", 3, 952_962.49, 953_004.85)],
)
def test_walker_lake_is_proven_within_the_independent_figures(
    field_files, window, width, best_known, bound
):
    regions = solve_regions(blast_problem(window, width))
    assert regions.status == "optimal"
    assert best_known - 0.01 <= regions.objective <= bound


def test_what_is_past_the_limits_is_refused():
    cells = np.argwhere(np.ones((2, 2)))
    with pytest.raises(InputError, match="each side must be from 1 to 32") as raised:
        RegionProblem(cells, np.zeros((4, 1)), ((33, 2),))
    assert raised.value.options == ("width",)
    many = np.argwhere(np.ones((2_001, 1_000), dtype=bool))
    with pytest.raises(InputError, match="the most is 2,000,000"):
        RegionProblem(many, np.zeros((len(many), 1)), ((2, 2),))


def test_a_bad_width_names_its_option_and_its_text():
    with pytest.raises(InputError, match=r"--width must be a length .*, not '\{8\}'") as raised:
        Width.parse("{8}")
    assert (raised.value.options, raised.value.keys) == (("width",), ("{8}",))
