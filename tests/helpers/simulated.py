"""Small blasts with simulated grades and a recovery that rises with grade."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel, Destination
from cpcuts.mine.realisations import Realisations

ECONOMICS = """
[economics]
mining_cost = 2
products.au = { price = 50, per = "g", unit = "g/t" }
[economics.destinations.dump]
[economics.destinations.mill]
cost = 30
recovery.au = [[0.5, 0.5], [2.5, 0.9]]
"""


def mill_margin(grade):
    """What ECONOMICS says that a tonne earns at the mill. At the dump it is -2."""
    return 50 * grade * np.clip(0.4 + 0.2 * grade, 0.5, 0.9) - 32


def simulated_table(shape=(14, 12), count=20, seed=0):
    """Blocks of 2 by 2 by 5, with the columns au_1 to au_COUNT."""
    rng = np.random.default_rng(seed)

    def field():
        noise = gaussian_filter(rng.normal(size=shape), 2)
        return (noise / noise.std()).ravel()

    x, y = (np.argwhere(np.ones(shape)) * 2 + (1001, 5001)).T
    known = 0.6 * field()
    grades = {f"au_{n + 1}": np.exp(known + 0.4 * field()).round(3) for n in range(count)}
    return pd.DataFrame(
        {"x": x, "y": y, "z": 102.5, "tonnes": rng.integers(45, 55, len(x))} | grades
    )


def simulated_model(seed, shape=(9, 7, 2), grid=None, filled=0.85, count=5):
    """A ragged model with all that a block can hold. The leach pad refuses fresh rock."""
    rng = np.random.default_rng(seed)
    cells = np.argwhere(rng.random(shape) < filled)
    tonnes, grades = rng.uniform(5, 15, len(cells)), rng.gamma(2, 0.5, (len(cells), count))
    rock = rng.choice(np.array(["oxide", "fresh"], dtype=object), len(cells), p=(0.9, 0.1))
    leach = np.where((rock == "oxide")[:, None], 20 * grades - 10, -np.inf)
    margins = np.stack([np.full_like(grades, -2), leach, mill_margin(grades)], axis=1)
    copper = np.where(rng.random(len(cells)) < 0.2, np.nan, rng.random(len(cells)))
    return BlockModel(
        "simulated",
        np.arange(len(cells)),
        cells,
        tonnes,
        grid or Grid((2.0, 3.0, 5.0), (100.0, 200.0, 50.0)),
        {"au": grades.mean(axis=1), "cu": copper},
        rock,
        (Destination("dump", False), Destination("leach", True), Destination("mill", True)),
        tonnes[:, None] * margins.mean(axis=2),
        columns=pd.DataFrame({"zone": cells[:, 0] // 4}),
        realisations=Realisations({"au": grades}, margins),
    )
