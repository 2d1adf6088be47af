"""A small mine whose grade tells where each block lies, so that a misplaced one shows."""

import numpy as np
import pandas as pd

COUNTS, SIDES = (4, 3, 2), np.array([10.0, 20.0, 5.0])
CORNER = np.array([512_000.0, 7_012_000.0, 300.0])


def directions(azimuth):
    """Of the grid's axes, as rows. The second has this bearing."""
    angle = np.radians(azimuth)
    return np.array(
        [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    )


def grade_at(points, azimuth=0):
    """From a world position alone, whatever order a file keeps."""
    steps = (np.asarray(points) - CORNER) @ directions(azimuth).T / SIDES
    return (np.floor(steps) @ [0.01, 0.1, 1] + 0.005).round(3)


def blocks(azimuth=0, fastest="x"):
    """Indices `i, j, k`, local `u, v, w`, world `x, y, z` and the grade `au`."""
    order = "F" if fastest == "x" else "C"
    cells = np.column_stack(np.unravel_index(np.arange(np.prod(COUNTS)), COUNTS, order))
    local = (cells + 0.5) * SIDES
    world = local @ directions(azimuth) + CORNER
    table = pd.DataFrame(np.hstack([local, world]), columns=list("uvwxyz"))
    return table.assign(i=cells[:, 0], j=cells[:, 1], k=cells[:, 2], au=grade_at(world, azimuth))


def assert_placed(model, azimuth=0):
    """Every block is there, at its world position, with the grade of that position."""
    expected = blocks(azimuth).sort_values("au")
    order = np.argsort(model.grade)
    np.testing.assert_allclose(model.grade[order], expected.au, atol=1e-6)
    np.testing.assert_allclose(model.centres[order], expected[list("xyz")], rtol=0, atol=0.01)
    assert sorted(model.grid.size) == sorted(SIDES)
