"""A markout in the terminal, to be read at a glance."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpcuts.base.durations import format_duration
from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.layout import LAYOUT
from cpcuts.report.console import (
    STATUS_STYLES,
    Format,
    new_table,
    print_addition,
    print_notes,
    print_table,
    whole,
)
from cpcuts.report.tables import grade_column
from cpcuts.report.text import (
    counted,
    describe_benches,
    format_number,
    percent,
    printable,
    significant,
)

# The heading and format of each column that is not a whole number under its own name.
_COLUMNS: dict[str, tuple[str, Format]] = {
    "cut": ("Polygon", str),
    "cuts": ("Polygons", whole),
    "destination": ("Destination", str),
    "dilution": ("Dilution t", whole),
    "gap": ("Gap", partial(percent, decimals=2)),
    "ore_loss": ("Ore loss t", whole),
    "remnant_blocks": ("Remn.", whole),
    "status": ("Status", str),
    "to": ("To", str),
    "value": ("Value", significant),
    "value_lost": ("Lost", significant),
    "width": ("Width", str),
}


def table_of(rows: pd.DataFrame, *columns: str, elements: Sequence[str] = ()) -> Table:
    """Some columns, under their usual headings. A column may be the grade of an element."""
    forms = _COLUMNS | {grade_column(element): (element, significant) for element in elements}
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
        polygons["cut"] = polygons["remnant"].map({0: "", 1: "R"}) + polygons["cut"].astype(str)
        columns = ["cut", "to", "tonnes", *grades[:1], *figures]
        print_table(console, table_of(polygons, *columns, elements=elements))
    columns = ["destination", "cuts", "tonnes", *grades[:3], "value"]
    destinations = pd.DataFrame(summary["destinations"])
    print_table(console, table_of(destinations, *columns, elements=elements))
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
    return Text.assemble(
        (f"{printable(markout.model.title)}, {where}: ", "bold"),
        f"{counted(summary['blocks'], 'block')} in {counted(summary['cuts'], 'polygon')} "
        f"at width {printable(markout.width_in_words)}\n",
        (markout.status, STATUS_STYLES[markout.status]),
        f": value {format_number(markout.objective)}, bound {format_number(markout.bound)}, "
        f"gap {percent(markout.gap, 2)}, {format_duration(outcome.seconds)}",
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
