"""Shares of area, against shapely's overlay of each block."""

import numpy as np
import pytest
import shapely

from cpcuts.mine.footprints import area_shares
from drawings import FAR_GRID, blast, footprints, plain_shares


def shares_of(model, shape, bench=0):
    return area_shares(model, np.array([shape]), np.array([bench])).toarray()[:, 0]


def test_a_diagonal_through_block_centres_halves_those_blocks():
    model = blast((6, 6, 1))
    i, j, _ = model.cells.T
    found = shares_of(model, shapely.Polygon([(0, 0), (6, 0), (6, 6)]))
    assert found.tolist() == np.select([i > j, i == j], [1, 0.5], 0).tolist()


@pytest.mark.parametrize("seed", range(20))
def test_any_polygon_on_a_turned_grid_with_gaps(seed):
    rng = np.random.default_rng(seed)
    model = blast((9, 7, 2), FAR_GRID).subset(rng.permutation(126)[:100])
    # Crossing lines give parts and holes, and some reach beyond the blocks.
    corners = FAR_GRID.to_world(rng.uniform(-3, 11, (9, 3)))[:, :2]
    shape = shapely.make_valid(shapely.Polygon(corners))
    expected = plain_shares(model, shape) * (model.cells[:, 2] == 1)
    np.testing.assert_allclose(shares_of(model, shape, bench=1), expected, atol=3e-5)


def test_rounded_block_corners_give_whole_blocks():
    model = blast((5, 4, 1), FAR_GRID)
    rounded = shapely.transform(footprints(model), lambda points: points.round(6))
    found = area_shares(model, rounded, np.zeros(20, int))
    assert (found.toarray() == np.eye(20)).all()
