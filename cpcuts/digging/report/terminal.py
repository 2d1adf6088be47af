"""A markout in the terminal, to be read at a glance."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpcuts.base.durations import format_duration
from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.summary import polygon_table
from cpcuts.report.tables import grade_column
from cpcuts.report.terminal import (
    STATUS_STYLES,
    Format,
    new_table,
    print_addition,
    print_table,
    whole,
)
from cpcuts.report.text import counted, figure, percent, printable, scope, significant

_MOST_POLYGONS = 40
ACCOUNTS: dict[str, tuple[str, Format]] = {
    "value": ("Value", significant),
    "dilution": ("Dilution t", whole),
    "ore_loss": ("Ore loss t", whole),
}


def print_dig(console: Console, outcome: DigOutcome, summary: Mapping[str, Any]) -> None:
    """Status, the polygons (or for many, the benches), destinations, accounts, and each step."""
    console.print(headline(outcome, summary))
    elements = outcome.markout.model.grades
    grades: dict[str, tuple[str, Format]] = {grade_column(e): (e, significant) for e in elements}
    if len(summary["benches"]) > 1:
        print_table(console, _by_bench(summary))
    elif len(outcome.markout.ledger) <= _MOST_POLYGONS:
        print_table(console, _by_polygon(outcome, dict([*grades.items()][:1])))
    print_table(console, _by_destination(summary, dict([*grades.items()][:3])))
    console.print()
    for line in _accounts(summary):
        console.print(line)
    for addition in outcome.additions:
        print_addition(console, addition)
    for note in outcome.notes:
        console.print(printable(f"Note: {note}"), style="yellow", soft_wrap=not console.is_terminal)


def headline(outcome: DigOutcome, summary: Mapping[str, Any]) -> Text:
    """Two lines: what was marked out, and how well."""
    markout = outcome.markout
    where = scope([result.bench for result in markout.benches])
    return Text.assemble(
        (f"{printable(markout.model.title)}, {where}: ", "bold"),
        f"{counted(summary['blocks'], 'block')} in {counted(summary['cuts'], 'polygon')} "
        f"at width {printable(markout.width_in_words)}\n",
        (markout.status, STATUS_STYLES[markout.status]),
        f": value {figure(markout.objective)}, bound {figure(markout.bound)}, "
        f"gap {percent(markout.gap, 2)}, {format_duration(outcome.seconds)}",
    )


def _by_polygon(outcome: DigOutcome, grades: Mapping[str, tuple[str, Format]]) -> Table:
    polygons = polygon_table(outcome)
    polygons["cut"] = polygons["remnant"].map({0: "", 1: "R"}) + polygons["cut"].astype(str)
    return new_table(
        polygons,
        {
            "cut": ("Polygon", str),
            "destination": ("To", str),
            "tonnes": ("Tonnes", whole),
            **grades,
            **ACCOUNTS,
        },
    )


def _by_bench(summary: Mapping[str, Any]) -> Table:
    return new_table(
        pd.DataFrame(summary["benches"][::-1]),
        {
            "bench": ("Bench", whole),
            "blocks": ("Blocks", whole),
            "cuts": ("Polygons", whole),
            "remnant_blocks": ("Remn.", whole),
            "status": ("Status", str),
            "gap": ("Gap", partial(percent, decimals=2)),
            **ACCOUNTS,
        },
    )


def _by_destination(summary: Mapping[str, Any], grades: Mapping[str, tuple[str, Format]]) -> Table:
    return new_table(
        pd.DataFrame(summary["destinations"]),
        {
            "destination": ("Destination", str),
            "cuts": ("Polygons", whole),
            "tonnes": ("Tonnes", whole),
            **grades,
            "value": ACCOUNTS["value"],
        },
    )


def _accounts(summary: Mapping[str, Any]) -> list[str]:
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
