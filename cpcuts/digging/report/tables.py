"""How much the reports show, the markout in the terminal, and the tables of widths and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpcuts.base.durations import format_duration
from cpcuts.digging.blast import FeedLimit
from cpcuts.digging.issuing.issued import IssuedMarkout
from cpcuts.digging.issuing.totals import MetalUnit, totals_by
from cpcuts.digging.markout import Markout, totals
from cpcuts.digging.outcome import DigOutcome
from cpcuts.report.addition import Addition
from cpcuts.report.console import (
    STATUS_STYLES,
    Format,
    new_table,
    print_addition,
    print_notes,
    print_table,
    whole,
)
from cpcuts.report.html import Section
from cpcuts.report.tables import grade_column
from cpcuts.report.text import (
    counted,
    describe_benches,
    format_number,
    percent,
    printable,
    significant,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ReportLayout:
    most_polygons: int = 40  # In the terminal's table.
    most_printed: int = 1_000  # Polygons. More are a whole mine's, and get no dig plan.
    polygons_on_a_sheet: int = 120  # A plan with more is divided.
    grades_on_a_sheet: int = 8
    sheet_type: tuple[float, float] = (7.0, 10.0)  # The usual sizes of its table's type, in points.
    widest_table: float = 170.0  # In millimetres.
    most_places: int = 12  # In each of the report's tables of differences and faults.
    most_numbered: int = 8  # Of the differences on a map.
    text_height: float = 0.3  # Of labels in a drawing, as a share of the narrowest width.
    smallest_marked: float = 1 / 130  # A block under this share of the plan carries no mark.


LAYOUT = ReportLayout()
# The heading and format of each column that is not a whole number under its own name.
_COLUMNS: dict[str, tuple[str, Format]] = {
    "blast": ("Blast", str),
    "cuts": ("Polygons", whole),
    "destination": ("Destination", str),
    "dilution": ("Dilution t", whole),
    "gap": ("Gap", partial(percent, decimals=2)),
    "name": ("Polygon", str),
    "polygons": ("Polygons", whole),
    "elevation": ("Elevation", "{:.10g}".format),
    "ore_loss": ("Ore loss t", whole),
    "remnant_blocks": ("Remn.", whole),
    "status": ("Status", str),
    "to": ("To", str),
    "value": ("Value", significant),
    "value_lost": ("Lost", significant),
    "width": ("Width", str),
}
_BY_WIDTH = ("cuts", "remnant_blocks", "value", "value_lost", "dilution", "ore_loss", "misrouted")


def table_of(
    rows: pd.DataFrame,
    *columns: str,
    elements: Sequence[str] = (),
    metal: Mapping[str, MetalUnit] = {},
) -> Table:
    """Some columns, under their usual headings. A column may be the grade of an element."""
    forms = _COLUMNS | {grade_column(element): (element, significant) for element in elements}
    forms |= {
        unit.column(name): (f"{name} {unit.name}", significant) for name, unit in metal.items()
    }
    return new_table(rows, {name: forms.get(name, (name.title(), whole)) for name in columns})


def print_dig(console: Console, outcome: DigOutcome, summary: Mapping[str, Any]) -> None:
    """Status, the polygons (or for many, the benches), destinations, losses, and each step."""
    console.print(headline(outcome, summary))
    elements, figures = list(outcome.markout.model.grades), ("value", "dilution", "ore_loss")
    grades = list(map(grade_column, elements))
    if len(summary["benches"]) > 1:
        columns = ["bench", "blocks", "cuts", "remnant_blocks", "status", "gap", *figures]
        print_table(console, table_of(pd.DataFrame(summary["benches"][::-1]), *columns))
    elif len(outcome.markout.ledger) <= LAYOUT.most_polygons:
        polygons = outcome.polygon_table().rename(columns={"destination": "to"})
        polygons["name"] += polygons["remnant"].map({0: "", 1: " (remnant)"})
        columns = ["name", "to", "tonnes", *grades[:1], *figures]
        print_table(console, table_of(polygons, *columns, elements=elements))
    columns = ["destination", "cuts", "tonnes", *grades[:3], *_metal_shown(outcome.metal), "value"]
    destinations = pd.DataFrame(summary["destinations"])
    print_table(console, table_of(destinations, *columns, elements=elements, metal=outcome.metal))
    console.print()
    for line in _losses(summary):
        console.print(line)
    for addition in outcome.additions:
        print_addition(console, addition)
    print_notes(console, outcome.notes)


def headline(outcome: DigOutcome, summary: Mapping[str, Any]) -> Text:
    """Two lines: what was marked out, and how well."""
    markout = outcome.markout
    where = describe_benches([result.bench for result in markout.benches])
    found = f", bound {format_number(markout.bound)}, gap {percent(markout.gap, 2)}"
    if markout.bound is None:
        found = ", with no search"
    elif markout.lines is not None:
        found = f"; along the blocks {format_number(markout.objective)}{found}"
    return Text.assemble(
        (f"{printable(markout.model.title)}, {where}: ", "bold"),
        f"{counted(summary['blocks'], 'block')} in {counted(summary['cuts'], 'polygon')} "
        f"at width {printable(markout.width_in_words)}\n",
        (markout.status, STATUS_STYLES[markout.status]),
        f": value {format_number(summary['value'])}{found}, {format_duration(outcome.seconds)}",
    )


def _metal_shown(metal: Mapping[str, MetalUnit]) -> list[str]:
    return [unit.column(name) for name, unit in metal.items() if unit.name][:2]


def totals_by_blast(markout: IssuedMarkout, metal: Mapping[str, MetalUnit]) -> Addition:
    """The terminal has them for several blasts, and the page for several flitches too."""
    table = totals_by(markout, metal, "blast", "bench", "destination")
    sent, elements = totals_by(markout, metal, "blast", "destination"), list(markout.model.grades)
    figures = [
        "polygons",
        "tonnes",
        *map(grade_column, elements[:1]),
        *_metal_shown(metal),
        "value",
    ]
    shown = {
        "By blast, flitch and destination": table[["blast", "elevation", "destination", *figures]]
    }
    terminal = []
    if len(markout.ground.areas) > 1:
        in_all = totals_by(markout, metal, "blast").assign(destination="in all")
        order = list(markout.ground.areas).index
        sent = pd.concat([sent, in_all]).sort_values(
            "blast", key=lambda names: names.map(order), kind="stable"
        )
        columns = ["blast", "destination", *figures]
        terminal = [table_of(sent, *columns, elements=elements, metal=metal)]
        shown = {"By blast": sent[columns]} | shown
    is_several = len(table) > table["destination"].nunique()
    return Addition(
        terminal=terminal,
        tables={"totals": table},
        sections=lambda: [
            Section(title, table=rows) for title, rows in shown.items() if is_several
        ],
    )


def _losses(summary: Mapping[str, Any]) -> list[str]:
    lost, free = summary["value_lost"], summary["free_value"]
    share = f" ({percent(lost / abs(free))})" if free else ""
    lines = [
        f"Lost against a free choice for each block: {significant(lost)}{share}",
        f"Dilution {whole(summary['dilution'])} t, ore loss {whole(summary['ore_loss'])} t",
    ]
    if summary["misrouted"]:
        lines[-1] += f", ore sent to another plant {whole(summary['misrouted'])} t"
    if summary["remnant_blocks"]:
        lines.append(
            f"Remnants, too narrow for the shovel: {counted(summary['remnant_blocks'], 'block')} "
            f"({percent(summary['remnant_share'])}), {whole(summary['remnant_tonnes'])} t"
        )
    return lines


def width_curve(markouts: Sequence[Markout], varied: int) -> Addition:
    """The markouts go from the narrowest to the widest. Destination `varied` gives the width."""
    records = [
        {"width": str(markout.widths[varied]), "status": markout.status}
        | {name: figure for name, figure in totals(markout).items() if name in _BY_WIDTH}
        | {"bound": markout.bound, "gap": markout.gap}
        for markout in markouts
    ]
    table = pd.DataFrame(records)

    @cache
    def picture() -> "Figure":
        from cpcuts.digging.report.plots import plot_widths

        return plot_widths(table, markouts[0].model.title)

    shown = table.drop(columns="bound").rename(columns={"cuts": "polygons"})
    shown["gap"] = [percent(gap, 2) for gap in shown["gap"]]
    words = "What a wider shovel costs. Dilution, ore loss and misrouted ore are in tonnes."
    columns = ("width", "cuts", "gap", "value", "value_lost", "dilution", "ore_loss")
    return Addition(
        summary={"widths": records},
        terminal=[table_of(table, *columns)],
        tables={"widths": table},
        pictures={"widths": picture},
        sections=lambda: [Section("By width", words, figure=picture(), table=shown)],
    )


def limits_met(markout: Markout, limits: tuple[FeedLimit, ...]) -> Addition:
    """The limits, beside what the markout sends."""
    if not limits:
        return Addition()
    records = [(limit.name, limit.lower, limit.achieved(markout), limit.upper) for limit in limits]
    table = pd.DataFrame(records, columns=["limit", "min", "achieved", "max"])
    table = table.replace([-np.inf, np.inf], np.nan)
    amounts = {name: (name.capitalize(), _amount) for name in ("min", "achieved", "max")}
    shown = table.assign(**{name: table[name].map(_amount, na_action="ignore") for name in amounts})
    return Addition(
        summary={"limits": table.to_dict("records")},
        terminal=[new_table(table, {"limit": ("Limit", str), **amounts})],
        sections=lambda: [Section("Limits", "The bound holds under these too.", table=shown)],
    )


def _amount(amount: float) -> str:
    """Tonnes and grades share a column."""
    return format_number(amount, 0) if abs(amount) >= 1000 else f"{amount:.4g}"
