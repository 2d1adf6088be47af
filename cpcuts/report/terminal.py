"""Cuts in the terminal, to be read at a glance."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpcuts.base.durations import format_duration
from cpcuts.cuts.result import CheckedCuts
from cpcuts.report.console import (
    STATUS_STYLES,
    Format,
    new_table,
    print_addition,
    print_notes,
    print_table,
    whole,
)
from cpcuts.report.remarks import value_notes
from cpcuts.report.spread import spread_of
from cpcuts.report.tables import ACCOUNTS, cut_table, grade_column
from cpcuts.report.text import (
    counted,
    describe_benches,
    format_number,
    heading,
    percent,
    printable,
    significant,
)


@dataclass(frozen=True)
class TerminalLimits:
    cuts: int = 40  # With more, the table has a row for each bench instead.
    faults: int = 4  # The cuts that are named for each broken rule.
    elements: int = 3  # Those whose grades are shown by destination.


_LIMITS = TerminalLimits()
# The heading and format of each column that is not a whole number under its own name.
_COLUMNS: dict[str, tuple[str, Format]] = {
    "solution": ("No.", whole),
    "cut": ("Cut", str),
    "rock_type": ("Rock", str),
    "to": ("To", str),
    "destination": ("Destination", str),
    "remnant_blocks": ("Remn.", whole),
    "status": ("Status", str),
    "gap": ("Gap", partial(percent, decimals=2)),
}


def print_details(console: Console, checked: CheckedCuts, summary: Mapping[str, Any]) -> None:
    """The cuts (or for many, the benches), destinations, accounts and scores."""
    few = len(checked.benches) == 1 and len(checked.ledger) <= _LIMITS.cuts
    print_table(console, _by_cut(checked) if few else _by_bench(summary))
    if summary["destinations"]:
        print_table(console, _by_destination(checked, summary))
    if summary["dilution"] is not None:
        print_table(console, _accounts(summary))
    if checked.broken:
        print_table(console, _faults(checked))
    console.print()
    for line in _closing_lines(summary):
        console.print(line)
    print_addition(console, spread_of(checked))
    console.line(len(notes := value_notes(checked)))
    print_notes(console, notes)


def headline(checked: CheckedCuts) -> Text:
    """Two lines: what was cut, and how well."""
    where = describe_benches([result.bench for result in checked.benches])
    cuts = int((~checked.ledger.remnant).sum())
    facts = [f"{checked.settings.objective.name} {format_number(checked.objective)}"]
    if checked.bound is not None:
        facts += [f"bound {format_number(checked.bound)}", f"gap {percent(checked.gap, 2)}"]
    if checked.seconds:
        facts.append(format_duration(checked.seconds))
    return Text.assemble(
        (f"{printable(checked.model.title)}, {where}: ", "bold"),
        f"{counted(len(checked.rows), 'block')} in {counted(cuts, 'cut')}\n",
        (checked.status, STATUS_STYLES[checked.status]),
        " (breaks rules): " if checked.broken else ": ",
        ", ".join(facts),
    )


def column_formats(*names: str) -> dict[str, tuple[str, Format]]:
    return {name: _COLUMNS.get(name, (heading(name), whole)) for name in names}


def _grades(checked: CheckedCuts, most: int) -> dict[str, tuple[str, Format]]:
    return {grade_column(name): (name, significant) for name in list(checked.model.grades)[:most]}


def _by_cut(checked: CheckedCuts) -> Table:
    cuts = cut_table(checked).rename(columns={"destination": "to"})
    cuts["cut"] = pd.Series(checked.names).astype(str) + cuts["remnant"].map({0: "", 1: "*"})
    columns = column_formats("cut", "blocks", "tonnes") | _grades(checked, 1)
    table = new_table(cuts, columns | column_formats("rock_type", "to", *ACCOUNTS))
    for row, is_remnant in zip(table.rows, checked.ledger.remnant, strict=True):
        row.style = "dim" if is_remnant else None
    if checked.ledger.remnant.any():
        table.caption, table.caption_justify = "* remnant: blocks left out of every cut", "left"
    return table


def _by_bench(summary: Mapping[str, Any]) -> Table:
    shown = ("bench", "blocks", "cuts", "remnant_blocks", "status", "gap", *ACCOUNTS)
    return new_table(pd.DataFrame(summary["benches"][::-1]), column_formats(*shown))


def _by_destination(checked: CheckedCuts, summary: Mapping[str, Any]) -> Table:
    columns = column_formats("destination", "cuts", "blocks", "tonnes")
    columns |= _grades(checked, _LIMITS.elements) | column_formats("value")
    return new_table(pd.DataFrame(summary["destinations"]), columns)


def _accounts(summary: Mapping[str, Any]) -> Table:
    labels = {
        "value": "Value",
        "value_lost": "Lost against free choice of blocks",
        "dilution": "Dilution, tonnes",
        "ore_loss": "Ore loss, tonnes",
    }
    records = [
        (label, summary[name], summary[f"{name}_with_remnants"])
        for name, label in labels.items()
        if summary[name] is not None
    ]
    columns: dict[str, tuple[str, Format]] = {
        "label": ("", str),
        "cuts": ("In cuts", format_number),
    }
    if summary["remnant_blocks"]:
        columns["all"] = ("With remnants", format_number)
    return new_table(pd.DataFrame(records, columns=["label", "cuts", "all"]), columns)


def _faults(checked: CheckedCuts) -> Table:
    verdict, records = checked.verdict, []
    for noun, faults in (("cut", verdict.faulty_cuts), ("bench", verdict.faulty_benches)):
        for rule, ids in faults.items():
            name = partial(_cut_name, checked) if noun == "cut" else str
            listed = ", ".join(map(name, ids[: _LIMITS.faults]))
            listed += ", ..." * (len(ids) > _LIMITS.faults)
            records.append((rule.replace("_", "-"), counted(len(ids), noun), listed))
    return new_table(
        pd.DataFrame(records, columns=["rule", "count", "ids"]),
        {"rule": ("Broken rule", str), "count": ("By", str), "ids": ("Which", str)},
    )


def _cut_name(checked: CheckedCuts, cut: int) -> str:
    where = f" on bench {checked.ledger.bench[cut]}" if len(checked.benches) > 1 else ""
    return f"{checked.names[cut]}{where}"


def _uniformity(summary: Mapping[str, Any]) -> list[str]:
    shares = {key.replace("_", " "): summary[key] for key in ("rock_unity", "destination_purity")}
    shares |= {f"{name} CV": cv for name, cv in [*summary["grade_cv"].items()][: _LIMITS.elements]}
    return [f"{printable(name)} {percent(s)}" for name, s in shares.items() if s is not None]


def _closing_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = [
        f"Remnants: {counted(summary['remnant_blocks'], 'block')} "
        f"({percent(summary['remnant_share'])}), {whole(summary['remnant_tonnes'])} t",
        f"Scores: silhouette {format_number(summary['silhouette'])}, "
        f"Calinski-Harabasz {format_number(summary['calinski_harabasz'])}, "
        f"Davies-Bouldin {format_number(summary['davies_bouldin'])}",
    ]
    if summary["score_sample_blocks"]:
        lines[-1] += f" (sampled: {whole(summary['score_sample_blocks'])} blocks a bench)"
    if uniformity := _uniformity(summary):
        lines.append(f"Within cuts: {', '.join(uniformity)}")
    if summary["arcs"] is not None:
        lines.append(f"Precedence arcs between cuts: {whole(summary['arcs'])}")
        if summary["arcs_before"] is not None:
            lines[-1] += f", from {whole(summary['arcs_before'])} before tabu search"
    if summary["unfinished_benches"]:
        lines.append(f"Not cut yet: bench {', '.join(map(str, summary['unfinished_benches']))}")
    return lines
