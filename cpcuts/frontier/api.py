"""What similarity costs in value."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from cpcuts.api.cutting import cut_project
from cpcuts.api.load import Source, prepare
from cpcuts.api.public import naming_keywords, public
from cpcuts.api.result import Result, run_folder
from cpcuts.base.progress import Listener, Progress
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import Settings
from cpcuts.errors import require
from cpcuts.frontier.options import TRADEOFF_OPTIONS, TradeOffOptions
from cpcuts.frontier.report import tradeoff_table, write_tradeoff
from cpcuts.frontier.tracing import Frontier, trace_frontier
from cpcuts.io.project.opening import Project
from cpcuts.report.progress import shown_if_slow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.api.keywords import TradeoffKeywords


class TradeOff:
    """Solutions of which none beats another in both similarity and value."""

    def __init__(self, frontier: Frontier, project: Project, settings: Settings) -> None:
        self._frontier = frontier
        self._project = project
        self._settings = settings

    @property
    def table(self) -> pd.DataFrame:
        """One row a solution, from the most similar to the most valuable."""
        return tradeoff_table(self._frontier)

    @property
    def results(self) -> Sequence[Result]:
        """The solutions themselves, in the order of the table."""
        return [Result(point.cuts, self._project) for point in self._frontier.points]

    @naming_keywords
    def plot(self) -> "Figure":
        """Value against similarity."""
        from cpcuts.frontier.plot import plot_tradeoff

        return plot_tradeoff(self._frontier)

    @naming_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the files of `cpcuts tradeoff`, and return the folder."""
        target = run_folder(self._project, "tradeoff", {}, Path(folder), overwrite)
        with target.publishing() as staging:
            write_tradeoff(self._frontier, self._settings, staging)
        return target.path

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


@public(TRADEOFF_OPTIONS)
def tradeoff(source: Source = None, **options: Unpack["TradeoffKeywords"]) -> TradeOff:
    """Solve blends of similarity and value, and keep the solutions that no other beats in both.

    A time limit is for all blends together.

    Args:
        source: What `solve` takes. The mine must have values.
    """
    require("objective" not in options, "A trade-off sets the objective itself. Leave it out.")
    project, settings = prepare(source, options, TRADEOFF_OPTIONS)
    with shown_if_slow() as listener:
        frontier = trace_project(project, settings, options.get("points"), listener)
    return TradeOff(frontier, project, settings)


def trace_project(
    project: Project,
    settings: Settings,
    points: int | None,
    listener: Listener,
    checkpoint: Path | None = None,
) -> Frontier:
    asked = project.run_options if points is None else {"points": points}
    points = TradeOffOptions.from_options(asked).points
    require(
        settings.search.mode in ("cop", "anneal"),
        f"--mode {settings.search.mode} does not optimise a blend. Use cop or anneal.",
    )
    require(
        project.model.values is not None,
        f"A trade-off needs values, and {project.model.name} has none. Name its value columns, "
        "or give prices, recoveries and costs in a project file.",
    )

    def solve_blend(blend: Settings, number: int) -> CheckedCuts:
        def hear(progress: Progress) -> None:
            listener(replace(progress, stage=f"Blend {number} of {points}: {progress.stage}"))

        return cut_project(project, blend, hear, checkpoint and checkpoint / str(number))

    return trace_frontier(solve_blend, settings, points)
