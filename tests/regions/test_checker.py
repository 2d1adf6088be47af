"""The checker of regions, against the rule as brute force states it."""

import numpy as np
import pytest

from cpcuts.regions.checker import check_regions
from cpcuts.regions.problem import RegionLimit, RegionProblem
from tiny_blasts import every_labelling, tiny_blast


@pytest.mark.parametrize("seed", range(60))
def test_it_accepts_just_the_valid_labels_even_one_block_away(seed):
    problem, random = tiny_blast(seed), np.random.default_rng(seed)
    rows, valid, worth = every_labelling(problem)
    count, labels = problem.values.shape
    starts = random.choice(np.flatnonzero(valid) if valid.any() else len(rows), 4)
    # Rows count up in base `labels`, so this changes one block at a time.
    digits = labels ** np.arange(count)[::-1]
    changes = ((rows[starts] + 1) % labels - rows[starts]) * digits
    for row in {*starts, *(starts[:, None] + changes).ravel()}:
        checked = check_regions(problem, rows[row])
        assert checked.valid == valid[row], rows[row]
        assert checked.objective == pytest.approx(worth[row])


def test_each_fault_is_named_with_its_place():
    cells = np.array([(0, 0), (0, 1), (1, 0), (1, 1), (2, 0)])
    limit = RegionLimit("feed", np.tile([0.0, 1.0], (5, 1)), upper=1)
    problem = RegionProblem(cells, np.zeros((5, 2)), ((2, 2), (2, 2)), limits=(limit,))
    assert list(check_regions(problem, np.zeros(5, int)).remnants) == [0, 0, 0, 0, 1]
    assert check_regions(problem, np.array([1, 0, 0, 0, 1])).faults == (
        "Blocks in no frame of their label: 4, the first at [0, 0].",
        "Blocks left as remnants apart from the polygons that they touch: 1, the first at [2, 0].",
        "The limit on feed is missed: 2 is not from -inf to 1.",
    )
    assert not check_regions(problem, np.full(5, 2)).valid
