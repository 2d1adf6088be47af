"""The search for large cuts: starts from the LP, and large-neighbourhood search (Shaw, 1998).

A neighbourhood is a window of a few adjacent cuts, which iterated local search recuts. The windows
of a batch are recut at once, on threads, and partition crossover settles where they overlap.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick
from cpcuts.base.threads import run_on_threads
from cpcuts.cuts.heuristics.tiling import can_tile, improve_tiles
from cpcuts.cuts.large.parameters import LARGE_SEARCH, LargeSearchParameters
from cpcuts.cuts.large.recutting import Recutter
from cpcuts.cuts.large.triangles import Bytes
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window
from cpcuts.cuts.problem import REMNANT, renumbered


@dataclass(frozen=True, eq=False)
class LargeCutSearch:
    """`levels` is the LP's solution, as `CliqueBound` holds it, and `scale` is `move_scale`."""

    levels: Bytes
    scale: Floats
    effort: float = 1.0
    parameters: LargeSearchParameters = LARGE_SEARCH

    def improve(
        self, best: Incumbent, rng: Generator, budget: Budget, tick: Tick = no_tick
    ) -> None:
        """Merge in a new start from the LP, and then recut windows of the result."""
        tuning = self.parameters
        for stage, share in (
            (LargeCutSearch._restart, tuning.restart_share),
            (LargeCutSearch._polish, 1),
        ):

            def of_tile(own: Incumbent, tile: Window, stream: Generator, work: Budget) -> None:
                part = replace(self, levels=self.levels[tile.blocks], scale=self.scale[tile.blocks])
                stage(part, own, stream, work, no_tick)  # noqa: B023

            if can_tile(best.graph, tuning.tiling):
                improve_tiles(best, of_tile, rng, budget.share(share), tick, tuning.tiling)
            else:
                stage(self, best, rng, budget.share(share), tick)

    def _restart(self, best: Incumbent, rng: Generator, budget: Budget, tick: Tick) -> None:
        if budget.expired():
            return
        tuning = self.parameters
        recutter = Recutter(best.graph, self.scale, rng, parameters=tuning.annealing)
        own = Incumbent(best.graph, recutter.recut(self.levels, None, tuning.start, budget))
        if own.layout.cuts and not own.layout.missing_cuts:
            self._recut_windows(own, tuning.restart_passes * self.effort, rng, budget, tick)
            best.crossover(own.layout)

    def _polish(self, best: Incumbent, rng: Generator, budget: Budget, tick: Tick) -> None:
        self._recut_windows(best, self.parameters.passes * self.effort, rng, budget, tick)

    def _recut_windows(
        self, best: Incumbent, passes: float, rng: Generator, budget: Budget, tick: Tick
    ) -> None:
        """Each block is in about so many windows. The one that was in fewest is the next centre."""
        tuning, visits = self.parameters, np.zeros(len(self.scale))
        to_cover = best.layout.cuts / np.mean(tuning.window_cuts)
        batch = int(np.clip(tuning.batch_cover * to_cover, *tuning.batch))
        while visits.mean() < passes and not budget.expired():
            tick(visits.mean() / passes)
            windows, head_start = [], tuning.remnant_visits * (best.layout.labels == REMNANT)
            for cuts in rng.integers(*tuning.window_cuts, size=batch, endpoint=True):
                centre = int(np.argmin(visits - head_start + rng.random(len(visits))))
                windows.append(best.window(centre, cuts))
                visits[windows[-1].blocks] += 1
            _merge(best, windows, self._recut(windows, rng, budget))

    def _recut(self, windows: list[Window], rng: Generator, budget: Budget) -> list[BenchLayout]:
        tuning, streams = self.parameters, rng.spawn(len(windows))

        def recut(number: int, _: Budget) -> BenchLayout:
            window, stream = windows[number], streams[number]
            start = None if stream.random() < tuning.fresh else window.layout
            scale, levels = self.scale[window.blocks], self.levels[window.blocks]
            recutter = Recutter(window.graph, scale, stream, parameters=tuning.annealing)
            return recutter.recut(levels, start, tuning.window, budget)

        return run_on_threads(recut, [len(window.blocks) for window in windows], budget)


def _merge(best: Incumbent, windows: list[Window], layouts: list[BenchLayout]) -> None:
    """Take each window's gain, if it can stand beside those taken before it."""
    before = best.layout
    for window, layout in zip(windows, layouts, strict=True):
        if layout.beats(window.layout):
            changed = Incumbent(best.graph, before)
            changed.replace(window, layout)
            (best.offer if best.layout is before else best.crossover)(changed.layout)
    best.layout = replace(best.layout, labels=renumbered(best.layout.labels))
