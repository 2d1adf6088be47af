"""The trade-off between similarity and value, as a table and as files."""

from functools import partial
from pathlib import Path

import pandas as pd
from rich.console import Console

from cpcuts.base.status import worst_status
from cpcuts.cuts.settings import Settings
from cpcuts.frontier.tracing import Frontier
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.cut_files import write_results
from cpcuts.report.summary import FORMAT_VERSION, versions, write_summary
from cpcuts.report.tables import totals
from cpcuts.report.terminal import Format, new_table, print_table, whole
from cpcuts.report.text import counted, percent, printable, scope

_TOTALS = ("similarity", "value", "value_lost", "dilution", "ore_loss", "cuts", "remnant_blocks")


def tradeoff_table(frontier: Frontier) -> pd.DataFrame:
    """One row a solution. The status and the gap are for the blend whose weights are given."""
    records = []
    for number, point in enumerate(frontier.points):
        cuts, figures = point.cuts, totals(point.cuts)
        records.append(
            {
                "solution": number,
                **{name: figures[name] for name in (*_TOTALS, "value_with_remnants")},
                "similarity_weight": cuts.settings.objective.similarity,
                "value_weight": cuts.settings.objective.value,
                "status": cuts.status,
                "gap": cuts.gap,
            }
        )
    return pd.DataFrame(records)


def print_tradeoff(console: Console, frontier: Frontier) -> None:
    cuts = frontier.points[0].cuts
    console.print(
        f"{printable(cuts.model.title)}, {scope([result.bench for result in cuts.benches])}: "
        f"{counted(len(frontier.points), 'non-dominated solution')} "
        f"from {counted(frontier.solves, 'blend')}",
        style="bold",
    )
    columns: dict[str, tuple[str, Format]] = {
        "solution": ("No.", whole),
        "similarity": ("Similarity", whole),
        "value": ("Value", whole),
        "dilution": ("Dilution", whole),
        "ore_loss": ("Ore loss", whole),
        "cuts": ("Cuts", whole),
        "remnant_blocks": ("Remn.", whole),
        "status": ("Status", str),
        "gap": ("Gap", partial(percent, decimals=2)),
    }
    print_table(console, new_table(tradeoff_table(frontier), columns))
    if frontier.complete:
        console.print("\nNo other blend of the two has a better solution than these.")


def write_tradeoff(frontier: Frontier, settings: Settings, folder: Path) -> None:
    """The table, the plot, the summary, and a folder of ordinary results for each solution."""
    from cpcuts.frontier.plot import plot_tradeoff
    from cpcuts.report.theme import save_figure

    table, first = tradeoff_table(frontier), frontier.points[0].cuts
    write_csv(table, folder / "tradeoff.csv")
    save_figure(plot_tradeoff(frontier), folder / "tradeoff.png")
    for number, point in enumerate(frontier.points):
        write_results(point.cuts, folder / f"solution-{number}")
    summary = {
        "format_version": FORMAT_VERSION,
        "instance": first.model.name,
        "synthetic": first.model.synthetic,
        "warnings": list(first.model.warnings),
        "status": worst_status(point.cuts.status for point in frontier.points),
        **dict.fromkeys(("objective", "bound", "gap")),
        "complete": frontier.complete,
        "interrupted": frontier.interrupted,
        "seconds": frontier.seconds,
        "tradeoff": table.to_dict("records"),
        "parameters": settings.to_options() | {"objective": "blend"},
        "versions": versions(),
    }
    write_summary(summary, folder)
