"""The files that a set of cuts is written as. A caller that has the summary already passes it,
as its scores take time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cpcuts.cuts.result import CheckedCuts
from cpcuts.io.csv_writer import write_csv
from cpcuts.report.addition import write_addition
from cpcuts.report.cut_additions import spread_of
from cpcuts.report.summary import summarise, write_summary
from cpcuts.report.tables import block_table, cut_table


def write_results(
    checked: CheckedCuts, folder: Path, summary: Mapping[str, Any] | None = None
) -> None:
    """Everything: `write_cut_files`, and the polygons, the returned table and the report."""
    from cpcuts.report.exports import write_exports

    summary = summary or summarise(checked)
    write_cut_files(checked, folder, summary=summary)
    write_exports(checked, folder, summary, sections=spread_of(checked).sections())


def write_cut_files(
    checked: CheckedCuts, folder: Path, *, summary: Mapping[str, Any] | None = None
) -> None:
    """The three tables, the picture and the summary."""
    from cpcuts.report.maps import plot_cuts
    from cpcuts.report.theme import save_figure

    summary = summary or summarise(checked)
    write_csv(block_table(checked), folder / "blocks.csv")
    write_csv(spread_of(checked).beside(cut_table(checked)), folder / "cuts.csv")
    write_csv(pd.DataFrame(summary["benches"]), folder / "benches.csv")
    save_figure(plot_cuts(checked), folder / "cuts.png")
    write_addition(spread_of(checked), folder)
    write_summary(summary, folder)
