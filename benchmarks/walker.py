"""Blasts cut from the Walker Lake data, with one tonne a cell and three destinations."""

import os
from pathlib import Path

import pandas as pd

from cpcuts.regions.problem import RegionProblem

# The first and last X, and the first and last Y.
WINDOWS = {
    "small": (61, 90, 101, 130),
    "A": (41, 100, 61, 140),
    "B": (141, 200, 21, 100),
    "C": (21, 80, 181, 260),
    "D": (161, 220, 141, 220),
    "tenth": (41, 118, 61, 160),
    "fifth": (1, 130, 1, 120),
    "tenfold": (1, 200, 1, 240),  # Of A.
    "all": (1, 260, 1, 300),
}
DESTINATIONS = ("dump", "leach", "mill")


def blast(name: str, variable: str = "V") -> pd.DataFrame:
    """The blocks of a window, with `variable` as their grade."""
    cells = pd.read_csv(Path(os.environ["CPCUTS_FIELD_FILES"], "walker-lake", "exhaustive.csv"))
    west, east, south, north = WINDOWS[name]
    cells = cells[cells.X.between(west, east) & cells.Y.between(south, north)]
    grade = cells[variable]
    columns = {"x": cells.X, "y": cells.Y, "z": 0, "tonnes": 1, "grade": grade, "value_dump": 0.0}
    values = {"value_leach": 0.5 * grade - 100, "value_mill": 0.9 * grade - 300}
    return pd.DataFrame(columns | {title: value.round(3) for title, value in values.items()})


def write_blast(name: str, folder: Path, variable: str = "V") -> Path:
    """The window as a CSV file that `cpcuts dig` reads with no further options."""
    path = folder / f"walker-{name}-{variable}.csv"
    blast(name, variable).to_csv(path, index=False)
    return path


def blast_problem(name: str, width: int, variable: str = "V") -> RegionProblem:
    blocks = blast(name, variable)
    values = blocks[[f"value_{destination}" for destination in DESTINATIONS]].to_numpy()
    return RegionProblem(blocks[["x", "y"]].to_numpy(), values, ((width, width),) * 3)
