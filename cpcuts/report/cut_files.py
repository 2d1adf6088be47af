"""The files that every set of cuts is written as."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cpcuts.cuts.result import CheckedCuts
from cpcuts.io.csv_writer import write_csv
from cpcuts.report.summary import summarise, write_summary
from cpcuts.report.tables import block_table, cut_table


def write_cut_files(
    checked: CheckedCuts,
    folder: Path,
    extra_summary: Mapping[str, Any] | None = None,
    summary: Mapping[str, Any] | None = None,
) -> None:
    """The three tables, the picture and the summary, with `extra_summary` laid over it.

    A caller that has the `summary` already passes it, as its scores take time.
    """
    from cpcuts.report.maps import plot_cuts
    from cpcuts.report.theme import save_figure

    summary = summarise(checked) if summary is None else summary
    write_csv(block_table(checked), folder / "blocks.csv")
    write_csv(cut_table(checked), folder / "cuts.csv")
    write_csv(pd.DataFrame(summary["benches"]), folder / "benches.csv")
    save_figure(plot_cuts(checked), folder / "cuts.png")
    write_summary({**summary, **(extra_summary or {})}, folder)
