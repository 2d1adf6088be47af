"""The cost of the unmoved lines, on a strip that can be worked by hand."""

import numpy as np
import pytest

from cpcuts.digging.markout import Markout
from cpcuts.digging.movement.moving import move
from cpcuts.digging.movement.report import describe_movement
from cpcuts.mine.model import BlockModel


@pytest.mark.parametrize(
    ("waste_at_plant", "unmoved"),
    [
        (-3, {"value": 4, "dilution": 2, "ore_loss": 2, "refused_tonnes": 0}),
        (-np.inf, {"value": 10, "dilution": 0, "ore_loss": 2, "refused_tonnes": 2}),
    ],
)
def test_ore_that_moves_two_blocks_leaves_two_of_its_three_outside(
    tmp_path, waste_at_plant, unmoved
):
    is_ore = np.array([0, 0, 0, 1, 1, 1, 0, 0, 0])
    values = np.c_[np.zeros(9), np.where(is_ore, 10, waste_at_plant)]
    cells = np.arange(9)[:, None] * [1, 0, 0]
    model = BlockModel("strip", np.arange(9), cells, np.ones(9), values=values)
    (tmp_path / "markers.csv").write_text("x,y,dx,dy\n4,0,2,0\n")
    movement = move(model, tmp_path / "markers.csv")
    markouts = Markout.of(movement.model, is_ore, 1), Markout.of(model, is_ore, 1)
    added = describe_movement(movement, *markouts)
    summary = added.summary["movement"]
    assert summary["moved"] == {"value": 30, "dilution": 0, "ore_loss": 0}
    assert summary["unmoved"] == unmoved
    assert summary["cost"] == 30 - unmoved["value"]
