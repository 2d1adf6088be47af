"""What similarity costs in value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd
from rich.console import Console

from cpcuts.api.base_result import RunFiles
from cpcuts.api.cutting import CutsJob, cut_project
from cpcuts.api.load import Source, prepare
from cpcuts.api.public import public
from cpcuts.api.result import CutsResult, Result
from cpcuts.base.progress import Listener, about
from cpcuts.base.status import worst_status
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import Settings
from cpcuts.errors import Message, require
from cpcuts.frontier.dichotomic import Frontier, dichotomic_search
from cpcuts.frontier.options import TRADEOFF_OPTIONS, TradeOffOptions
from cpcuts.io.project.opening import Project
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.console import new_table, print_table
from cpcuts.report.cut_files import write_results
from cpcuts.report.folder import RunFolder
from cpcuts.report.summary import FORMAT_VERSION, versions, write_summary
from cpcuts.report.tables import ACCOUNTS, totals
from cpcuts.report.terminal import column_formats
from cpcuts.report.text import counted, describe_benches, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.api.keywords import TradeoffKeywords

_TOTALS = ("similarity", "value", "value_lost", "dilution", "ore_loss", "cuts", "remnant_blocks")
_PRINTED = ("solution", "similarity", *ACCOUNTS, "cuts", "remnant_blocks", "status", "gap")


class TradeOff(CutsResult):
    """Solutions of which none beats another in both similarity and value.

    `status`, `objective`, `bound` and `gap` are those of the most similar solution, the first.
    The summary speaks for them all: it has their worst status, and no objective.
    """

    def __init__(self, frontier: Frontier, project: Project, settings: Settings) -> None:
        super().__init__(RunFiles.of(project), frontier.interrupted)
        self._frontier, self._project, self._settings = frontier, project, settings
        self._solutions = [point.cuts for point in frontier.points]
        self._checked = self._solutions[0]

    @property
    def table(self) -> pd.DataFrame:
        """One row a solution, from the most similar to the most valuable."""
        return pd.DataFrame([_record(number, cuts) for number, cuts in enumerate(self._solutions)])

    @property
    def results(self) -> Sequence[Result]:
        """The solutions themselves, in the order of the table."""
        return [Result(cuts, self._project) for cuts in self._solutions]

    def plot(self) -> "Figure":
        """Value against similarity."""
        from cpcuts.frontier.plot import plot_tradeoff

        return plot_tradeoff(self.table, self._checked)

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)

    def _summarise(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "instance": self._project.model.name,
            "synthetic": self._project.model.synthetic,
            "warnings": list(self.warnings),
            "status": worst_status(cuts.status for cuts in self._solutions),
            **dict.fromkeys(("objective", "bound", "gap")),
            "complete": self._frontier.complete,
            "interrupted": self._interrupted,
            "seconds": self._frontier.seconds,
            "tradeoff": self.table.to_dict("records"),
            "parameters": self._settings.to_options() | {"objective": "blend"},
            "versions": versions(),
        }

    def _print(self, console: Console) -> None:
        cuts = self._checked
        benches = describe_benches([result.bench for result in cuts.benches])
        console.print(
            f"{printable(cuts.model.title)}, {benches}: "
            f"{counted(len(self._solutions), 'non-dominated solution')} "
            f"from {counted(self._frontier.solves, 'blend')}",
            style="bold",
        )
        print_table(console, new_table(self.table, column_formats(*_PRINTED)))
        if self._frontier.complete:
            console.print("\nNo other blend of the two has a better solution than these.")

    def _write(self, folder: Path) -> None:
        from cpcuts.report.theme import save_figure

        write_csv(self.table, folder / "tradeoff.csv")
        save_figure(self.plot(), folder / "tradeoff.png")
        for number, cuts in enumerate(self._solutions):
            write_results(cuts, folder / f"solution-{number}")
        write_summary(self.summary, folder)


def _record(number: int, cuts: CheckedCuts) -> dict[str, Any]:
    """The status and the gap are for the blend whose weights are given."""
    figures = totals(cuts)
    return {
        "solution": number,
        **{name: figures[name] for name in (*_TOTALS, "value_with_remnants")},
        "similarity_weight": cuts.settings.objective.similarity,
        "value_weight": cuts.settings.objective.value,
        "status": cuts.status,
        "gap": cuts.gap,
    }


@public(TRADEOFF_OPTIONS)
def tradeoff(source: Source = None, **options: Unpack["TradeoffKeywords"]) -> TradeOff:
    """Solve blends of similarity and value, and keep the solutions that no other beats in both.

    A time limit is for all blends together.

    Args:
        source: What `solve` takes. The mine must have values.
    """
    return TradeOffJob.prepare(source, options).run()


@dataclass(frozen=True, eq=False)
class TradeOffJob(CutsJob[TradeOff]):
    command = "tradeoff"
    resumable = True

    points: int

    @classmethod
    def prepare(cls, source: Source, options: Mapping[str, Any]) -> Self:
        require("objective" not in options, "A trade-off sets the objective itself. Leave it out.")
        project, settings = prepare(source, options, TRADEOFF_OPTIONS)
        asked = project.run_options if options.get("points") is None else options
        points, mode = TradeOffOptions.from_options(asked).points, settings.search.mode
        require(
            mode in ("cop", "anneal"),
            Message("{--mode:{mode}} does not optimise a blend. Use cop or anneal.", mode=mode),
        )
        require(
            project.model.values is not None,
            f"A trade-off needs values, and {project.model.name} has none. Name its value columns, "
            "or give prices, recoveries and costs in a project file.",
        )
        return cls(project, settings, points)

    def solve(self, listener: Listener, folder: RunFolder | None) -> TradeOff:
        def solve_blend(blend: Settings, number: int) -> CheckedCuts:
            hear = about(f"Blend {number} of {self.points}", listener)
            checkpoint = folder.checkpoint / str(number) if folder else None
            return cut_project(self.project, blend, hear, checkpoint)

        frontier = dichotomic_search(solve_blend, self.settings, self.points)
        return TradeOff(frontier, self.project, self.settings)
