"""`--against`: the user's own polygons beside ours, in the summary, terminal, tables and report."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import RenderableType
from rich.text import Text

from cpcuts.digging.lines.comparison import MarkoutComparison
from cpcuts.digging.lines.drawn import DrawnMarkout
from cpcuts.digging.lines.narrow import TOLERANCE
from cpcuts.digging.lines.report.figures import change_in_words, records, side_by_side
from cpcuts.digging.lines.valuing import DigPolygons, names_of
from cpcuts.digging.markout import Markout
from cpcuts.digging.report.layout import LAYOUT
from cpcuts.io.polygons.drawing import listed
from cpcuts.report.addition import Addition
from cpcuts.report.console import Format, new_table
from cpcuts.report.html import Section
from cpcuts.report.text import (
    counted,
    describe_benches,
    format_number,
    heading,
    percent,
    printable,
    significant,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compare(markout: Markout, drawn: DrawnMarkout) -> Addition:
    """What to report of a drawn markout. `markout` may have been straightened."""
    both = MarkoutComparison.of(markout, drawn)
    theirs, ours = both.theirs, both.ours
    markouts = {"yours": theirs, "optimised": both.blockwise}
    if not np.allclose(ours.sent, both.blockwise.sent, rtol=0, atol=1e-6):
        markouts["straightened"] = ours
    summary, our_name = _summary(both), list(markouts)[-1]
    outcome, faults = _outcome(both, our_name), _faults(both)
    totals, destinations = side_by_side(markouts), _by_destination(markouts)
    tables = _printed(totals), _printed(destinations)
    differences, fault_table = both.differences.table("yours", "ours"), _fault_table(both)
    differences.insert(0, "place", np.arange(1, len(differences) + 1))
    differences["cost"] = both.differences.gain(ours.effective_values)
    sent = names_of(theirs.model, theirs.destination)
    polygons = pd.DataFrame({"polygon": drawn.names, "bench": theirs.bench, "destination": sent})

    @cache
    def chart() -> "Figure":
        from cpcuts.digging.lines.report.maps import plot_comparison

        facts = [f"{name} {significant(lines.value)}" for name, lines in markouts.items()]
        return plot_comparison(both, our_name, facts)

    def sections() -> list[Section]:
        facts = {
            "Your polygons": format_number(theirs.value, 0),
            heading(our_name): format_number(ours.value, 0),
            "Gain": format_number(summary["gain"], 0),
        }
        title = f"Against {drawn.path.name}"
        return [
            Section(title, f"{outcome} {faults}", facts, figure=chart(), table=totals),
            Section("Both markouts, by destination", table=destinations),
            *_largest("Where they differ", differences, "differences.csv"),
            *_largest("Too narrow or not covered", fault_table, "against_faults.csv"),
        ]

    return Addition(
        summary={"against": summary},
        terminal=[Text(printable(outcome)), *tables, Text(printable(faults))],
        tables={
            "against": destinations,
            "against_polygons": polygons.join(theirs.by_polygon()),
            "against_faults": fault_table,
            "differences": differences,
        },
        pictures={"against": chart},
        sections=sections,
        notes=[*drawn.notes, *_other_benches(markout, both)],
        warnings=[*drawn.warnings, *_refusals(both)],
    )


def _summary(both: MarkoutComparison) -> dict[str, Any]:
    theirs = both.theirs
    return {
        "file": str(both.drawn.path),
        "polygons": len(theirs.shapes),
        "benches": list(theirs.model.benches),
        **theirs.totals(),
        "gain": both.ours.value - theirs.value,
        "uncovered_places": len(both.gaps),
        "uncovered_tonnes": both.gaps.tonnes,
        "refused_tonnes": float(theirs.refused.sum()),
        "width_tolerance": TOLERANCE,
        "narrow_places": len(both.narrow),
        "narrow_tonnes": both.narrow.tonnes,
        "differences": len(both.differences),
        "different_tonnes": both.differences.tonnes,
        "destinations": records(theirs.by_destination()),
    }


def _outcome(both: MarkoutComparison, our_name: str) -> str:
    theirs, places = both.theirs, both.differences
    text = (
        f"The polygons of {both.drawn.path.name} are worth {format_number(theirs.value, 0)}, "
        f"{change_in_words(theirs.value, both.ours.value)} the {our_name} ones."
    )
    if theirs.value > both.ours.value and places:
        text += " Yours were not held to the frames, or to any limits."
    if places:
        text += (
            f" They differ in {counted(len(places), 'place')}, of {significant(places.tonnes)} t."
        )
    return text


def _faults(both: MarkoutComparison) -> str:
    tolerance = f"with a tolerance of {percent(TOLERANCE, 0)}"
    width = f"Your polygons keep the width, {tolerance}."
    if both.narrow:
        width = (
            f"Your polygons are too narrow in {counted(len(both.narrow), 'place')}, of "
            f"{significant(both.narrow.tonnes)} t, {tolerance}. They are valued as drawn."
        )
    if not both.gaps:
        return f"{width} They cover the blast."
    return (
        f"{width} They leave out {significant(both.gaps.tonnes)} t in "
        f"{counted(len(both.gaps), 'place')}, which is sent to {_fallback(both)}."
    )


def _fallback(both: MarkoutComparison) -> str:
    theirs = both.theirs
    names = names_of(theirs.model, pd.unique(np.append(theirs.fallback, theirs.block_fallback)))
    return names[0] + f", or to {' or '.join(names[1:])} where that refuses it" * (len(names) > 1)


def _other_benches(markout: Markout, both: MarkoutComparison) -> list[str]:
    compared = list(both.theirs.model.benches)
    if len(compared) == len(markout.model.benches):
        return []
    return [
        f"{both.drawn.path.name} marks out only {describe_benches(compared)}. No other is compared."
    ]


def _refusals(both: MarkoutComparison) -> list[str]:
    refused, drawn = both.theirs.refused, both.drawn
    if not refused.any():
        return []
    return [
        f"{drawn.path.name}: these polygons hold {significant(refused.sum())} t that their "
        f"destination does not accept, which was sent to {_fallback(both)}: "
        f"{listed(drawn.names[number] for number in np.flatnonzero(refused))}. Redraw them."
    ]


def _by_destination(markouts: Mapping[str, DigPolygons]) -> pd.DataFrame:
    """One row for each destination and set of lines."""
    tables = [lines.by_destination().assign(lines=name) for name, lines in markouts.items()]
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    table.insert(1, "lines", table.pop("lines"))
    return table


def _fault_table(both: MarkoutComparison) -> pd.DataFrame:
    kinds = {"too narrow": both.narrow, "not covered": both.gaps}
    table = pd.concat(
        [places.table("destination").assign(fault=kind) for kind, places in kinds.items()]
    )
    table.insert(0, "fault", table.pop("fault"))
    return table.sort_values("tonnes", ascending=False, kind="stable", ignore_index=True)


def _largest(title: str, table: pd.DataFrame, file: str) -> list[Section]:
    most = LAYOUT.most_places
    text = f"The first {most} of {len(table):,}. All are in {file}." * (len(table) > most)
    shown = table.head(most).astype({"x": str, "y": str})
    return [Section(title, text, table=shown)] if len(table) else []


def _printed(table: pd.DataFrame) -> RenderableType:
    grades = [name for name in table.columns if "grade" in name.lower()]
    forms: dict[str, tuple[str, Format]] = {
        name: (heading(name), significant if table[name].dtype.kind == "f" else str)
        for name in table.columns
        if name not in grades[3:]
    }
    return new_table(table, forms)
