"""Dig-limit optimisation: a label for each block, under a minimum mining width.

The region engine solves each bench, or all together where limits couple them. Its checker then
confirms each answer.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.status import checked_bound, worst_status
from cpcuts.base.tolerances import AGREEMENT
from cpcuts.cuts.result import BenchResult, InvalidResultError
from cpcuts.cuts.settings import Search
from cpcuts.digging.blast import Blast, Shovel
from cpcuts.digging.markout import Markout
from cpcuts.errors import InfeasibleError, Message, NoSolutionError
from cpcuts.mine.model import BlockModel
from cpcuts.regions.checker import check_regions
from cpcuts.regions.engine import solve_regions
from cpcuts.regions.parameters import RegionParameters
from cpcuts.regions.problem import RegionProblem, Regions


def mark_out(
    blast: Blast,
    shovel: Shovel,
    search: Search,
    parameters: RegionParameters,
    budget: Budget,
    listener: Listener,
    start: Markout | None = None,
) -> Markout:
    """The best markout found. It is no worse than `start`, if that suits this shovel."""
    model, done, gaps, benches = blast.model, 0, [], list[BenchResult]()
    destination, remnant = np.zeros(len(model), dtype=np.int64), np.zeros(len(model), dtype=bool)
    # Small benches go first, and leave their spare time to the others.
    batches = [np.arange(len(model))] if blast.limits else sorted(model.benches.values(), key=len)
    for rows in batches:
        problem, began = blast.problem(rows, shovel), time.monotonic()
        where = f"Bench {model.cells[rows[0], 2]}: " if len(batches) > 1 else ""

        def report(progress: Progress, where: str = where, done: int = done) -> None:
            if where:
                progress = replace(progress, blocks_done=done, blocks=len(model))
            listener(replace(progress, stage=where + progress.stage))

        regions = solve_regions(
            problem,
            budget.share(len(rows) / (len(model) - done)),
            effort=search.effort,
            seed=search.seed,
            start=None if start is None or blast.overhang else start.destination[rows],
            listener=report,
            parameters=parameters,
        )
        if regions.labels is None:
            raise _failure(blast, regions, budget)
        # Any cells after the blocks are the empty ones of an overhang.
        destination[rows] = regions.labels[: len(rows)]
        regions, seconds = _checked(problem, regions), time.monotonic() - began
        remnant[rows] = regions.remnants[: len(rows)]
        gaps.append(regions.bound - regions.objective)
        benches += _bench_results(model, rows, destination, regions, seconds)
        done += len(rows)
    status = worst_status(result.status for result in benches)
    markout = Markout(model, shovel, destination, remnant, blast.boundaries, status)
    benches.sort(key=lambda result: result.bench)
    return replace(markout, bound=markout.objective + math.fsum(gaps), benches=tuple(benches))


def _bench_results(
    model: BlockModel, rows: Ints, destination: Ints, regions: Regions, seconds: float
) -> Iterator[BenchResult]:
    """Benches that share limits have one bound between them, and none of their own."""
    assert model.values is not None
    benches = np.unique(model.cells[rows, 2]).tolist()
    bound = regions.bound if len(benches) == 1 else None
    for bench in benches:
        value = math.fsum(model.values[model.benches[bench], destination[model.benches[bench]]])
        yield BenchResult(bench, regions.status, value, bound, seconds / len(benches))


def _checked(problem: RegionProblem, regions: Regions) -> Regions:
    """The engine's answer with the checker's figures, once the two agree."""
    assert regions.labels is not None
    checked = check_regions(problem, regions.labels)
    if checked.faults:
        raise InvalidResultError(checked.faults[0].rstrip("."))
    scale = float(np.abs(problem.values[np.arange(len(problem)), regions.labels]).sum())
    if abs(regions.objective - checked.objective) > AGREEMENT * scale:
        raise InvalidResultError(f"it is worth {checked.objective!r}, not {regions.objective!r}")
    bound = checked_bound(regions.bound, checked.objective, scale)
    bound = checked.objective if regions.status == "optimal" else bound
    return replace(regions, objective=checked.objective, bound=bound, remnants=checked.remnants)


def _failure(blast: Blast, regions: Regions, budget: Budget) -> BaseException:
    if budget.stop.is_set() and regions.status != "infeasible":
        return KeyboardInterrupt()
    if blast.limits:
        wanted = f"meet the limits ({'; '.join(map(str, blast.limits))})"
        remedy = f"The blast holds {blast.model.tonnes.sum():,.0f} t. Ease a limit"
    else:
        wanted = "give every block a frame of a destination that takes it"
        remedy = "Give the dump the narrowest width"
    if regions.status == "infeasible":
        return InfeasibleError(
            f"No dig limits at this width {wanted}. {remedy}, "
            + Message("or give a narrower {--width}.")
        )
    return NoSolutionError(
        f"No dig limits were found that {wanted}, though some may exist. {remedy}, or raise "
        + Message("{--time-limit} or {--effort}.")
    )
