import random

import numpy as np
import pytest
from scipy import ndimage

from cpcuts.base.budget import Budget
from cpcuts.cuts.carving.carver import Carver, carve
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.carving.peeling import in_frames
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Settings
from mines import problem_of, random_mine


@pytest.mark.parametrize("frame", [(2, 2), (3, 2), (2, 5), (13, 2)])
def test_the_cells_in_frames_are_the_opening_of_the_ground(frame):
    masks = np.random.default_rng(0).random((5, 12, 9)) < 0.85
    opened = ndimage.binary_opening(masks, np.ones((1, *frame)))
    assert (in_frames(masks, frame) == opened).all()


@pytest.mark.parametrize("seed", range(8))
def test_carved_cuts_keep_every_rule_with_time_and_without(seed):
    rng = random.Random(seed)
    model = random_mine(seed, (14, 11, 1), 0.98, (10.0, 15.0, 5.0))
    options = {"width": rng.choice([20, "30x30", "20x45"]), "max_size": rng.choice([14, 30, 90])}
    options |= [
        {"min_size": 10},
        {"min_tonnes": 850.5, "max_tonnes": 1300},
        {"diameter": 50},
        {"boundaries": "phase", "all_neighbours": 3, "edge_neighbours": 2},
    ][seed % 4]
    settings = Settings.from_options(options)
    problem = Problem.of_bench(model, 0, settings)
    assert can_carve(problem)
    wanted = (problem.cells @ [1, 2] // 15) % 2
    out_of_time = carve(problem, seed, Budget.of(0))
    improved = Carver(problem, problem.values, wanted, seed).run(0.02, Budget())
    for labels in (out_of_time, improved):
        assert check_labels(model, settings, labels, problem.rows).verdict.valid
        assert (labels >= 0).mean() > 0.6


@pytest.mark.parametrize(
    "options",
    [{"width": "3x1"}, {"min_width": 2, "all_neighbours": 4}, {"width": 2, "max_cuts": 9}],
)
def test_rules_that_frames_do_not_keep_are_left_to_annealing(options):
    assert not can_carve(problem_of(random_mine(0), **options))


def test_pairs_are_not_weighed_where_there_is_no_time_for_that():
    options = {"min_width": 5, "max_size": 900, "time_limit": 1e-6, "workers": 1}
    settings = Settings.from_options(options)
    cut_mine(random_mine(1, (10, 10, 1), 1.0), settings)  # Compiling builds graphs of its own.
    graphs_built = build_graph.cache_info().misses
    checked = cut_mine(random_mine(0, (40, 30, 1), 1.0), settings)
    assert build_graph.cache_info().misses == graphs_built
    assert (checked.status, checked.bound, checked.remnant.sum()) == ("feasible", None, 0)
