"""What `compare` returns."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpcuts.api.base_result import RunFiles
from cpcuts.api.public import naming_keywords
from cpcuts.api.result import CutsResult, Result
from cpcuts.base.conversion import convert
from cpcuts.comparing.table import (
    REFERENCE,
    Entry,
    best_method,
    best_rows,
    comparison_table,
    gap_to,
    least_bound,
    measures_of,
)
from cpcuts.cuts.settings import Settings
from cpcuts.io.project.opening import Project
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.console import STATUS_STYLES, print_table
from cpcuts.report.cut_files import write_cut_files
from cpcuts.report.summary import FORMAT_VERSION, versions, write_summary
from cpcuts.report.text import counted, describe_benches, format_number, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(CutsResult):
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
        self._checked = self._cuts[best_method(self._cuts)]

    @property
    def table(self) -> pd.DataFrame:
        """One row a method, indexed by its name. `docs/compare.md` explains the columns."""
        return self._table.copy()

    @property
    def results(self) -> Mapping[str, Result]:
        """The cuts of each method that found any."""
        return {name: Result(cuts, self._project) for name, cuts in self._cuts.items()}

    @property
    def history(self) -> pd.DataFrame:
        """The histories of all methods, each timed from its own start, with a column `method`."""
        histories = (result.history.assign(method=name) for name, result in self.results.items())
        return pd.concat(histories, ignore_index=True)

    def plot_history(self) -> "Figure":
        """The objective and the bound of each method against its own time, overlaid."""
        from cpcuts.report.history_plot import plot_histories

        histories = {
            name if result.valid else f"{name} (breaks rules)": result.history
            for name, result in self.results.items()
        }
        return plot_histories(histories, self._checked.model.title)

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
            "instance": self._checked.model.name,
            "synthetic": self._checked.model.synthetic,
            "warnings": list(self.warnings),
            "best_method": best_method(self._cuts),
            "status": self.status,
            "objective": self.objective,
            "gap": gap_to(bound, self._checked),
            "bound": bound,
            "interrupted": self._interrupted,
            "comparison": self._table.reset_index().to_dict("records"),
            "parameters": self._settings.to_options() | {"mode": None},
            "versions": versions(),
        }

    def _print(self, console: Console) -> None:
        table, cuts, checked = self._table, self._cuts, self._checked
        where = describe_benches([result.bench for result in checked.benches])
        headline = Text.assemble(
            (f"{printable(checked.model.title)}, {where}: ", "bold"),
            counted(len(checked.rows), "block"),
        )
        if (bound := least_bound(cuts)) is not None:
            headline.append(f", bound on {checked.settings.objective.name} {format_number(bound)}")
        console.print(headline)
        print_table(console, _by_measure(table))
        console.print("\n* best; cuts that break rules do not compete with valid ones", style="dim")
        console.print("Value, dilution and ore loss count the remnants too.", style="dim")
        if stopped := ", ".join(table.index[table["cut_short"]]):
            console.print(f"Stopped early, so not at their best: {stopped}", style="yellow")
        broken = [
            f"{name}: " + ", ".join(f"{rule.replace('_', '-')} {count:,}" for rule, count in counts)
            for name, each in cuts.items()
            if (counts := each.broken.items())
        ]
        for heading, lines in (
            (f"Where others beat {REFERENCE}", [*_wins(table)]),
            ("Cuts that break each rule", broken),
        ):
            if lines:
                console.print(f"\n{heading}", style="bold")
                console.print(*(f"  {printable(line)}" for line in lines), sep="\n")

    def _write(self, folder: Path) -> None:
        from cpcuts.report.theme import save_figure

        write_csv(self._table.reset_index(), folder / "comparison.csv")
        save_figure(self.plot(), folder / "comparison.png")
        write_csv(self.history, folder / "history.csv")
        save_figure(self.plot_history(), folder / "history.png")
        for entry in self._entries:
            if entry.checked and entry.seconds is not None:
                write_cut_files(entry.checked, folder / entry.name)
        write_summary(self.summary, folder)


def _by_measure(table: pd.DataFrame) -> Table:
    """One column a method, so that a measure reads across."""
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    shown.add_column("")
    for name in table.index:
        shown.add_column(Text(f"{printable(name)} "), justify="right")
    shown.add_row("Status", *(Text(f"{word} ", STATUS_STYLES[word]) for word in table["status"]))
    for column, measure in measures_of(table).items():
        if table[column].isna().all():
            continue
        form, best = measure.form, best_rows(table, column)
        label = measure.label[0].upper() + measure.label[1:] + measure.unit
        cells = (
            Text(f"{form(amount)}*", "bold") if name in best else Text(f"{form(amount)} ")
            for name, amount in table[column].items()
        )
        shown.add_row(Text(printable(label)), *cells)
    return shown


def _wins(table: pd.DataFrame) -> Iterator[str]:
    for name, row in table.iterrows():
        if row.get("beats_cop"):
            caveat = ""
            if row["broken_rules"]:
                caveat = " (breaks rules)"
            elif row["remnant_blocks"] > table["remnant_blocks"][REFERENCE]:
                caveat = " (leaves more remnants)"
            yield f"{name}{caveat}: {row['beats_cop']}"
