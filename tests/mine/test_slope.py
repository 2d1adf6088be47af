import math

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from cpcuts.errors import InputError
from cpcuts.mine.precedence import bridge_air, cut_arcs
from cpcuts.mine.slope_arcs import slope_arcs
from cpcuts.mine.slopes import SlopeParameters, Walls
from mines import random_mine


def closure(arcs, nodes):
    graph = coo_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(nodes, nodes))
    return np.isfinite(shortest_path(graph.tocsr(), unweighted=True)) & ~np.eye(nodes, dtype=bool)


@pytest.mark.parametrize("fill", [1, 0.6, 0.15])
@pytest.mark.parametrize(
    ("degrees", "size"),
    [(45, (1, 1, 1)), (38, (10, 10, 12)), (55, (10, 14, 15)), (20, (5, 5, 5)), (90, (1, 1, 1))],
)
def test_chains_of_arcs_reach_exactly_the_cone_whatever_air_lies_between(degrees, size, fill):
    model = random_mine(degrees, (5, 5, 7), fill, size)
    step = model.centres[None] - model.centres[:, None]
    reach = step[..., 2] / math.tan(math.radians(degrees))
    in_cone = (step[..., 2] > 0) & (np.hypot(step[..., 0], step[..., 1]) <= reach + 1e-6)
    assert (closure(slope_arcs(model, degrees), len(model)) == in_cone).all()


def test_a_cube_at_45_degrees_has_the_known_17_predecessors():
    model = random_mine(0, (17, 17, 9), fill=1)
    arcs = slope_arcs(model, 45)
    (foot,) = np.flatnonzero((model.cells == (8, 8, 0)).all(axis=1))
    benches_up = model.cells[arcs[arcs[:, 0] == foot, 1], 2]
    assert np.bincount(benches_up).tolist() == [0, 5, 0, 4, 0, 8]


def test_rock_far_above_a_void_is_still_needed():
    model = random_mine(0, (1, 1, 40), fill=1)
    model = model.subset(np.argsort(model.cells[:, 2])[[0, -1]])
    assert slope_arcs(model, 45).tolist() == [[0, 1]]


def test_one_bench_has_no_arcs():
    assert slope_arcs(random_mine(0), 45).shape == (0, 2)


def test_too_many_arcs_are_refused():
    model = random_mine(0, (4, 4, 4))
    with pytest.raises(InputError, match="steeper --slope") as caught:
        slope_arcs(model, Walls.uniform(len(model), 45, SlopeParameters(max_arcs=100)))
    assert caught.value.options == ("slope",)


@pytest.mark.parametrize("seed", range(10))
def test_bridging_air_keeps_what_each_block_needs(seed):
    arcs = np.random.default_rng(seed).integers(0, 30, (45, 2))
    bridged = bridge_air(arcs, rock=12)
    assert (closure(bridged, 12) == closure(arcs, 30)[:12, :12]).all()


def test_cuts_inherit_each_arc_once():
    arcs = np.array([[0, 2], [1, 2], [1, 3], [0, 1], [0, 4], [2, 5]])
    assert cut_arcs(arcs, np.array([3, 3, 1, 1, -1, 0])).tolist() == [[1, 0], [3, 1]]
