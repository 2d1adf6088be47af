"""Blocks drawn as an image, read back from the pixels."""

import numpy as np

from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.report.layers import Layer
from cpcuts.report.plan import draw_blocks
from cpcuts.report.theme import new_figure


def drawn(cells, grid):
    rows = np.arange(len(cells))
    model = BlockModel("plan", rows, cells, np.ones(len(cells)), grid)
    layer = Layer.categories("Block", rows, list(map(str, rows)))
    axes = new_figure(4, 4).add_subplot()
    draw_blocks(axes, model, rows, layer)
    axes.figure.canvas.draw()
    return model, layer, axes


def test_each_block_has_its_colour_at_its_place_on_a_turned_grid():
    cells = np.argwhere(np.ones((3, 3, 1)))[:-1] + np.array([5, 2, 0])
    model, layer, axes = drawn(cells, Grid((10, 4, 5), (452_000, 7_310_000, 0), azimuth=35))
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())[::-1]
    for offset in ([-0.35, -0.35, 0], [0.35, 0.35, 0]):
        x, y = axes.transData.transform(model.grid.to_world(cells + offset)[:, :2]).astype(int).T
        np.testing.assert_allclose(pixels[y, x], 255 * layer.paint(np.arange(8)), atol=1)


def test_a_stray_block_far_away_makes_no_huge_image():
    *_, axes = drawn(np.array([[0, 0, 0], [900_000, 700_000, 0]]), Grid())
    assert max(axes.images[0].get_array().shape) <= 2_000
