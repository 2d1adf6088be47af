"""Small mines for tests."""

import numpy as np
import pandas as pd

from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Settings
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel


def random_mine(seed, shape=(4, 4, 1), fill=0.85, size=(1.0, 1.0, 1.0)):
    """A box of blocks with holes, two rock types, two destinations and a `phase` column."""
    rng = np.random.default_rng(seed)
    cells = np.argwhere(np.ones(shape))
    cells = cells[rng.permutation(len(cells))[: max(1, round(fill * len(cells)))]]
    grade = rng.gamma(2, 0.5, len(cells))
    tonnes = rng.uniform(80, 120, len(cells)).round()
    return BlockModel(
        name=f"random-{seed}",
        ids=np.arange(len(cells)),
        cells=cells,
        tonnes=tonnes,
        grid=Grid(size),
        grades={"cu": grade},
        rock=rng.choice(["oxide", "fresh"], len(cells)),
        values=np.column_stack([-tonnes, tonnes * (5 * grade - 6)]),
        columns=pd.DataFrame({"phase": 2 * cells[:, 0] // shape[0]}),
        synthetic=True,
    )


def problem_of(model, bench=0, **options):
    return Problem.of_bench(model, bench, Settings.from_options(options))
