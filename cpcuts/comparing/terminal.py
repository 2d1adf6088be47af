"""A comparison in the terminal: one column a method, so that a measure reads across."""

from collections.abc import Iterator, Mapping

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpcuts.comparing.table import REFERENCE, best_rows, least_bound, measures_of
from cpcuts.cuts.result import CheckedCuts
from cpcuts.report.console import STATUS_STYLES, print_table
from cpcuts.report.text import counted, describe_benches, format_number, printable


def print_comparison(
    console: Console, table: pd.DataFrame, cuts: Mapping[str, CheckedCuts]
) -> None:
    checked = next(iter(cuts.values()))
    where = describe_benches([result.bench for result in checked.benches])
    headline = Text.assemble(
        (f"{printable(checked.model.title)}, {where}: ", "bold"),
        counted(len(checked.rows), "block"),
    )
    if (bound := least_bound(cuts)) is not None:
        headline.append(f", bound on {checked.settings.objective.name} {format_number(bound)}")
    console.print(headline)
    print_table(console, _by_measure(table))
    console.print("\n* best; cuts that break rules do not compete with valid ones", style="dim")
    console.print("Value, dilution and ore loss count the remnants too.", style="dim")
    if stopped := ", ".join(table.index[table["cut_short"]]):
        console.print(f"Stopped early, so not at their best: {stopped}", style="yellow")
    broken = [
        f"{name}: " + ", ".join(f"{rule.replace('_', '-')} {count:,}" for rule, count in counts)
        for name, each in cuts.items()
        if (counts := each.broken.items())
    ]
    for heading, lines in (
        (f"Where others beat {REFERENCE}", [*_wins(table)]),
        ("Cuts that break each rule", broken),
    ):
        if lines:
            console.print(f"\n{heading}", style="bold")
            console.print(*(f"  {printable(line)}" for line in lines), sep="\n")


def _by_measure(table: pd.DataFrame) -> Table:
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    shown.add_column("")
    for name in table.index:
        shown.add_column(Text(f"{printable(name)} "), justify="right")
    shown.add_row("Status", *(Text(f"{word} ", STATUS_STYLES[word]) for word in table["status"]))
    for column, measure in measures_of(table).items():
        if table[column].isna().all():
            continue
        form, best = measure.form, best_rows(table, column)
        label = measure.label[0].upper() + measure.label[1:] + measure.unit
        cells = (
            Text(f"{form(amount)}*", "bold") if name in best else Text(f"{form(amount)} ")
            for name, amount in table[column].items()
        )
        shown.add_row(Text(printable(label)), *cells)
    return shown


def _wins(table: pd.DataFrame) -> Iterator[str]:
    for name, row in table.iterrows():
        if row.get("beats_cop"):
            caveat = ""
            if row["broken_rules"]:
                caveat = " (breaks rules)"
            elif row["remnant_blocks"] > table["remnant_blocks"][REFERENCE]:
                caveat = " (leaves more remnants)"
            yield f"{name}{caveat}: {row['beats_cop']}"
