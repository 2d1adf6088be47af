"""What `dig` returns."""

from collections.abc import Iterable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Console

from cpcuts.api.public import naming_keywords
from cpcuts.api.result import run_folder
from cpcuts.base.conversion import convert
from cpcuts.base.status import Status
from cpcuts.digging.job import DigJob
from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.summary import polygon_table, summarise_dig
from cpcuts.digging.report.terminal import headline, print_dig
from cpcuts.errors import require
from cpcuts.report.printed import Printed
from cpcuts.report.tables import block_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DigResult(Printed):
    """Dig limits that the independent checker has passed. Printing shows the terminal's report."""

    def __init__(self, outcome: DigOutcome, job: DigJob) -> None:
        self._outcome = outcome
        self._job = job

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
    def gap(self) -> float | None:
        """`(bound - objective) / abs(objective)`."""
        return self._outcome.markout.gap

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
        """One row a polygon: its tonnes, grades, destination and accounts."""
        return polygon_table(self._outcome)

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
        """Those that options add, by the names of their files: `widths`, `stakes` and so on."""
        additions = self._outcome.additions
        return {name: table.copy() for added in additions for name, table in added.tables.items()}

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds: `value`, `dilution`, `ore_loss`, `against` and the rest."""
        return summarise_dig(self._outcome)

    @naming_keywords
    def plot(self, bench: int | Iterable[int] | None = None) -> "Figure":
        """The polygons over grade, and by destination. By default, up to four benches."""
        from cpcuts.digging.report.plan import plot_markout

        benches = None if bench is None else convert("bench", bench, tuple[int, ...])
        return plot_markout(self._outcome.markout, self.summary, benches)

    def picture(self, name: str) -> "Figure":
        """One that an option adds, by the name of its file: `widths`, `against` and so on."""
        additions = self._outcome.additions
        pictures = {name: draw for added in additions for name, draw in added.pictures.items()}
        known = f"It has: {', '.join(pictures)}." if pictures else "Its only one is plot()."
        require(name in pictures, f"This result has no picture '{name}'. {known}")
        return pictures[name]()

    @naming_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the files of `cpcuts dig`, and return the folder.

        Earlier results there move to its `earlier/` folder, unless `overwrite` is set.
        """
        from cpcuts.digging.report.files import write_dig

        target = run_folder(self._job.project, "dig", {}, Path(folder), overwrite, self._job.inputs)
        with target.publishing() as staging:
            write_dig(self._outcome, self.summary, staging)
        return target.path

    def __repr__(self) -> str:
        words = headline(self._outcome, self.summary).plain.replace("\n", "; ")
        return f"<DigResult: {words}>"

    def _print(self, console: Console) -> None:
        print_dig(console, self._outcome, self.summary)
