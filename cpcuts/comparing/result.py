"""What `compare` returns."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Console

from cpcuts.api.base_result import BaseResult, RunFiles
from cpcuts.api.public import naming_keywords
from cpcuts.api.result import Result
from cpcuts.base.conversion import convert
from cpcuts.base.status import Status
from cpcuts.comparing.table import Entry, best_method, comparison_table, gap_to, least_bound
from cpcuts.comparing.terminal import print_comparison
from cpcuts.cuts.settings import Settings
from cpcuts.io.project.opening import Project
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.cut_files import write_cut_files
from cpcuts.report.summary import FORMAT_VERSION, versions, write_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(BaseResult):
    """Several sets of cuts of the same blocks. Printing one shows the terminal's report.

    `status`, `objective`, `bound` and `gap` are those of the best valid method: the one with the
    fewest remnants, then the greatest objective. If no method is valid, nor is the comparison.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        project: Project,
        settings: Settings,
        files: RunFiles,
        interrupted: bool,
    ) -> None:
        super().__init__(files, interrupted)
        self._entries, self._project, self._settings = entries, project, settings
        self._cuts = {entry.name: entry.checked for entry in entries if entry.checked}
        self._best = self._cuts[best_method(self._cuts)]

    @property
    def status(self) -> Status:
        return self._best.status

    @property
    def objective(self) -> float:
        return self._best.objective

    @property
    def bound(self) -> float | None:
        return self._best.bound

    @property
    def valid(self) -> bool:
        return not self._best.broken

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._best.model.warnings

    @property
    def table(self) -> pd.DataFrame:
        """One row a method, indexed by its name. `docs/compare.md` explains the columns."""
        return self._table.copy()

    @property
    def results(self) -> Mapping[str, Result]:
        """The cuts of each method that found any."""
        return {name: Result(cuts, self._project) for name, cuts in self._cuts.items()}

    @naming_keywords
    def plot(self, bench: int | None = None, layer: str | None = None) -> "Figure":
        """One bench, by default the largest, as each method cuts it.

        Args:
            layer: What colours the blocks: `destination` (the default), `grade` or `rock`.
        """
        from cpcuts.comparing.plot import plot_comparison

        return plot_comparison(self._cuts, convert("bench", bench, int | None), layer)

    def __repr__(self) -> str:
        return f"<Comparison: {', '.join(entry.name for entry in self._entries)}>"

    @cached_property
    def _table(self) -> pd.DataFrame:
        return comparison_table(self._entries, self._cuts)

    def _summarise(self) -> dict[str, Any]:
        bound = least_bound(self._cuts)
        return {
            "format_version": FORMAT_VERSION,
            "instance": self._best.model.name,
            "synthetic": self._best.model.synthetic,
            "warnings": list(self.warnings),
            "best_method": best_method(self._cuts),
            "status": self.status,
            "objective": self.objective,
            "gap": gap_to(bound, self._best),
            "bound": bound,
            "interrupted": self._interrupted,
            "comparison": self._table.reset_index().to_dict("records"),
            "parameters": self._settings.to_options() | {"mode": None},
            "versions": versions(),
        }

    def _print(self, console: Console) -> None:
        print_comparison(console, self._table, self._cuts)

    def _write(self, folder: Path) -> None:
        from cpcuts.report.theme import save_figure

        write_csv(self._table.reset_index(), folder / "comparison.csv")
        save_figure(self.plot(), folder / "comparison.png")
        for entry in self._entries:
            if entry.checked and entry.seconds is not None:
                write_cut_files(entry.checked, folder / entry.name)
        write_summary(self.summary, folder)
