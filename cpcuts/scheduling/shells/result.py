"""What `pit` returns, its report, and the files that it is saved as."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.text import Text

from cpcuts.api.base_result import BaseResult
from cpcuts.api.job import Job
from cpcuts.base.arrays import Ints
from cpcuts.base.durations import format_duration
from cpcuts.base.status import Status
from cpcuts.io.results.write_back import write_back
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.mine.account import Account, Flows
from cpcuts.report.console import STATUS_STYLES, Format, new_table, print_table, whole
from cpcuts.report.html import Section, write_page
from cpcuts.report.summary import FORMAT_VERSION, versions, write_summary
from cpcuts.report.text import counted, format_number, printable, significant
from cpcuts.scheduling.ground import GroundLimits, error_in_words
from cpcuts.scheduling.report.tables import head_grade_column, tonnes_column
from cpcuts.scheduling.shells.prices import PricedBlocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Pit(BaseResult):
    """The ultimate pit and its nested shells, with their walls checked against the slopes.

    Shells count from 1. Pit n holds the blocks of the shells up to n.
    """

    def __init__(
        self,
        job: Job["Pit"],
        ground: GroundLimits,
        priced: PricedBlocks,
        factors: list[float],
        shell: Ints,
        seconds: float,
    ) -> None:
        """`shell` is a place among the `factors`, or their number for a block in no pit."""
        super().__init__(job.files)
        self._ground, self._model, self._priced = ground, ground.model, priced
        self._factors, self._shell, self._seconds = factors, shell, seconds
        self._parameters, self._ultimate = job.parameters, factors.index(1)
        self._rows = np.flatnonzero(shell < len(factors))
        self._destination = priced.values[:, self._rows].argmax(axis=0)

    @property
    def status(self) -> Status:
        """Always `optimal`, as a maximum closure is exact."""
        return "optimal"

    @property
    def objective(self) -> float:
        """The undiscounted value of the ultimate pit, whose factor is 1."""
        return float(self._priced.values[:, self._shell <= self._ultimate].max(axis=0).sum())

    @property
    def bound(self) -> float:
        """No pit is worth more than the ultimate one."""
        return self.objective

    @property
    def warnings(self) -> tuple[str, ...]:
        found = self._model.warnings + self._ground.side_warnings(self._shell < len(self._factors))
        if (self._shell > self._ultimate).all():
            found += (
                f"No part of {self._model.name} pays for the rock above it, so the ultimate pit is "
                "empty. Check its values and its slopes.",
            )
        return found

    @property
    def shells(self) -> pd.DataFrame:
        """One row a pit, with the shells within it. Destinations and value are at full prices."""
        model, count = self._model, len(self._factors)
        account = Account.of(model, Flows(self._rows, self._destination), self._priced.values.T)
        shell = self._shell[self._rows]
        pit, within = np.tril_indices(count)

        def by_pit(chosen: Any) -> Account:
            return account[chosen].by(shell[chosen], count)[within].by(pit)

        mined, ore = by_pit(slice(None)), by_pit(model.is_plant[self._destination]).tonnes
        table = {
            "shell": np.arange(1, count + 1),
            "factor": self._factors,
            "blocks": np.bincount(shell, minlength=count).cumsum(),
            "tonnes": mined.tonnes,
        }
        grades = {}
        for number, place in enumerate(model.destinations):
            received = by_pit(self._destination == number)
            table[tonnes_column(place.name)] = received.tonnes
            for element, grade in received.grades(of_assayed=True).items():
                grades[head_grade_column(element, place.name)] = grade
        strip_ratio = (mined.tonnes - ore) / np.where(ore > 0, ore, np.nan)
        return pd.DataFrame(table | grades | {"strip_ratio": strip_ratio, "value": mined.value})

    @property
    def blocks(self) -> pd.DataFrame:
        """One row a block of any pit: `id, x, y, z, bench, shell, factor, destination`."""
        model, rows = self._model, self._rows
        x, y, z = model.grid.to_world(model.cells[rows]).round(6).T
        names = np.array([place.name for place in model.destinations], dtype=object)
        return pd.DataFrame(
            {"id": model.ids[rows], "x": x, "y": y, "z": z, "bench": model.cells[rows, 2]}
            | {"shell": self._shell[rows] + 1, "factor": np.array(self._factors)[self._shell[rows]]}
            | {"destination": names[self._destination]}
        )

    def plot(self) -> "Figure":
        """The pit-by-pit chart: tonnes and value against the factor."""
        from cpcuts.scheduling.shells.plots import plot_pit_by_pit

        return plot_pit_by_pit(self.shells, self._model, self._factor_name)

    def plot_sections(self) -> "Figure":
        """The shells in plan, and in two sections through the deepest part of the pit."""
        from cpcuts.scheduling.shells.plots import plot_shells

        return plot_shells(
            self._model, np.append(self._factors, np.nan)[self._shell], self._ground.lease
        )

    def __repr__(self) -> str:
        return f"<Pit: {self._headline()}>"

    @property
    def _factor_name(self) -> str:
        return "the prices" if self._priced.from_prices else "each block's gain over dumping it"

    def _headline(self) -> str:
        inside = self._shell <= self._ultimate
        return (
            f"{printable(self._model.title)}: the ultimate pit is worth {whole(self.objective)}, "
            f"with {whole(self._model.tonnes[inside].sum())} t in {counted(inside.sum(), 'block')}"
        )

    def _remarks(self) -> list[str]:
        lines = [
            "Slopes: " + self._ground.slopes.origin,
            *error_in_words(self._ground.slope_error),
            "Each pit holds those before it. Values are undiscounted, and at the full prices.",
        ]
        if first := self._shell.min():
            lines.append(f"No pit pays at a factor of {self._factors[first - 1]:g} or less.")
        if not self._priced.from_prices:
            lines.append(f"Values come from columns, so the factors are on {self._factor_name}.")
        return lines

    def _summarise(self) -> dict[str, Any]:
        shells = self.shells.to_dict("records")
        return {
            "format_version": FORMAT_VERSION,
            "instance": self._model.name,
            "synthetic": self._model.synthetic,
            **{name: getattr(self, name) for name in ("status", "objective", "bound", "gap")},
            "valid": self.valid,
            "seconds": self._seconds,
            "ultimate_pit": shells[self._ultimate],
            "slopes": self._ground.slopes.origin,
            "slope_error": self._ground.slope_error,
            "factors_on": self._factor_name,
            "shells": shells,
            "parameters": dict(self._parameters),
            "columns": dict(self._model.roles),
            "notes": list(self._model.notes),
            "warnings": list(self.warnings),
            "versions": versions(),
        }

    def _print(self, console: Console) -> None:
        against = "true cones" if self._ground.slopes.walls else "the file's arcs"
        heading = Text.assemble(
            (self._headline() + "\n", "bold"),
            (self.status, STATUS_STYLES[self.status]),
            f", checked block by block against {against}, {format_duration(self._seconds)}",
        )
        console.print(heading, soft_wrap=True)
        columns: dict[str, tuple[str, Format]] = {
            "shell": ("Shell", whole),
            "factor": ("Factor", "{:g}".format),
            "tonnes": ("Tonnes", whole),
        }
        for place in (place.name for place in self._model.destinations if place.is_plant):
            columns[tonnes_column(place)] = (f"To {place}", whole)
            for element in list(self._model.grades)[:2]:
                columns[head_grade_column(element, place)] = (element, significant)
        columns |= {"strip_ratio": ("Strip", format_number), "value": ("Value", whole)}
        if len(self._rows):
            print_table(console, new_table(self.shells.query("blocks > 0"), columns))
        console.print()
        for line in self._remarks():
            console.print(printable(line), soft_wrap=True)

    def _write(self, folder: Path) -> None:
        from cpcuts.report.theme import save_figure

        shells, blocks = self.shells, self.blocks
        write_csv(shells, folder / "shells.csv")
        write_csv(blocks, folder / "blocks.csv")
        added = blocks[["shell", "factor", "destination"]].set_axis(self._rows)
        write_back(self._model, added, folder / "input_with_shells.csv")
        chart, sections = self.plot(), self.plot_sections()
        save_figure(chart, folder / "shells.png")
        save_figure(sections, folder / "sections.png")
        notes = [*self._remarks(), *self._model.notes]
        parts = [
            Section("Pit by pit", self._headline() + ".", notes=notes, figure=chart, table=shells),
            Section("Plan and sections", figure=sections),
        ]
        title = f"{self._model.title}: nested pits"
        write_page(folder / "report.html", title, parts, warnings=self.warnings)
        write_summary(self.summary, folder)
