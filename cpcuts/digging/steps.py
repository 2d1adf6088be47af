"""A run of `dig`, step by step: mark out, straighten, compare, and say how sure it all is."""

import threading
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.jit import announcing_compiles
from cpcuts.base.parallel import available_cores
from cpcuts.base.progress import Listener, Progress, counting_down
from cpcuts.digging.advice import advice_on
from cpcuts.digging.blast import Blast, Shovel
from cpcuts.digging.job import DigJob
from cpcuts.digging.lines.against import compare
from cpcuts.digging.lines.straighten import compile_search, straighten
from cpcuts.digging.marking import mark_out
from cpcuts.digging.markout import Markout
from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.limits import limits_met
from cpcuts.digging.report.widths import width_curve
from cpcuts.errors import InfeasibleError, NoSolutionError
from cpcuts.mine.footprints import clip
from cpcuts.regions.engine import compile_region_kernels
from cpcuts.report.addition import Addition
from cpcuts.report.spread import cut_spread

_STRAIGHTENING_SHARE = 0.25  # Of a time limit.


def run_dig(job: DigJob, listener: Listener) -> DigOutcome:
    """After Ctrl-C or the time limit, each step that is left gives its quickest answer."""
    compile_region_kernels(listener)
    if job.straighten:
        with announcing_compiles(listener):
            compile_search()
    began, stop = time.monotonic(), threading.Event()
    budget = Budget.of(job.search.time_limit, stop, job.search.workers or available_cores())
    listener = counting_down(listener, budget.deadline)
    with stop_on_interrupt(stop):
        marking = budget.share(1 - _STRAIGHTENING_SHARE * job.straighten)
        markout, compared = _compare_shovels(job, marking, listener)
        moved = list(_cost_of_unmoved_lines(job, markout, marking, listener))
        markout = _within_outline(markout)
        additions = [advice_on(markout, job.blast.overhang), limits_met(markout, job.blast.limits)]
        if job.straighten:
            listener(Progress("Straightening"))
            markout, straightened = straighten(markout, _upper_limits(job.blast), budget)
            additions.append(straightened)
        if job.drawn is not None:
            additions.append(compare(markout, job.drawn))
        sent = markout.polygon_destination
        additions += [*moved, cut_spread(markout.model, markout.cut_of_row, sent, "polygon")]
    seconds = time.monotonic() - began
    return DigOutcome(markout, (*additions, *compared), job.parameters, seconds, stop.is_set())


def _compare_shovels(
    job: DigJob, budget: Budget, listener: Listener
) -> tuple[Markout, list[Addition]]:
    """The first shovel's markout, and the curve of them all if there are several.

    The widest goes first. Its answer starts the next, as a narrower shovel can dig it too.
    """
    first, found, notes = job.shovels[0], list[Markout](), []
    widest_first = sorted(job.shovels, key=lambda shovel: -np.prod(shovel, axis=1).sum())
    for done, shovel in enumerate(widest_first):
        share = budget.share(1 / (len(widest_first) - done + (job.unmoved is not None)))
        width = _varied_width(shovel, job.shovels)
        told = _telling(listener, f"Width {width}") if len(job.shovels) > 1 else listener
        try:
            found.append(mark_out(job.blast, shovel, job.search, share, told, *found[-1:]))
        except (InfeasibleError, NoSolutionError, KeyboardInterrupt) as error:
            if shovel == first:
                raise
            notes.append(f"Width {width} is left out. {_reason(error)}")
    markout = next(markout for markout in found if markout.widths == first)
    if len(found) == 1:
        return markout, [Addition(notes=notes)]
    found.reverse()
    curve = width_curve(found, [_varied_width(each.widths, job.shovels) for each in found])
    return markout, [replace(curve, notes=notes)]


def _cost_of_unmoved_lines(
    job: DigJob, markout: Markout, budget: Budget, listener: Listener
) -> Iterator[Addition]:
    if job.movement is None or job.unmoved is None:
        return
    told = _telling(listener, "Unmoved rock")
    try:
        unmoved = mark_out(job.unmoved, markout.widths, job.search, budget, told)
    except (InfeasibleError, NoSolutionError, KeyboardInterrupt) as error:
        yield Addition(notes=[f"There are no unmoved lines to compare with. {_reason(error)}"])
    else:
        yield job.movement.addition(markout, _within_outline(unmoved))


def _reason(error: BaseException) -> str:
    return str(error) or "The run was stopped."


def _within_outline(markout: Markout) -> Markout:
    if not markout.model.outline:
        return markout
    lines = clip(markout.shapes, markout.polygon_bench, markout.model.outline)
    return replace(markout, lines=lines)


def _upper_limits(blast: Blast) -> list[tuple[Floats, float]]:
    """Each side of each limit, as amounts by block and destination, and their greatest sum."""
    return [
        (sign * row.weights, sign * side)
        for limit in blast.limits
        for row in limit.rows(blast.model)
        for sign, side in ((1, row.upper), (-1, row.lower))
        if np.isfinite(side)
    ]


def _varied_width(shovel: Shovel, shovels: list[Shovel]) -> str:
    """The width that tells this shovel from the others."""
    varies = [len(set(widths)) > 1 for widths in zip(*shovels, strict=True)]
    return str(shovel[int(np.argmax(varies))])


def _telling(listener: Listener, what: str) -> Listener:
    return lambda progress: listener(replace(progress, stage=f"{what}: {progress.stage}"))
