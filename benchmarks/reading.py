"""Reading a large export, and writing what a planner takes away."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import cpcuts
from benchmarks.harness import Row, benchmark, run, scratch, yardstick
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Settings
from cpcuts.mine.grid import Grid
from cpcuts.mine.synthetic import synthetic_mine
from cpcuts.report.exports import write_exports
from cpcuts.report.summary import summarise


@benchmark
def reading(rows: int = 1_000_000) -> Iterator[Row]:
    """From a CSV of 13 columns to a block model, alone and as the whole of `cpcuts info`."""
    mine = synthetic_mine(rows)
    x, y, _ = Grid(mine.grid.size, mine.grid.origin, 27.5).to_world(mine.cells).round(3).T
    forms: dict[str, tuple[pd.DataFrame, dict[str, str]]] = {
        "plain": (mine.columns, {}),
        "turned grid, decimal commas": (
            mine.columns.assign(x=x, y=y),
            {"sep": ";", "decimal": ","},
        ),
    }
    for form, (table, how) in forms.items():
        path = scratch() / "model.csv"
        table.to_csv(path, index=False, **how)
        started = time.perf_counter()
        model = cpcuts.load(path, grade="cu")
        seconds = time.perf_counter() - started
        assert np.array_equal(model.cells, mine.cells)
        assert np.allclose(model.tonnes * model.grade, mine.tonnes * mine.grade)
        whole = run("info", path, "--grade", "cu", out=False)
        yield {
            "CSV": form,
            "Rows": rows,
            "File, MB": round(path.stat().st_size / 1e6),
            "Read, s": round(seconds, 1),
            "Read, Y": round(seconds / yardstick(), 1),
            "Whole `info`, s": round(whole.seconds, 1),
            "Memory, MB": whole.megabytes,
        }


@benchmark
def exporting(sizes: tuple[int, ...] = (100_000, 1_000_000)) -> Iterator[Row]:
    """Four polygon files, the returned table and the report, for cuts of 4 by 4 blocks."""
    for blocks in sizes:
        folder = scratch()
        synthetic_mine(blocks).columns.to_csv(folder / "model.csv", index=False)
        model = cpcuts.load(folder / "model.csv", grade="cu")
        checked = check_labels(model, Settings(), model.cells[:, :2] // 4 @ [10_000, 1])
        summary = summarise(checked)
        started = time.perf_counter()
        write_exports(checked, folder, summary)
        seconds = time.perf_counter() - started
        assert pd.read_csv(folder / "input_with_cuts.csv", usecols=["cut"])["cut"].count() == blocks
        yield {
            "Blocks": blocks,
            "Cuts": len(checked.ledger),
            "Written, s": round(seconds, 1),
            "Report, MB": round((folder / "report.html").stat().st_size / 1e6, 1),
        }
