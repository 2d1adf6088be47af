"""The files that a markout is written as: those of `solve`, with a polygon for a cut."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.digging.issuing.levels import line_levels
from cpcuts.digging.lines.sheets import write_sheets
from cpcuts.digging.markout import Markout
from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.dig_plan import write_dig_plan
from cpcuts.digging.report.plots import plot_markout
from cpcuts.digging.report.tables import LAYOUT
from cpcuts.io.results.write_back import write_back
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.mine.outlines import Outline, outline_shapes
from cpcuts.report.addition import write_addition
from cpcuts.report.exports import write_polygons
from cpcuts.report.html import Section, write_page
from cpcuts.report.html_cuts import bench_section, input_section
from cpcuts.report.html_plan import plan_data
from cpcuts.report.layers import Layer, standard_layers
from cpcuts.report.summary import write_summary
from cpcuts.report.tables import block_table, cut_names
from cpcuts.report.text import describe_benches, format_number, percent, significant
from cpcuts.report.theme import save_figure

_MISPLACED_COLOURS = {
    "where it belongs": "#eef0f2",
    "dilution": "#3d7fb8",
    "ore loss": "#d9730d",
    "to another plant": "#4fb3a5",
}


def write_dig(outcome: DigOutcome, summary: Mapping[str, Any], folder: Path) -> None:
    markout, model = outcome.markout, outcome.markout.model
    blocks, polygons = block_table(markout), outcome.polygon_table()
    write_csv(blocks, folder / "blocks.csv")
    write_csv(polygons, folder / "cuts.csv")
    write_csv(pd.DataFrame(summary["benches"]), folder / "benches.csv")
    if not outcome.parameters["movement"]:  # Moved blocks are no rows of the input.
        added = blocks[["cut", "remnant", "destination"]]
        added = added.assign(name=polygons["name"].to_numpy()[blocks["cut"]])
        write_back(model, added, folder / "input_with_cuts.csv")

    outlines = outline_shapes(model.grid, markout.shapes, markout.polygon_bench)
    narrowest = (np.array(markout.frames) * markout.grid.size[:2]).min()
    lines_at, crs = outcome.parameters["lines_at"], outcome.parameters["crs"]
    levels, benches = line_levels(model, lines_at), markout.polygon_bench.tolist()
    lines = [
        replace(line, elevation=levels[at]) for line, at in zip(outlines, benches, strict=True)
    ]
    flitches = list(map(model.grid.elevation, benches)) if len(levels) > 1 or lines_at else []
    write_polygons(model, lines, polygons, LAYOUT.text_height * narrowest, folder, flitches, crs)

    save_figure(plot_markout(markout, polygons, summary), folder / "cuts.png")
    if len(polygons) <= LAYOUT.most_printed:
        write_dig_plan(markout, polygons, folder / "plan.pdf")
    for addition in outcome.additions:
        write_addition(addition, folder)
        if "stakes" in addition.tables:
            write_sheets(markout, polygons, addition.tables["stakes"], folder / "stakes.pdf")
    _write_page(outcome, summary, polygons, outlines, folder / "report.html")
    write_summary(summary, folder)


def _write_page(
    outcome: DigOutcome,
    summary: Mapping[str, Any],
    polygons: pd.DataFrame,
    outlines: Sequence[Outline],
    path: Path,
) -> None:
    """Headline figures, the map, each step, totals, and how it was made."""
    markout, model = outcome.markout, outcome.markout.model
    destinations = pd.DataFrame(summary["destinations"]).drop(columns="frame")
    destinations["width"] = list(map(str, markout.widths))
    sections = [Section("By destination", table=destinations.rename(columns={"cuts": "polygons"}))]
    sections += [section for addition in outcome.additions for section in addition.sections()]
    if len(markout.benches) > 1:
        sections.append(bench_section(summary, ("value", "dilution", "ore_loss"), "polygons"))
    sections += [input_section(model), _settings(outcome.parameters)]
    layers = standard_layers(markout)
    in_order = [layers.pop("destination"), *layers.values(), _misplaced_rock(markout)]
    names = cut_names(polygons)
    overlays = [overlay for addition in outcome.additions for overlay in addition.overlays(names)]
    plan = plan_data(markout, polygons, in_order, outlines, "polygon", overlays)
    title = (
        f"{model.title}, {describe_benches([bench.bench for bench in markout.benches])}: dig limits"
    )
    write_page(path, title, sections, _lead(outcome, summary), plan, warnings=outcome.warnings)


def _lead(outcome: DigOutcome, summary: Mapping[str, Any]) -> Section:
    markout = outcome.markout
    facts = {
        "Polygons": format_number(summary["cuts"], 0),
        "Tonnes": format_number(summary["tonnes"], 0),
        "Value": significant(summary["value"]),
        "Lost against free choice": significant(summary["value_lost"]),
        "Dilution (t)": format_number(summary["dilution"], 0),
        "Ore loss (t)": format_number(summary["ore_loss"], 0),
        "Remnant blocks": f"{summary['remnant_blocks']:,} of {summary['blocks']:,}",
    }
    claim = "are proven the best possible"
    if markout.bound is None:
        claim = "were kept as they were drawn, with no search"
    elif markout.status != "optimal":
        gap = significant(markout.bound - markout.objective)
        claim = f"are valid, and the best possible are worth at most {gap} more"
        claim += f" ({percent(markout.gap, 2)})" * (markout.gap is not None)
    text = f"The dig limits at width {markout.width_in_words} {claim}."
    if markout.searched and "kept" in summary:
        text += " That is with the kept polygons as they are."
    if markout.searched and "straightened" in summary:
        text += " That is along the blocks. The figures and the map are of the straightened lines."
    return Section("", text, facts, outcome.notes)


def _misplaced_rock(markout: Markout) -> Layer:
    account = markout.account
    misplaced = np.array([account.dilution, account.ore_loss, account.misrouted]) > 0
    codes = np.select(list(misplaced), [1, 2, 3])
    names = list(_MISPLACED_COLOURS)[: 3 + (markout.model.is_plant.sum() > 1)]
    return Layer.categories("Misplaced rock", codes, names, list(_MISPLACED_COLOURS.values()))


def _settings(parameters: Mapping[str, Any]) -> Section:
    def written(value: Any) -> str:
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    shown = [
        name.replace("_", " ") + (f" {written(value)}" if value is not True else "")
        for name, value in parameters.items()
        if (value or (value == 0 and name in ("overhang", "bearing")))
        and name not in ("bench", "destinations")
    ]
    text = "; ".join(shown)
    return Section("Settings", f"{text[:1].upper()}{text[1:]}. All others are the defaults.")
