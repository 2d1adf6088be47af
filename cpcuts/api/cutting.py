"""Cutting an opened mine, and counting the arcs between its cuts."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cpcuts.api.job import AnyResult, Job
from cpcuts.base.arrays import Ints
from cpcuts.base.progress import Listener
from cpcuts.base.warning import warn
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import Settings
from cpcuts.io.project.opening import Project
from cpcuts.io.project.slopes import project_slopes
from cpcuts.mine.model import BlockModel
from cpcuts.mine.precedence import cut_arcs


@dataclass(frozen=True, eq=False)
class CutsJob(Job[AnyResult]):
    """A job that makes or judges cuts under these settings."""

    project: Project
    settings: Settings

    @property
    def parameters(self) -> dict[str, Any]:
        return self.settings.to_options()


def cut_project(
    project: Project,
    settings: Settings,
    listener: Listener | None = None,
    checkpoint: Path | None = None,
) -> CheckedCuts:
    """Run the engine, and pass what it finds through the checker."""
    from cpcuts.cuts.driver import cut_mine

    model, arcs = with_slopes(project, settings, counts_arcs(settings))
    checked = cut_mine(model, settings, listener=listener, checkpoint=checkpoint, arcs=arcs)
    return with_arcs(checked, arcs)


def with_slopes(
    project: Project, settings: Settings, wanted: bool
) -> tuple[BlockModel, Ints | None]:
    """The arcs between blocks if they are wanted, and the model with any warning about them."""
    model = project.model
    if not wanted:
        return model, None
    slopes = project_slopes(project, settings.search.prec, settings.search.slope)
    warn(slopes.warnings)
    warnings = tuple(dict.fromkeys(model.warnings + slopes.warnings))
    return replace(model, warnings=warnings), slopes.arcs


def with_arcs(checked: CheckedCuts, arcs: Ints | None) -> CheckedCuts:
    """With a count of the arcs between cuts that follow from these arcs between blocks."""
    if arcs is None:
        return checked
    return replace(checked, arcs=len(cut_arcs(arcs, checked.cut_of_row)))


def counts_arcs(settings: Settings) -> bool:
    search = settings.search
    return search.mode == "tabu" or search.prec is not None or search.slope is not None
