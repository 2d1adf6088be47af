"""From a source and options to a run of `pit`."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np

from cpcuts.api.base_result import RunFiles
from cpcuts.api.job import Job
from cpcuts.api.load import Source, open_source
from cpcuts.api.public import public
from cpcuts.base.arrays import Floats
from cpcuts.base.jit import announcing_compiles
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.warning import warn_before_work
from cpcuts.cuts.settings import CUT_OPTIONS, Search, Settings
from cpcuts.errors import Message, require
from cpcuts.io.project.limits import accepted_values
from cpcuts.io.project.opening import Project
from cpcuts.io.project.slopes import project_slopes
from cpcuts.report.folder import RunFolder
from cpcuts.scheduling.ground import GroundLimits
from cpcuts.scheduling.shells.options import PIT_OPTIONS, ShellOptions
from cpcuts.scheduling.shells.prices import PricedBlocks
from cpcuts.scheduling.shells.result import Pit

if TYPE_CHECKING:
    from cpcuts.api.keywords import PitKeywords


@public(PIT_OPTIONS)
def pit(source: Source = None, **options: Unpack["PitKeywords"]) -> Pit:
    """Find the ultimate pit, and the nested shells that are best at lower or higher prices.

    Args:
        source: The mine, as for `solve`. It must have values.
    """
    return PitJob.prepare(source, options).run()


@dataclass(frozen=True, eq=False)
class PitJob(Job[Pit]):
    command = "pit"

    project: Project
    ground: GroundLimits
    values: Floats  # The model's, less the destinations that [schedule] closes to a block.
    factors: list[float]
    search: Search

    @classmethod
    def prepare(cls, source: Source, options: Mapping[str, Any]) -> Self:
        project = open_source(source, options, PIT_OPTIONS, as_lease=True)
        flags = ShellOptions.options().pick(options)
        fault = "{--factor} takes the place of {--shells} and {--max-factor}. Keep it, or those."
        require(not flags.get("factor") or len(flags) == 1, Message(fault))
        keys = {key: entry for key, entry in project.run_options.items() if key != "factor"}
        shells = ShellOptions.from_options(keys | flags if flags else project.run_options)
        require(
            project.model.values is not None,
            f"A pit needs values, and {project.model.name} has none. Name its value columns, or "
            "give prices, recoveries and costs under [economics]. 'cpcuts init' proposes them.",
        )
        with project.locating("schedule"):
            places = project.section("schedule").get("destinations", {})
            model, values = accepted_values(project.model, places)
        search = Settings.from_options({**project.options, **CUT_OPTIONS.pick(options)}).search
        slopes = project_slopes(project, search.prec, search.slope, options.get("slopes"))
        ground = GroundLimits.of(replace(project, model=model), slopes)
        warn_before_work(ground.model.warnings)
        return cls(replace(project, model=ground.model), ground, values, shells.factors, search)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"factor": self.factors, "prec": self.search.prec, "slope": self.search.slope}

    @property
    def files(self) -> RunFiles:
        return RunFiles.of(self.project, self.ground.slopes.file)

    def solve(self, listener: Listener, folder: RunFolder | None) -> Pit:
        started, ground, factors = time.monotonic(), self.ground, self.factors
        priced = PricedBlocks.of(ground.model, self.values)
        with announcing_compiles(listener):
            listener(Progress("following the slopes"))
            # Waste that no ore needs is never mined, so it needs no arcs.
            arcs = ground.slopes.arcs_of(priced.values_at(factors[-1]) > 0)
            listener(Progress("finding the pits"))
            shell = priced.shells(arcs, factors, ground.mineable(arcs))
        listener(Progress("checking the slopes"))
        order = np.where(shell < len(factors), shell, np.inf)
        ground.check(order, order)
        return Pit(self, ground, priced, factors, shell, time.monotonic() - started)
