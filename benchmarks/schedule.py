"""Schedules of whole cuts against the best known by blocks, and what the rules of mining cost.

These are long. To measure some rows again and keep the others, set CPCUTS_ROWS to a pattern that
their first two cells match, such as `kd width 3`.
"""

import json
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.harness import RESULTS, Row, Run, benchmark, run, scratch
from cpcuts.scheduling.checker import check_plan
from cpcuts.scheduling.closure import PitFinder
from cpcuts.scheduling.job import ScheduleJob
from cpcuts.scheduling.problem import Plan

ULTIMATE_PIT = {
    "newman1": 26_086_899,
    "kd": 652_195_037,
    "marvin": 1_415_655_436,
    "p4hd": 293_373_256,
    "mclaughlin_limit": 1_495_726_474,
}
# By blocks, as reported in public work up to 2026. Newman1's is proven.
BEST_KNOWN = {
    "newman1": 24_176_865,
    "kd": 409_106_632,
    "marvin": 858_409_310,
    "p4hd": 247_406_799,
    "mclaughlin_limit": 1_078_668_779,
}
# Time limits in seconds.
DEFAULT_RULES = {"newman1": 15, "kd": 60, "marvin": 120, "p4hd": 150, "mclaughlin_limit": 120}
SIMILARITY_CUTS = {"kd": 20, "marvin": 20}
WIDTHS, SINKING_RATES, SINKING_SECONDS = {1: 25, 2: 25, 3: 170, 5: 40}, (6, 3), 20
DEMO_SECONDS, CUT_SIZE_SECONDS, CUT_SIZES = 20, 15, (25, 50, 75, 100)
# The least and the most blocks in a cut. A wider frame raises the least to its own area.
SIZES = {"kd": (25, 100), "marvin": (9, 50)}
PILE = '\n[schedule.stockpiles.pile]\nfeeds = "mill"\nrehandling = 0.5\n'

Rows = Mapping[tuple[str, str], Callable[[], Row]]


@benchmark
def schedule_value() -> Iterator[Row]:
    rows = {
        (mine, "schedule-aware"): partial(_judged, mine, seconds)
        for mine, seconds in DEFAULT_RULES.items()
    }
    for mine, seconds in SIMILARITY_CUTS.items():
        rows[mine, "similarity"] = partial(_judged, mine, seconds, "--no-schedule-aware")
    yield from _measured("schedule_value", ("Mine", "Cuts"), rows)


@benchmark
def schedule_digging() -> Iterator[Row]:
    rows: dict[tuple[str, str], Callable[[], Row]] = {}
    for mine, (least, most) in SIZES.items():
        rows[mine, "oreblocks, single blocks"] = partial(_oreblocks, mine)
        for width, seconds in WIDTHS.items():
            sizes = max(least, width**2), max(most, 4 * width**2)
            flags = "--min-width", width, "--min-size", sizes[0], "--max-size", sizes[1]
            name = f"width {width}, {sizes[0]} to {sizes[1]} blocks"
            rows[mine, name] = partial(_judged, mine, seconds, *flags)
        for benches in SINKING_RATES:
            flags = "--max-benches", benches, "--min-size", least, "--max-size", most
            name = f"sinking {benches} benches, width 1"
            rows[mine, name] = partial(_judged, mine, SINKING_SECONDS, *flags)
    yield from _measured("schedule_digging", ("Mine", "Rules"), rows)


@benchmark
def schedule_cut_size() -> Iterator[Row]:
    """KD. A search ends before its limit only with a proof."""
    for size in CUT_SIZES:
        similar = _schedule(
            "kd", CUT_SIZE_SECONDS, "--no-schedule-aware", "--max-size", size
        ).summary
        shaped = _schedule("kd", CUT_SIZE_SECONDS, "--max-size", size).summary
        model = similar["model_size"]["after"]
        yield {
            "Most blocks": size,
            "Blocks a cut": _mean_size(similar),
            "Cuts": similar["cuts"],
            "Constraints": model["constraints"],
            "Binaries": model["binaries"],
            "Seconds": round(similar["seconds"]),
            "Gap": f"{similar['gap']:.2%}",
            "NPV, millions": round(similar["npv"] / 1e6, 1),
            "Schedule-aware": round(shaped["npv"] / 1e6, 1),
        }


@benchmark
def schedule_demo() -> Iterator[Row]:
    """From the default plan, one freedom after another."""
    singles = "--min-size", 1, "--max-size", 1, "--edge-neighbours", 0, "--all-neighbours", 0
    demo = (files("cpcuts.io.project") / "demo.toml").read_text(encoding="utf-8")
    small_mill = demo.replace("[0.6e6, 1.2e6]", "0.6e6").replace("periods = 8", "periods = 12")
    default, halved = _schedule("demo", DEMO_SECONDS), _schedule(_project(small_mill), DEMO_SECONDS)
    runs = {
        "Whole cuts": default,
        "Cuts, routed by block": _schedule("demo", DEMO_SECONDS, "--processing", "block"),
        "Single blocks": _schedule("demo", 2 * DEMO_SECONDS, *singles),
        "The first row's cuts, with a pile": _schedule(
            _project(demo + PILE), DEMO_SECONDS, "--cuts", default.out
        ),
        "Half the mill, 12 periods": halved,
        "Those cuts again": _schedule(_project(small_mill), DEMO_SECONDS, "--cuts", halved.out),
        "Those cuts, with a pile": _schedule(
            _project(small_mill + PILE), DEMO_SECONDS, "--cuts", halved.out
        ),
    }
    for name, done in runs.items():
        summary = done.summary
        yield {
            "Plan": name,
            "NPV, millions": round(summary["npv"] / 1e6, 2),
            "Bound for its cuts": round(summary["bound"] / 1e6, 2),
            "Block bound": round(summary["block_bound"] / 1e6, 2),
            "Seconds": round(done.seconds),
        }


def _project(text: str) -> Path:
    path = scratch() / "demo.toml"
    path.write_text(text, encoding="utf-8")
    return path


def _measured(name: str, titles: tuple[str, str], rows: Rows) -> Iterator[Row]:
    path = RESULTS / f"{name}.json"
    earlier = json.loads(path.read_text())["rows"] if path.exists() else []
    kept = {tuple(row.get(title) for title in titles): row for row in earlier}
    for key, measure in rows.items():
        if re.search(os.environ.get("CPCUTS_ROWS", ""), " ".join(key)):
            yield dict(zip(titles, key, strict=True)) | dict(measure())
        elif key in kept:
            yield kept[key]


def _judged(mine: str, seconds: int, *flags: object) -> Row:
    """Run the command, and judge the file that it wrote against the mine's `.cpit` once more."""
    done = _schedule(mine, seconds, *flags)
    summary = done.summary
    block, _, period, _ = np.loadtxt(done.out / "schedule.sol", dtype=int).T
    cuts = pd.read_csv(done.out / "blocks.csv", index_col="id")["cut"]
    npv, sinking = _audited(mine, block, period, cuts)
    assert abs(npv - summary["npv"]) < 1 and summary["valid"]
    assert round(summary["ultimate_pit"]["value"]) == ULTIMATE_PIT[mine]
    assert npv <= BEST_KNOWN[mine]
    limit = summary["parameters"]["max_benches"]
    assert sinking <= limit if limit else BEST_KNOWN[mine] <= summary["block_bound"]
    return {
        "NPV": round(npv),
        "Of best known": f"{npv / BEST_KNOWN[mine]:.1%}",
        "Mined in remnants": f"{summary['mined_remnant_share']:.2%}",
        "Blocks a cut": _mean_size(summary),
        "Most benches sunk": sinking,
        "Seconds": round(done.seconds),
        "MB": done.megabytes,
    }


def _oreblocks(mine: str) -> Row:
    """Its default method, on the same files.

    That takes hundreds of maximum closures in pure Python. Ours gives it the same pits far sooner.
    """
    import oreblocks

    project, started = _job(mine).project, time.perf_counter()
    problem = oreblocks.read_cpit(_uncommented(project.companion(".cpit")))
    slopes = oreblocks.read_prec(_uncommented(project.model.precedence_file), problem.n_blocks)
    needing = np.repeat(np.arange(problem.n_blocks), np.diff(slopes.pstart))
    finder = PitFinder(np.column_stack([needing, slopes.plist]))

    def closure(values: np.ndarray, _: object, candidates: np.ndarray) -> np.ndarray:
        return finder.best_pit(np.where(candidates, values, -np.inf)).copy()

    with patch("oreblocks.schedule.max_closure_within", closure):
        period = oreblocks.solve_cpit(problem, slopes)[0].period_of_block
    seconds = time.perf_counter() - started
    block = np.intersect1d(np.flatnonzero(period >= 0), project.model.ids)
    npv, sinking = _audited(mine, block, period[block], pd.Series(np.arange(len(block)), block))
    return {
        "NPV": round(npv),
        "Of best known": f"{npv / BEST_KNOWN[mine]:.1%}",
        "Mined in remnants": None,
        "Blocks a cut": 1,
        "Most benches sunk": sinking,
        "Seconds": round(seconds),
    }


def _uncommented(path: Path) -> Path:
    """A copy with no comment lines, which oreblocks refuses."""
    copy = scratch() / path.name
    copy.write_text(re.sub(r"(?m)^%.*\n", "", path.read_text(encoding="utf-8")))
    return copy


def _audited(
    mine: str, block: np.ndarray, period: np.ndarray, cuts: pd.Series
) -> tuple[float, int]:
    """The checker's NPV, and the most benches by which a column sinks in a period."""
    job = _job(mine)
    model = job.problem.model
    rows = pd.Index(model.ids).get_indexer(pd.Index(block))
    plan = Plan(rows, job.problem.values[rows].argmax(axis=1), period, np.ones(len(rows)))
    audit = check_plan(
        job.problem, plan, cuts.reindex(model.ids, fill_value=-1).to_numpy(), job.options
    )
    assert not audit.faults, audit.faults
    x, y, bench = model.cells[rows].T
    return audit.npv, int(pd.Series(bench).groupby([x, y, period]).agg(np.ptp).max()) + 1


def _mean_size(summary: Row) -> float:
    return float(round((summary["blocks"] - summary["remnant_blocks"]) / summary["cuts"], 1))


def _schedule(source: object, seconds: int, *flags: object) -> Run:
    _compile()
    return run("schedule", source, "--time-limit", seconds, *flags)


@cache
def _job(mine: str) -> ScheduleJob:
    return ScheduleJob.prepare(mine, None, None, {})


@cache
def _compile() -> None:
    run("schedule", "--time-limit", 1)
