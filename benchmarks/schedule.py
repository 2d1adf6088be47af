"""Schedules of whole cuts against the best known block schedules, and against the size of cuts."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.harness import Row, Run, benchmark, run, verdict
from cpcuts.scheduling.api import ScheduleJob
from cpcuts.scheduling.checker import check_plan
from cpcuts.scheduling.problem import Plan

ULTIMATE_PIT = {"newman1": 26_086_899, "kd": 652_195_037, "marvin": 1_415_655_436}
# By blocks, as reported in public work up to 2026. Newman1's is proven.
BEST_KNOWN = {"newman1": 24_176_865, "kd": 409_106_632, "marvin": 858_409_310}
# The seconds allowed, the time limit used, and the shares to reach without and with shaping.
CASES = {
    "newman1": (30, 22, 0.95, 0.97),
    "kd": (180, 90, 0.93, 0.97),
    "marvin": (300, 150, 0.87, 0.93),
}
CUT_SIZES = (25, 50, 75, 100)


@benchmark
def schedule_value() -> Iterator[Row]:
    for mine, (allowed, limit, *targets) in CASES.items():
        for aware, target in zip((False, True), targets, strict=True):
            done = _schedule(mine, aware, limit)
            summary = done.summary
            share = summary["npv"] / BEST_KNOWN[mine]
            yield {
                "Mine": mine,
                "Cuts": summary["cutting"],
                "NPV": round(summary["npv"]),
                "Of best known": f"{share:.1%}",
                "Bound for these cuts": f"{summary['bound'] / BEST_KNOWN[mine]:.1%}",
                "Remnant share": f"{summary['remnant_share']:.2%}",
                "Blocks a cut": _mean_size(done),
                "Silhouette": round(summary["silhouette"], 2),
                "Seconds": round(done.seconds),
                "Target": f"{target:.0%} in {allowed} s",
                "Met": verdict(share >= target and done.seconds <= allowed),
            }


@benchmark
def schedule_cut_size() -> Iterator[Row]:
    """KD. A search ends before its limit only with a proof."""
    for size in CUT_SIZES:
        similar = _schedule("kd", False, 22, "--max-size", size)
        shaped = _schedule("kd", True, 18, "--max-size", size)
        summary, model = similar.summary, similar.summary["model_size"]["after"]
        yield {
            "Most blocks": size,
            "Blocks a cut": _mean_size(similar),
            "Cuts": summary["cuts"],
            "Constraints": model["constraints"],
            "Binaries": model["binaries"],
            "Seconds": round(summary["seconds"]),
            "Gap": f"{summary['gap']:.2%}",
            "NPV, millions": round(summary["npv"] / 1e6, 1),
            "Schedule-aware": round(shaped.summary["npv"] / 1e6, 1),
        }


def _schedule(mine: str, aware: bool, limit: int, *flags: object) -> Run:
    """Run the command, and judge the file that it wrote against the mine's `.cpit` once more."""
    _compile()
    shaping = "--schedule-aware" if aware else "--no-schedule-aware"
    done = run("schedule", mine, shaping, "--time-limit", limit, *flags)
    job, summary = ScheduleJob.prepare(mine, None, None, {}), done.summary
    ids = pd.Index(job.problem.model.ids)
    block, destination, period, fraction = np.loadtxt(done.out / "schedule.sol", dtype=int).T
    plan = Plan(ids.get_indexer(block), destination, period, fraction)
    cuts = pd.read_csv(done.out / "blocks.csv", index_col="id")["cut"].reindex(ids, fill_value=-1)
    audit = check_plan(job.problem, plan, cuts.to_numpy(), job.options)
    assert not audit.faults and summary["valid"]
    assert abs(audit.npv - summary["npv"]) < 1
    assert round(summary["ultimate_pit"]["value"]) == ULTIMATE_PIT[mine]
    assert summary["npv"] <= BEST_KNOWN[mine] <= summary["block_bound"]
    return done


@cache
def _compile() -> None:
    run("schedule", "--time-limit", 1)


def _mean_size(done: Run) -> float:
    summary = done.summary
    return round((summary["blocks"] - summary["remnant_blocks"]) / summary["cuts"], 1)
