"""The files that a markout is written as: those of `solve`, with a polygon for a cut."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.layout import LAYOUT
from cpcuts.digging.report.page import write_dig_report
from cpcuts.digging.report.plan import plot_markout
from cpcuts.io.results.write_back import write_back
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.mine.outlines import outline_shapes
from cpcuts.report.addition import write_addition
from cpcuts.report.exports import write_polygons
from cpcuts.report.summary import write_summary
from cpcuts.report.tables import block_table
from cpcuts.report.theme import save_figure


def write_dig(outcome: DigOutcome, summary: Mapping[str, Any], folder: Path) -> None:
    markout, model = outcome.markout, outcome.markout.model
    blocks, polygons = block_table(markout), outcome.polygon_table()
    write_csv(blocks, folder / "blocks.csv")
    write_csv(polygons, folder / "cuts.csv")
    write_csv(pd.DataFrame(summary["benches"]), folder / "benches.csv")
    if not outcome.parameters["movement"]:  # Moved blocks are no rows of the input.
        write_back(model, blocks[["cut", "remnant", "destination"]], folder / "input_with_cuts.csv")

    outlines = outline_shapes(model.grid, markout.shapes, markout.polygon_bench)
    narrowest = (np.array(markout.frames) * model.grid.size[:2]).min()
    write_polygons(model, outlines, polygons, LAYOUT.text_height * narrowest, folder)

    save_figure(plot_markout(markout, summary), folder / "cuts.png")
    for addition in outcome.additions:
        write_addition(addition, folder)
    write_dig_report(outcome, summary, polygons, outlines, folder / "report.html")
    write_summary(summary, folder)
