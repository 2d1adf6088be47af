"""What `dig` returns."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Console

from cpcuts.api.base_result import BaseResult, RunFiles
from cpcuts.api.public import naming_keywords
from cpcuts.base.conversion import convert
from cpcuts.base.history import History, Step, leading_to
from cpcuts.base.status import Status
from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.tables import headline, print_dig
from cpcuts.errors import require
from cpcuts.report.tables import block_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DigResult(BaseResult):
    """Dig limits that the independent checker has passed. Printing shows the terminal's report."""

    def __init__(self, outcome: DigOutcome, files: RunFiles) -> None:
        super().__init__(files, outcome.interrupted)
        self._outcome = outcome

    @property
    def status(self) -> Status:
        """`optimal` (proven) or `feasible`."""
        return self._outcome.markout.status

    @property
    def objective(self) -> float:
        """The value of all blocks at their destinations, before any straightening."""
        return self._outcome.markout.objective

    @property
    def bound(self) -> float | None:
        """No dig limits of this width that meet the limits are worth more."""
        return self._outcome.markout.bound

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why this is probably not what was meant. Each was raised as a `CpcutsWarning` too."""
        return self._outcome.warnings

    @property
    def blocks(self) -> pd.DataFrame:
        """One row a block: `id, x, y, z, bench, cut, remnant, destination`. `cut` is a polygon."""
        return block_table(self._outcome.markout)

    @property
    def cuts(self) -> pd.DataFrame:
        """One row a polygon: its name, blast and destination, and the figures of its lines."""
        return self._outcome.polygon_table()

    @property
    def polygons(self) -> pd.DataFrame:
        """`cuts`, with each polygon as a Shapely shape in the column `geometry`."""
        return self.cuts.assign(geometry=self._outcome.markout.shapes)

    @property
    def benches(self) -> pd.DataFrame:
        """One row a bench: its status, objective, bound and accounts."""
        return pd.DataFrame(self.summary["benches"])

    @property
    def destinations(self) -> pd.DataFrame:
        """One row a destination: its width, and the tonnes and grades that it receives."""
        return pd.DataFrame(self.summary["destinations"])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The other tables, by file name: `totals`, `widths`, `stakes` and so on."""
        additions = self._outcome.additions
        return {name: table.copy() for added in additions for name, table in added.tables.items()}

    @naming_keywords
    def plot(self, bench: int | Iterable[int] | None = None) -> "Figure":
        """The polygons over grade, and by destination. By default, up to four benches."""
        from cpcuts.digging.report.plots import plot_markout

        benches = None if bench is None else convert("bench", bench, tuple[int, ...])
        return plot_markout(self._outcome.markout, self.cuts, self.summary, benches)

    def picture(self, name: str) -> "Figure":
        """A picture that an option adds, by file name: `widths`, `against` and so on."""
        additions = self._outcome.additions
        pictures = {name: draw for added in additions for name, draw in added.pictures.items()}
        known = f"It has: {', '.join(pictures)}." if pictures else "Its only one is plot()."
        require(name in pictures, f"This result has no picture '{name}'. {known}")
        return pictures[name]()

    def __repr__(self) -> str:
        words = headline(self._outcome, self.summary).plain.replace("\n", "; ")
        return f"<DigResult: {words}>"

    def _history(self) -> History:
        last = Step(self._outcome.seconds, self.status, self.objective, self.bound)
        return leading_to(self._outcome.markout.history, last)

    def _summarise(self) -> dict[str, Any]:
        return self._outcome.summarise()

    def _write(self, folder: Path) -> None:
        from cpcuts.digging.report.files import write_dig

        write_dig(self._outcome, self.summary, folder)

    def _print(self, console: Console) -> None:
        print_dig(console, self._outcome, self.summary)
