"""What `solve` and `check` return."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Console

from cpcuts.api.base_result import BaseResult, RunFiles
from cpcuts.api.public import naming_keywords
from cpcuts.base.conversion import convert
from cpcuts.base.history import History
from cpcuts.base.status import Status
from cpcuts.cuts.result import CheckedCuts
from cpcuts.io.project.opening import Project
from cpcuts.report.cut_files import write_results
from cpcuts.report.remarks import cut_warnings
from cpcuts.report.spread import spread_of
from cpcuts.report.summary import summarise
from cpcuts.report.tables import block_table, cut_table, destination_table
from cpcuts.report.terminal import headline, print_details

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CutsResult(BaseResult):
    """A result whose status and scores are those of one set of cuts."""

    _checked: CheckedCuts

    @property
    def status(self) -> Status:
        """`optimal` (proven), `feasible`, or `unknown`: a rule is broken or a bench is not cut."""
        return self._checked.status

    @property
    def objective(self) -> float:
        """What the cuts score, as the checker works it out."""
        return self._checked.objective

    @property
    def bound(self) -> float | None:
        """No valid cuts with the fewest remnants score more. `None` where no bound is known."""
        return self._checked.bound

    @property
    def valid(self) -> bool:
        return self._checked.verdict.valid

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._checked.model.warnings

    def _history(self) -> History:
        """That of the cuts' own search, unless the result is about more than its cuts."""
        own = self._checked.history
        is_of_result = own and own[-1][1:] == (self.status, self.objective, self.bound)
        return own if is_of_result else super()._history()


class Result(CutsResult):
    """Cuts that the independent checker has judged. Printing one shows the terminal's report."""

    def __init__(
        self, checked: CheckedCuts, project: Project, files: RunFiles | None = None
    ) -> None:
        files = files or RunFiles.of(project)
        super().__init__(files, checked.interrupted, bool(checked.unfinished))
        self._checked, self._project = checked, project

    @property
    def broken_rules(self) -> dict[str, int]:
        """How many cuts break each rule; for `min_cuts` and `max_cuts`, how many benches."""
        return self._checked.broken

    @property
    def warnings(self) -> tuple[str, ...]:
        return cut_warnings(self._checked)

    @property
    def blocks(self) -> pd.DataFrame:
        """One row a block: `id, x, y, z, bench, cut, remnant, destination`."""
        return block_table(self._checked)

    @property
    def cuts(self) -> pd.DataFrame:
        """One row a cut or remnant group: its tonnes, grades, destination and accounts."""
        return spread_of(self._checked).beside(cut_table(self._checked))

    @property
    def benches(self) -> pd.DataFrame:
        """One row a bench: its status, objective, bound, accounts and scores."""
        return pd.DataFrame(self.summary["benches"])

    @property
    def destinations(self) -> pd.DataFrame:
        """One row a destination: the tonnes and grades that it receives, remnants included."""
        return destination_table(self._checked)

    @naming_keywords
    def plot(self, bench: int | Iterable[int] | None = None) -> "Figure":
        """Cut outlines over grade, rock type and destination. By default, up to four benches."""
        from cpcuts.report.maps import plot_cuts

        benches = None if bench is None else convert("bench", bench, tuple[int, ...])
        return plot_cuts(self._checked, benches)

    def __repr__(self) -> str:
        return f"<Result: {headline(self._checked).plain.replace(chr(10), '; ')}>"

    def _summarise(self) -> dict[str, Any]:
        return summarise(self._checked)

    def _print(self, console: Console) -> None:
        console.print(headline(self._checked))
        print_details(console, self._checked, self.summary)

    def _write(self, folder: Path) -> None:
        write_results(self._checked, folder, self.summary)
