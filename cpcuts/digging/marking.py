"""Dig-limit optimisation: a label for each block, under a minimum mining width.

The region engine solves each bench of each blast, or all together where limits couple them.
Its checker then confirms each answer.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.history import History, Recorder, Step, delayed, leading_to, summed
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.status import Status, checked_bound
from cpcuts.base.threads import run_on_threads
from cpcuts.base.tolerances import AGREEMENT
from cpcuts.cuts.result import BenchResult, InvalidResultError
from cpcuts.cuts.settings import Search
from cpcuts.digging.batch import batches_of, problem_of
from cpcuts.digging.blast import Blast, Shovel
from cpcuts.digging.issuing.ground import DividedGround
from cpcuts.digging.issuing.issued import IssuedMarkout
from cpcuts.digging.layout import Layout
from cpcuts.digging.markout import Markout
from cpcuts.errors import InfeasibleError, Message, NoSolutionError
from cpcuts.regions.checker import check_regions
from cpcuts.regions.corners import solve_on_ground
from cpcuts.regions.parameters import RegionParameters
from cpcuts.regions.problem import RegionProblem, Regions


def mark_out(
    ground: DividedGround,
    shovel: Shovel,
    search: Search,
    parameters: RegionParameters,
    budget: Budget,
    listener: Listener,
    start: IssuedMarkout | None = None,
) -> IssuedMarkout:
    """The best markout found. It is no worse than `start`, if that suits this shovel."""
    blasts, started = [part.blast for part in ground.parts], time.monotonic()
    batches, finished = batches_of(blasts), list[int]()
    sizes = [sum(len(own.cells) for own in batch) for batch in batches]

    def solve(place: int, work: Budget) -> tuple[Regions, History, float]:
        began, batch = time.monotonic(), batches[place]
        problem, (number, blast, cells) = problem_of(batch, shovel), batch[0]
        where = f"{ground.parts[number].name}: " * (len(blasts) > 1)
        where = f"{where}Bench {blast.lattice.cells[cells[0], 2]}: " * (len(batches) > 1)

        def report(progress: Progress) -> None:
            if where:
                progress = replace(progress, blocks_done=sum(finished), blocks=sum(sizes))
            listener(replace(progress, stage=where + progress.stage))

        recorder = Recorder(report)
        known = [start.searched[n].layout.destination[own] for n, _, own in batch] if start else []
        regions = solve_on_ground(
            problem,
            work,
            effort=search.effort,
            seed=search.seed,
            start=np.concatenate(known) if known and not blast.overhang else None,
            listener=recorder,
            parameters=parameters,
        )
        if regions.labels is None:
            raise _failure(ground, regions, budget)
        regions = _checked(problem, regions)
        finished.append(sizes[place])
        last = Step(recorder.seconds, "checked", regions.objective, regions.bound)
        steps = delayed(leading_to(recorder.steps, last), began - started)
        history = tuple(step._replace(stage=where + step.stage) for step in steps)
        return regions, history, (time.monotonic() - began) / len(batch)

    # One small bench cannot keep several cores busy, so each thread then takes its own.
    if 1 < budget.threads <= len(sizes) and max(sizes) <= parameters.most_blocks_on_one_thread:
        solved = run_on_threads(solve, sizes, budget)
    else:
        solved = [solve(n, budget.share(size / sum(sizes[n:]))) for n, size in enumerate(sizes)]
    destination = [np.zeros(len(blast.lattice), dtype=np.int64) for blast in blasts]
    remnant = [np.zeros(len(blast.lattice), dtype=bool) for blast in blasts]
    benches = [list[BenchResult]() for _ in blasts]
    for batch, (regions, _, seconds) in zip(batches, solved, strict=True):
        assert regions.labels is not None
        ends = np.cumsum([len(own.cells) for own in batch])
        bound = regions.bound if len(batch) == 1 else None
        # Any cells after the last end are the empty ones of an overhang.
        for (number, blast, cells), end in zip(batch, ends, strict=True):
            destination[number][cells] = regions.labels[end - len(cells) : end]
            remnant[number][cells] = regions.remnants[end - len(cells) : end]
            benches[number] += _bench_results(
                blast, cells, destination[number], regions.status, bound, seconds
            )
    earlier, histories = [each[0] for each in solved], [each[1] for each in solved]
    found = list(map(partial(_markout, shovel), blasts, destination, remnant, benches))
    gap = math.fsum(each.bound - each.objective for each in earlier)
    markout = IssuedMarkout.joined(ground, shovel, found, gap)
    kept = markout.objective - math.fsum(each.objective for each in earlier)
    if len(ground.fixed):
        histories.append((Step(0.0, "keeping polygons", kept, kept),))
    return replace(markout, history=summed(histories))


def _markout(
    shovel: Shovel, blast: Blast, destination: Ints, remnant: Bools, benches: list[BenchResult]
) -> Markout:
    layout = _divided(blast, shovel, Layout.of(blast.lattice, destination, remnant))
    markout = Markout.laid_out(blast.model, shovel, blast.boundaries, layout)
    return replace(markout, benches=tuple(benches))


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
    blast: Blast,
    cells: Ints,
    destination: Ints,
    status: Status,
    bound: float | None,
    seconds: float,
) -> Iterator[BenchResult]:
    """Benches that share limits have one bound between them, and none of their own."""
    benches = np.unique(blast.lattice.cells[cells, 2]).tolist()
    bound = bound if len(benches) == 1 else None
    for bench in benches:
        own = blast.lattice.benches[bench]
        value = math.fsum(blast.values[own, destination[own]])
        yield BenchResult(bench, status, value, bound, seconds / len(benches))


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


def _failure(ground: DividedGround, regions: Regions, budget: Budget) -> BaseException:
    if budget.stop.is_set() and regions.status != "infeasible":
        return KeyboardInterrupt()
    blast, has_kept = ground.whole, len(ground.fixed) > 0
    if blast.limits:
        wanted = f"meet the limits ({'; '.join(map(str, blast.limits))})"
        wanted += " beside the kept polygons, which count in them" * has_kept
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
