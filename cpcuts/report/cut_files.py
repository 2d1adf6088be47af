"""Writing cuts to a folder. Pass the summary if it is at hand, as its scores take time."""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd

from cpcuts.base.parallel import result_of
from cpcuts.cuts.result import CheckedCuts
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.addition import write_addition
from cpcuts.report.spread import spread_of
from cpcuts.report.summary import summarise, write_summary
from cpcuts.report.tables import block_table, cut_table


def write_results(
    checked: CheckedCuts,
    folder: Path,
    summary: Mapping[str, Any] | None = None,
    helper: Executor | None = None,
) -> None:
    """Everything. A `helper` draws the picture and writes the exports, if it is given."""
    summary = summary or summarise(checked)
    drawing = helper.submit(_write_drawings, checked, folder, summary) if helper else None
    _write_tables(checked, folder, summary)
    if drawing is None:
        _write_drawings(checked, folder, summary)
    else:
        result_of(drawing)


def write_cut_files(checked: CheckedCuts, folder: Path) -> None:
    """The three tables, the picture and the summary."""
    _write_tables(checked, folder, summarise(checked))
    _write_picture(checked, folder)


def _write_tables(checked: CheckedCuts, folder: Path, summary: Mapping[str, Any]) -> None:
    write_csv(block_table(checked), folder / "blocks.csv")
    write_csv(spread_of(checked).beside(cut_table(checked)), folder / "cuts.csv")
    write_csv(pd.DataFrame(summary["benches"]), folder / "benches.csv")
    write_addition(spread_of(checked), folder)
    write_summary(summary, folder)


def _write_drawings(checked: CheckedCuts, folder: Path, summary: Mapping[str, Any]) -> None:
    from cpcuts.report.exports import write_exports

    _write_picture(checked, folder)
    write_exports(checked, folder, summary, sections=spread_of(checked).sections())


def _write_picture(checked: CheckedCuts, folder: Path) -> None:
    from cpcuts.report.maps import plot_cuts
    from cpcuts.report.theme import save_figure

    save_figure(plot_cuts(checked), folder / "cuts.png")
