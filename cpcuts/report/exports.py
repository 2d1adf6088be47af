"""What a planner takes away: dig polygons, their own table with the cuts added, and the report."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Ints
from cpcuts.cuts.result import CheckedCuts
from cpcuts.io import polygons
from cpcuts.io.results.write_back import write_back
from cpcuts.mine.footprints import clip
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Outline, cut_shapes, outline_cuts, outline_shapes
from cpcuts.report.colours import destination_colours
from cpcuts.report.html import Section
from cpcuts.report.html_cuts import write_report
from cpcuts.report.summary import summarise
from cpcuts.report.tables import ACCOUNTS, cut_table


def write_exports(
    checked: CheckedCuts,
    folder: Path,
    summary: Mapping[str, Any] | None = None,
    *,
    period: Ints | None = None,
    destination: Ints | None = None,
    sections: Iterable[Section] = (),
) -> None:
    """Write the polygons in four formats, `input_with_cuts.csv` and `report.html`.

    Args:
        summary: The run's summary, if the caller has it already.
        period: From a schedule: when each model row is mined, from 1; 0 is never.
        destination: From a schedule: where each model row goes, as an index; -1 is nowhere.
        sections: More for the report, such as a schedule's charts.
    """
    model, rows = checked.model, checked.rows
    names = [place.name for place in model.destinations]
    cuts = cut_table(checked)
    blocks = cuts[["cut", "remnant", "destination"]].iloc[checked.cut_of_row[rows]].set_axis(rows)
    if destination is not None:
        blocks["destination"] = np.array([*names, None], dtype=object)[destination[rows]]
        # The accounts of a cut belong to its best destination, which a schedule need not choose.
        cuts = cuts.drop(columns=list(ACCOUNTS))
        cuts["destination"] = _main_destination(blocks.assign(tonnes=model.tonnes[rows]))
    blocks["period"] = pd.Series(0 if period is None else period[rows], rows, "Int64")
    blocks["period"] = blocks["period"].mask(blocks["period"] == 0)
    if period is not None:
        cuts["period"] = blocks.groupby("cut")["period"].min()

    outlines = _outlines(checked)
    write_polygons(model, outlines, cuts, 0.4 * min(model.grid.size[:2]), folder)
    write_back(model, blocks, folder / "input_with_cuts.csv")
    summary = summary or summarise(checked)
    page, clipped = folder / "report.html", outlines if model.outline else None
    write_report(checked, cuts, summary, page, period, destination, sections, clipped)


def _outlines(checked: CheckedCuts) -> list[Outline]:
    """Along the blocks, but never beyond the outline that the model is limited to."""
    model, bench = checked.model, checked.ledger.bench
    blocks = (model.grid, model.cells[checked.rows], checked.cut_of_row[checked.rows])
    if not model.outline:
        return outline_cuts(*blocks)
    return outline_shapes(model.grid, clip(cut_shapes(*blocks), bench, model.outline), bench)


def write_polygons(
    model: BlockModel,
    outlines: list[Outline],
    cuts: pd.DataFrame,
    text_height: float,
    folder: Path,
    flitches: Sequence[float] = (),
    crs: str | None = None,
) -> None:
    """`flitches` has the middle of each cut's bench, if the drawings are to tell those apart."""
    names = [place.name for place in model.destinations]
    colours = destination_colours(model)
    polygons.write_dxf(outlines, cuts, names, text_height, folder / "cuts.dxf", colours, flitches)
    polygons.write_surpac(outlines, cuts, names, model.title, folder / "cuts.str", flitches)
    polygons.write_geojson(outlines, cuts, folder / "cuts.geojson", crs)
    polygons.write_vertices(outlines, cuts, folder / "polygons.csv")


def _main_destination(blocks: pd.DataFrame) -> pd.Series:
    """Where most of each cut's tonnes go."""
    sent = blocks.groupby(["cut", "destination"])["tonnes"].sum().reset_index("destination")
    heaviest_first = sent.sort_values("tonnes", ascending=False, kind="stable")
    return heaviest_first.groupby("cut")["destination"].first()
