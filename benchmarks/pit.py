"""Pits beside their reference values, and the ultimate pit's time beside pymineflow's."""

import statistics
import sys
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

import cpcuts
from benchmarks.harness import Row, benchmark, run, scratch, yardstick
from cpcuts.mine.model import BlockModel
from cpcuts.mine.slope_arcs import slope_arcs
from cpcuts.mine.synthetic import synthetic_mine
from cpcuts.scheduling.closure import PitFinder

MARVIN = """blocks = "marvin.csv"
[economics]
mining_cost = {mining_cost}
products.cu = {{ price = 4400, per = "t", unit = "%" }}
products.au = {{ price = 900, per = "oz", unit = "g/t" }}
[economics.destinations.dump]
[economics.destinations.mill]
cost = 11
recovery = {{ cu = 0.88, au = 0.6 }}
"""
# What is added to that project, and its ultimate pit by true cones, computed apart from this code.
HAULAGE = "{ base = 1.8, per_bench = 0.1, from_elevation = 795 }"
SECTORS = "[schedule.slopes]\nbearings = { 0 = 45, 90 = 35, 180 = 50, 270 = 45 }"
CASES = {
    "45 degrees": (MARVIN.format(mining_cost=1.8), 5_296_166_894),
    "Inside a lease": ('outline = "lease.csv"\n' + MARVIN.format(mining_cost=1.8), 2_147_914_230),
    "Four sectors": (MARVIN.format(mining_cost=1.8) + SECTORS, 5_246_460_217),
    "Haulage by depth": (MARVIN.format(mining_cost=HAULAGE), 4_872_033_822),
}


@benchmark
def pit_shells() -> Iterator[Row]:
    """Twenty shells of Marvin as a planner would export it, by the whole command."""
    folder, mine = scratch(), cpcuts.load("marvin")
    centres = 30 * mine.cells + np.array([15, 15, 315])
    grades = {name.lower(): grade for name, grade in mine.grades.items()}
    table = pd.DataFrame(centres, columns=["x", "y", "z"]).assign(tonnes=mine.tonnes, **grades)
    table.to_csv(folder / "marvin.csv", index=False)
    (folder / "lease.csv").write_text("x,y\n0,0\n900,0\n900,1800\n0,1800\n")
    run("pit")  # Compiles.
    for case, (project, reference) in CASES.items():
        (folder / "marvin.toml").write_text(project)
        done = run("pit", folder / "marvin.toml", weighed=False)
        value = done.summary["objective"]
        assert len(done.summary["shells"]) == 20
        assert abs(value / reference - 1) < 0.003
        yield {
            "Marvin": case,
            "Ultimate pit": round(value),
            "Reference": reference,
            "Slope error, degrees": round(done.summary["slope_error"], 2),
            "Seconds": round(done.seconds, 1),
            "Y": round(done.seconds / yardstick(), 1),
        }


@benchmark
def pit_speed() -> Iterator[Row]:
    """From blocks in memory to their ultimate pit at 45 degrees, with the making of the arcs."""
    million = scratch() / "million.csv"
    synthetic_mine(1_000_000).columns.to_csv(million, index=False)
    for source, flags in (("mclaughlin_limit", {}), (million, {"grade": "cu"})):
        mine = cpcuts.load(source, **flags)
        values = mine.values.max(axis=1).round()
        ours, seconds = _timed(_our_pit, mine, values)
        whole = run("pit", source, "--slope=45", *(f"--{k}={v}" for k, v in flags.items()))
        row = {"Mine": mine.name, "Blocks": len(mine), "Seconds": round(seconds, 3)}
        if _mineflow() is None:
            row["pymineflow, s"] = "not measured, as it is not installed"
        else:
            theirs, their_seconds = _timed(_their_pit, mine, values)
            assert theirs == ours
            row["pymineflow, s"] = round(their_seconds, 3)
            row["Ratio"] = round(seconds / their_seconds, 2)
            arcs = np.ascontiguousarray(slope_arcs(mine, 45, values > 0).T)
            same, on_our_arcs = _timed(_their_closure, *arcs, values.astype(np.int64))
            assert same == ours
            row["pymineflow given our arcs, s"] = round(on_our_arcs, 3)
        yield row | {"Command with 20 shells, s": round(whole.seconds, 1), "MB": whole.megabytes}


def _our_pit(mine: BlockModel, values: np.ndarray) -> float:
    return values[PitFinder(slope_arcs(mine, 45, values > 0)).best_pit(values)].sum()


def _their_pit(mine: BlockModel, values: np.ndarray) -> float:
    """Its compiled solver alone, on the full box of cells that it needs."""
    cells = mine.cells - mine.cells.min(axis=0)
    box = np.zeros(cells.max(axis=0)[::-1] + 1, dtype=np.int64)
    box[tuple(cells.T[::-1])] = values
    terms = {
        "pattern": "minsearch",
        "slope_deg": 45.0,
        "n_benches": 8,
        "block_size": mine.grid.size,
    }
    inside = _mineflow().Pit(*box.shape[::-1], box.ravel(), **terms).solve()[0]
    return box.ravel()[inside].sum()


def _their_closure(blocks: np.ndarray, needed: np.ndarray, values: np.ndarray) -> float:
    return values[_mineflow().ExplicitPit(len(values), blocks, needed, values).solve()[0]].sum()


def _timed(solve: Callable[..., float], *arguments: object) -> tuple[float, float]:
    """The answer, and the median seconds of up to five runs, of which none starts after 5 s."""
    seconds: list[float] = []
    while len(seconds) < 5 and sum(seconds) < 5:
        started = time.perf_counter()
        answer = solve(*arguments)
        seconds.append(time.perf_counter() - started)
    return answer, statistics.median(seconds)


def _mineflow() -> ModuleType | None:
    """The extension is loaded by itself, so `pip install --no-deps pymineflow` is enough."""
    if "_mineflow" not in sys.modules and (package := find_spec("pymineflow")):
        files = Path(package.origin).parent.glob("_mineflow.*")
        compiled = next(file for file in files if file.suffix in (".so", ".pyd"))
        spec = spec_from_file_location("_mineflow", compiled)
        sys.modules["_mineflow"] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules["_mineflow"])
    return sys.modules.get("_mineflow")
