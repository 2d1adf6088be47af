"""A result in the terminal, to be read at a glance."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.segment import Segments
from rich.table import Table
from rich.text import Text

from cpcuts.base.durations import format_duration
from cpcuts.cuts.result import CheckedCuts
from cpcuts.report.addition import Addition
from cpcuts.report.cut_additions import spread_of
from cpcuts.report.remarks import value_notes
from cpcuts.report.summary import summarise
from cpcuts.report.tables import cut_table, grade_column
from cpcuts.report.text import ABSENT, counted, figure, percent, printable, scope, significant

Format = Callable[[Any], str]

STATUS_STYLES = {
    "optimal": "bold green",
    "feasible": "bold cyan",
    "unknown": "bold yellow",
    "infeasible": "bold red",
}
_MOST_CUTS = 40
_MOST_FAULTS = 4

whole = partial(figure, decimals=0)


def print_cuts(
    console: Console, checked: CheckedCuts, summary: Mapping[str, Any] | None = None
) -> None:
    console.print(headline(checked))
    print_details(console, checked, summarise(checked) if summary is None else summary)


def print_details(console: Console, checked: CheckedCuts, summary: Mapping[str, Any]) -> None:
    """The cuts (or for many, the benches), destinations, accounts and scores."""
    few = len(checked.benches) == 1 and len(checked.ledger) <= _MOST_CUTS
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
    for note in value_notes(checked):
        console.print(f"\nNote: {note}", style="yellow", soft_wrap=not console.is_terminal)


def new_table(frame: pd.DataFrame, columns: Mapping[str, tuple[str, Format]]) -> Table:
    """These columns of a frame, each with its heading and format. Empty ones are left out.

    Text, whose format is `str`, stands to the left, and figures to the right.
    """
    shown = {name: spec for name, spec in columns.items() if frame[name].notna().any()}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, form in shown.values():
        side = "left" if form is str else "right"
        table.add_column(Text(printable(heading)), justify=side, overflow="fold")  # type: ignore[arg-type]
    for record in frame.to_dict("records"):
        table.add_row(*(_cell(record[name], form) for name, (_, form) in shown.items()))
    return table


def print_table(console: Console, table: Table) -> None:
    """A table too wide for the terminal runs over its edge: a figure cut short would mislead."""
    console.print()
    console.print(Segments(console.render(table, console.options.update(width=1000))), crop=False)


def print_addition(console: Console, addition: Addition) -> None:
    """One blank line stands before it, and before and after each of its tables."""
    is_apart = True
    for item in addition.terminal:
        if isinstance(item, Table):
            print_table(console, item)
        elif str(item):
            console.line(is_apart)
            console.print(item)
        is_apart = isinstance(item, Table) or not str(item)


def _cell(value: Any, form: Format) -> Text:
    if pd.isna(value):
        return Text(ABSENT, style="dim")
    return Text(printable(form(value)))


def headline(checked: CheckedCuts) -> Text:
    """Two lines: what was cut, and how well."""
    where = scope([result.bench for result in checked.benches])
    cuts = int((~checked.ledger.remnant).sum())
    facts = [f"{checked.settings.objective.name} {figure(checked.objective)}"]
    if checked.bound is not None:
        facts += [f"bound {figure(checked.bound)}", f"gap {percent(checked.gap, 2)}"]
    if checked.seconds:
        facts.append(format_duration(checked.seconds))
    return Text.assemble(
        (f"{printable(checked.model.title)}, {where}: ", "bold"),
        f"{counted(len(checked.rows), 'block')} in {counted(cuts, 'cut')}\n",
        (checked.status, STATUS_STYLES[checked.status]),
        " (breaks rules): " if checked.broken else ": ",
        ", ".join(facts),
    )


def _grades(checked: CheckedCuts, most: int) -> dict[str, tuple[str, Format]]:
    elements = list(checked.model.grades)[:most]
    return {grade_column(element): (element, significant) for element in elements}


def _by_cut(checked: CheckedCuts) -> Table:
    cuts = cut_table(checked)
    cuts["cut"] = pd.Series(checked.names).astype(str) + cuts["remnant"].map({0: "", 1: "*"})
    table = new_table(
        cuts,
        {
            "cut": ("Cut", str),
            "blocks": ("Blocks", whole),
            "tonnes": ("Tonnes", whole),
            **_grades(checked, 1),
            "rock_type": ("Rock", str),
            "destination": ("To", str),
            "value": ("Value", whole),
            "dilution": ("Dilution", whole),
            "ore_loss": ("Ore loss", whole),
        },
    )
    for row, is_remnant in zip(table.rows, checked.ledger.remnant, strict=True):
        row.style = "dim" if is_remnant else None
    if checked.ledger.remnant.any():
        table.caption, table.caption_justify = "* remnant: blocks left out of every cut", "left"
    return table


def _by_bench(summary: Mapping[str, Any]) -> Table:
    return new_table(
        pd.DataFrame(summary["benches"][::-1]),
        {
            "bench": ("Bench", whole),
            "blocks": ("Blocks", whole),
            "cuts": ("Cuts", whole),
            "remnant_blocks": ("Remn.", whole),
            "status": ("Status", str),
            "gap": ("Gap", partial(percent, decimals=2)),
            "value": ("Value", whole),
            "dilution": ("Dilution", whole),
            "ore_loss": ("Ore loss", whole),
        },
    )


def _by_destination(checked: CheckedCuts, summary: Mapping[str, Any]) -> Table:
    return new_table(
        pd.DataFrame(summary["destinations"]),
        {
            "destination": ("Destination", str),
            "cuts": ("Cuts", whole),
            "blocks": ("Blocks", whole),
            "tonnes": ("Tonnes", whole),
            **_grades(checked, 3),
            "value": ("Value", whole),
        },
    )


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
    columns: dict[str, tuple[str, Format]] = {"label": ("", str), "cuts": ("In cuts", figure)}
    if summary["remnant_blocks"]:
        columns["all"] = ("With remnants", figure)
    return new_table(pd.DataFrame(records, columns=["label", "cuts", "all"]), columns)


def _faults(checked: CheckedCuts) -> Table:
    verdict, records = checked.verdict, []
    for noun, faults in (("cut", verdict.faulty_cuts), ("bench", verdict.faulty_benches)):
        for rule, ids in faults.items():
            first = [_cut_name(checked, n) if noun == "cut" else str(n) for n in ids[:_MOST_FAULTS]]
            listed = ", ".join(first) + ", ..." * (len(ids) > _MOST_FAULTS)
            records.append((rule.replace("_", "-"), counted(len(ids), noun), listed))
    return new_table(
        pd.DataFrame(records, columns=["rule", "count", "ids"]),
        {"rule": ("Broken rule", str), "count": ("By", str), "ids": ("Which", str)},
    )


def _cut_name(checked: CheckedCuts, cut: int) -> str:
    where = f" on bench {checked.ledger.bench[cut]}" if len(checked.benches) > 1 else ""
    return f"{checked.names[cut]}{where}"


def _uniformity(summary: Mapping[str, Any]) -> list[str]:
    shares = {
        name.replace("_", " "): summary[name] for name in ("rock_unity", "destination_purity")
    }
    shares |= {f"{element} CV": share for element, share in [*summary["grade_cv"].items()][:3]}
    return [f"{printable(name)} {percent(x)}" for name, x in shares.items() if x is not None]


def _closing_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = [
        f"Remnants: {counted(summary['remnant_blocks'], 'block')} "
        f"({percent(summary['remnant_share'])}), {whole(summary['remnant_tonnes'])} t",
        f"Scores: silhouette {figure(summary['silhouette'])}, "
        f"Calinski-Harabasz {figure(summary['calinski_harabasz'])}, "
        f"Davies-Bouldin {figure(summary['davies_bouldin'])}",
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
