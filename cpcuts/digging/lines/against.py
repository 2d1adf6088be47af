"""`--against`: the user's own polygons beside ours, in the summary, terminal, tables and report."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import RenderableType
from rich.text import Text

from cpcuts.digging.lines.drawn import Drawn
from cpcuts.digging.lines.narrow import TOLERANCE
from cpcuts.digging.lines.report.figures import (
    by_destination,
    change_in_words,
    records,
    side_by_side,
)
from cpcuts.digging.lines.rivalry import Rivalry
from cpcuts.digging.lines.valuing import names_of
from cpcuts.digging.markout import Markout
from cpcuts.io.polygons.drawing import listed
from cpcuts.report.addition import Addition
from cpcuts.report.html import Section, heading
from cpcuts.report.terminal import Format, new_table
from cpcuts.report.text import counted, figure, percent, printable, scope, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 12  # Of places, in the report.


def compare(markout: Markout, drawn: Drawn) -> Addition:
    """What to report of a drawn markout. `markout` may have been straightened."""
    rivalry = Rivalry.of(markout, drawn)
    theirs, ours = rivalry.theirs, rivalry.ours
    markouts = {"yours": theirs, "optimised": rivalry.blockwise}
    if not np.allclose(ours.sent, rivalry.blockwise.sent, rtol=0, atol=1e-6):
        markouts["straightened"] = ours
    summary = _summary(rivalry)
    verdict, faults = _verdict(rivalry, list(markouts)[-1]), _faults(rivalry, summary)
    totals, destinations = side_by_side(markouts), by_destination(markouts)
    differences, fault_table = _difference_table(rivalry), _fault_table(rivalry)

    @cache
    def chart() -> "Figure":
        from cpcuts.digging.lines.report.maps import plot_rivalry

        facts = [f"{name} {significant(lines.value)}" for name, lines in markouts.items()]
        return plot_rivalry(rivalry, list(markouts)[-1], facts)

    def sections() -> list[Section]:
        facts = {
            "Your polygons": figure(theirs.value, 0),
            heading(list(markouts)[-1]): figure(ours.value, 0),
            "Gain": figure(summary["gain"], 0),
        }
        title = f"Against {drawn.path.name}"
        return [
            Section(title, f"{verdict} {faults}", facts, figure=chart(), table=totals),
            Section("Both markouts, by destination", table=destinations),
            *_largest("Where they differ", differences, "differences.csv"),
            *_largest("Too narrow or not covered", fault_table, "against_faults.csv"),
        ]

    terminal: list[RenderableType] = [Text(""), Text(printable(verdict)), Text("")]
    terminal += [_printed(totals), Text(""), _printed(destinations), Text("")]
    return Addition(
        summary={"against": summary},
        terminal=[*terminal, Text(printable(faults))],
        tables={
            "against": destinations,
            "against_polygons": _polygon_table(rivalry),
            "against_faults": fault_table,
            "differences": differences,
        },
        pictures={"against": chart},
        sections=sections,
        notes=[*drawn.notes, *_other_benches(markout, rivalry)],
        warnings=[*drawn.warnings, *_refusals(rivalry)],
    )


def _summary(rivalry: Rivalry) -> dict[str, Any]:
    theirs = rivalry.theirs
    return {
        "file": str(rivalry.drawn.path),
        "polygons": len(theirs.shapes),
        "benches": list(theirs.model.benches),
        **theirs.totals(),
        "gain": rivalry.ours.value - theirs.value,
        "uncovered_places": len(rivalry.gaps),
        "uncovered_tonnes": rivalry.gaps.tonnes,
        "refused_tonnes": float(theirs.refused.sum()),
        "width_tolerance": TOLERANCE,
        "narrow_places": len(rivalry.narrow),
        "narrow_tonnes": rivalry.narrow.tonnes,
        "differences": len(rivalry.differences),
        "different_tonnes": rivalry.differences.tonnes,
        "destinations": records(theirs.by_destination()),
    }


def _verdict(rivalry: Rivalry, our_name: str) -> str:
    theirs, places = rivalry.theirs, rivalry.differences
    text = (
        f"The polygons of {rivalry.drawn.path.name} are worth {figure(theirs.value, 0)}, "
        f"{change_in_words(theirs.value, rivalry.ours.value)} the {our_name} ones."
    )
    if theirs.value > rivalry.ours.value and places:
        text += " Yours were not held to the frames, or to any limits."
    if places:
        text += (
            f" They differ in {counted(len(places), 'place')}, of {significant(places.tonnes)} t."
        )
    return text


def _faults(rivalry: Rivalry, summary: dict[str, Any]) -> str:
    tolerance = f"with a tolerance of {percent(TOLERANCE, 0)}"
    width = f"Your polygons keep the width, {tolerance}."
    if rivalry.narrow:
        width = (
            f"Your polygons are too narrow in {counted(len(rivalry.narrow), 'place')}, of "
            f"{significant(summary['narrow_tonnes'])} t, {tolerance}. They are valued as drawn."
        )
    if not rivalry.gaps:
        return f"{width} They cover the blast."
    return (
        f"{width} They leave out {significant(summary['uncovered_tonnes'])} t in "
        f"{counted(len(rivalry.gaps), 'place')}, which is sent to {_fallback(rivalry)}."
    )


def _fallback(rivalry: Rivalry) -> str:
    theirs = rivalry.theirs
    names = names_of(theirs.model, pd.unique(np.append(theirs.fallback, theirs.last_resort)))
    return names[0] + f", or to {' or '.join(names[1:])} where that refuses it" * (len(names) > 1)


def _other_benches(markout: Markout, rivalry: Rivalry) -> list[str]:
    compared = list(rivalry.theirs.model.benches)
    if len(compared) == len(markout.model.benches):
        return []
    return [f"{rivalry.drawn.path.name} marks out only {scope(compared)}. No other is compared."]


def _refusals(rivalry: Rivalry) -> list[str]:
    refused, drawn = rivalry.theirs.refused, rivalry.drawn
    if not refused.any():
        return []
    return [
        f"{drawn.path.name}: these polygons hold {significant(refused.sum())} t that their "
        f"destination does not accept, which was sent to {_fallback(rivalry)}: "
        f"{listed(drawn.names[number] for number in np.flatnonzero(refused))}. Redraw them."
    ]


def _polygon_table(rivalry: Rivalry) -> pd.DataFrame:
    drawn = rivalry.drawn
    table = {"polygon": drawn.names, "bench": drawn.laid.bench, "destination": drawn.destinations}
    return pd.DataFrame(table).join(rivalry.theirs.by_polygon())


def _difference_table(rivalry: Rivalry) -> pd.DataFrame:
    table = rivalry.differences.table("yours", "ours")
    table.insert(0, "place", np.arange(1, len(table) + 1))
    return table.assign(cost=rivalry.differences.gain(rivalry.ours.earnings))


def _fault_table(rivalry: Rivalry) -> pd.DataFrame:
    kinds = {"too narrow": rivalry.narrow, "not covered": rivalry.gaps}
    table = pd.concat(
        [places.table("destination").assign(fault=kind) for kind, places in kinds.items()]
    )
    table.insert(0, "fault", table.pop("fault"))
    return table.sort_values("tonnes", ascending=False, kind="stable", ignore_index=True)


def _largest(title: str, table: pd.DataFrame, file: str) -> list[Section]:
    text = f"The first {_MOST_ROWS} of {len(table):,}. All are in {file}."
    shown = table.head(_MOST_ROWS).astype({"x": str, "y": str})
    return [Section(title, text * (len(table) > _MOST_ROWS), table=shown)] * (len(table) > 0)


def _printed(table: pd.DataFrame) -> RenderableType:
    grades = [name for name in table.columns if "grade" in name.lower()]
    forms: dict[str, tuple[str, Format]] = {
        name: (heading(name), significant if table[name].dtype.kind == "f" else str)
        for name in table.columns
        if name not in grades[3:]
    }
    return new_table(table, forms)
