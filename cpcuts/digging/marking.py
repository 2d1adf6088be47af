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
from cpcuts.digging.layout import Layout
from cpcuts.digging.markout import Markout
from cpcuts.errors import InfeasibleError, Message, NoSolutionError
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
    lattice, done, benches = blast.lattice, 0, list[BenchResult]()
    destination, remnant = np.zeros(len(lattice), dtype=np.int64), np.zeros(len(lattice), bool)
    batches, earlier = blast.batches, list[Regions]()
    for cells in batches:
        began, problem = time.monotonic(), blast.problem(cells, shovel)
        where = f"Bench {lattice.cells[cells[0], 2]}: " if len(batches) > 1 else ""

        is_last = cells is batches[-1]

        def report(
            progress: Progress, where: str = where, done: int = done, is_last: bool = is_last
        ) -> None:
            if where:
                progress = _with_earlier(progress, earlier, is_last)
                progress = replace(progress, blocks_done=done, blocks=len(lattice))
            listener(replace(progress, stage=where + progress.stage))

        regions = solve_regions(
            problem,
            budget.share(len(cells) / (len(lattice) - done)),
            effort=search.effort,
            seed=search.seed,
            start=None if start is None or blast.overhang else start.layout.destination[cells],
            listener=report,
            parameters=parameters,
        )
        if regions.labels is None:
            raise _failure(blast, regions, budget)
        # Any cells after the lattice's are the empty ones of an overhang.
        destination[cells] = regions.labels[: len(cells)]
        regions, seconds = _checked(problem, regions), time.monotonic() - began
        remnant[cells] = regions.remnants[: len(cells)]
        earlier.append(regions)
        benches += _bench_results(blast, cells, destination, regions, seconds)
        done += len(cells)
    layout = _divided(blast, shovel, Layout.of(lattice, destination, remnant))
    markout = Markout.laid_out(blast.model, shovel, blast.boundaries, layout)
    status = worst_status(result.status for result in benches)
    benches.sort(key=lambda result: result.bench)
    bound = markout.objective + math.fsum(each.bound - each.objective for each in earlier)
    return replace(markout, status=status, bound=bound, benches=tuple(benches))


def _with_earlier(progress: Progress, earlier: list[Regions], is_last: bool) -> Progress:
    """The whole blast has an objective and a bound only once its last bench is in hand."""
    if not is_last or progress.bound is None:
        return replace(progress, partial=True)
    objective, bound = progress.objective, progress.bound + sum(each.bound for each in earlier)
    if objective is not None:
        objective += sum(each.objective for each in earlier)
    return replace(progress, objective=objective, bound=bound)


def _divided(blast: Blast, shovel: Shovel, layout: Layout) -> Layout:
    if min(blast.max_tonnes, default=math.inf) == math.inf:
        return layout
    from cpcuts.digging.dividing import PolygonRules, divided  # It loads more of SciPy.

    frames = [width.frame(blast.lattice.grid.size) for width in shovel]
    rules = list(map(PolygonRules, frames, blast.min_tonnes, blast.max_tonnes))
    own = [rules[to] for to in layout.polygon_destination]
    return layout.with_polygons(
        divided(blast.lattice.cells[:, :2], blast.tonnes, layout.polygon, own)
    )


def _bench_results(
    blast: Blast, cells: Ints, destination: Ints, regions: Regions, seconds: float
) -> Iterator[BenchResult]:
    """Benches that share limits have one bound between them, and none of their own."""
    benches = np.unique(blast.lattice.cells[cells, 2]).tolist()
    bound = regions.bound if len(benches) == 1 else None
    for bench in benches:
        own = blast.lattice.benches[bench]
        value = math.fsum(blast.values[own, destination[own]])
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
    if any(blast.min_tonnes):
        wanted, remedy = (
            f"{wanted} with no polygon too light",
            remedy + Message(", lower {--min-tonnes}"),
        )
    if regions.status == "infeasible":
        return InfeasibleError(
            f"No dig limits at this width {wanted}. "
            + remedy
            + Message(", or give a narrower {--width}.")
        )
    return NoSolutionError(
        f"No dig limits were found that {wanted}, though some may exist. "
        + remedy
        + Message(", or raise {--time-limit} or {--effort}.")
    )
