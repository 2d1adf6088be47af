import numpy as np
import pytest

from cpcuts.errors import InputError
from cpcuts.mine.grid import Grid
from cpcuts.mine.grid_recovery import GridHints, GridRecoveryParameters, recover_grid


def test_a_grid_must_hold_enough_of_the_rows():
    grid = Grid((10.0, 5.0, 4.0), (1000.0, 2000.0, 50.0), azimuth=20.0)
    points = grid.to_world(np.argwhere(np.ones((8, 8, 3))))
    points[70] += 1.7
    found = recover_grid(points, None, GridHints())
    assert (found.grid, np.flatnonzero(~found.on_grid).tolist()) == (grid, [70])

    with pytest.raises(InputError, match="no regular, level grid") as caught:
        recover_grid(points, None, GridHints(), GridRecoveryParameters(least_on_grid=1))
    assert {"block_size", "azimuth"} <= set(caught.value.options)
