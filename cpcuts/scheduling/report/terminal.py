"""A schedule in the terminal, and the sentences that the HTML report shares with it."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpcuts.base.durations import format_duration
from cpcuts.report.console import (
    STATUS_STYLES,
    Format,
    new_table,
    print_addition,
    print_table,
    whole,
)
from cpcuts.report.text import counted, format_number, percent, printable, significant
from cpcuts.scheduling.ground import error_in_words
from cpcuts.scheduling.incumbent import CheckedSchedule
from cpcuts.scheduling.problem import head_grade_name
from cpcuts.scheduling.report import tables

_PROCESSING = {
    "cut": "by cut. Only rock that its destination refuses goes elsewhere",
    "block": "by block. Each block of a cut may go to its own destination",
    "fixed": "by block. The problem fixes each block's destination, as a .cpit does",
}


def print_schedule(console: Console, schedule: CheckedSchedule, summary: Mapping[str, Any]) -> None:
    console.print(headline(schedule), soft_wrap=True)
    print_table(console, _by_period(schedule, pd.DataFrame(summary["periods"])))
    console.print()
    for line in remarks(schedule, summary):
        console.print(printable(line), soft_wrap=True)
    print_addition(console, tables.spread(schedule))


def headline(schedule: CheckedSchedule) -> Text:
    status = schedule.status
    claim = " for these cuts" + ", within this pit" * schedule.confined
    return Text.assemble(
        (f"{printable(schedule.problem.model.title)}: NPV {whole(schedule.npv)}", "bold"),
        f" from {schedule.cutting} cuts\n",
        (status + claim * (status == "optimal"), STATUS_STYLES[status]),
        f", checked block by block against {printable(schedule.problem.source)}, ",
        format_duration(schedule.seconds) + ", stopped early" * schedule.interrupted,
    )


def remarks(schedule: CheckedSchedule, summary: Mapping[str, Any]) -> list[str]:
    """What a reader must know to weigh the NPV."""
    blocks, value = schedule.ultimate_pit
    fractions = schedule.options.max_fractions
    mining = "whole cuts" if fractions == 1 else f"each cut over at most {fractions} periods"
    lines = [
        f"Bound for {summary['bound_for']}: {whole(schedule.bound)}"
        f" (gap {percent(schedule.gap, 2)})",
        f"Bound for {schedule.block_bound_for}, however it is cut: {whole(schedule.block_bound)}"
        f" (gap {percent(schedule.block_gap, 2)})",
        f"Slopes: {schedule.problem.slopes}",
        *error_in_words(schedule.problem.slope_error),
        *_rule_remarks(schedule),
        f"Ultimate pit: {counted(blocks, 'block')} worth {whole(value)}, undiscounted",
        f"Cuts: {summary['cuts']:,} on {counted(summary['blocks'], 'block')}, of which "
        f"{summary['unmined_blocks']:,} stay in the ground",
        f"Remnants: {counted(summary['remnant_blocks'], 'block')} "
        f"({percent(summary['remnant_share'], 2)}, and "
        f"{percent(summary['mined_remnant_share'], 2)} of those mined)",
        f"Mining: {mining}. Processing: {_PROCESSING[schedule.processing]}.",
        f"Scores: silhouette {format_number(summary['silhouette'])}, "
        f"Calinski-Harabasz {format_number(summary['calinski_harabasz'])}, "
        f"Davies-Bouldin {format_number(summary['davies_bouldin'])}",
        _model_size(schedule),
    ]
    if schedule.cutting == "given" and schedule.problem.only_capacities:
        lines.append("The pit is the best that takes each given cut whole or not at all.")
    elif schedule.options.schedule_aware and schedule.cutting == "similarity":
        lines.append("No cut was reshaped: in its time, that search found no better plan.")
    if schedule.confined:
        lines.append("These limits could make it pay to mine past the pit that was cut.")
    if schedule.resumed:
        lines.append("The search went on from the best plan of an earlier run.")
    if broken := schedule.cuts.broken:
        lines.append(f"These cuts break rules: {', '.join(broken)}. 'cpcuts check' lists them.")
    return lines


def _rule_remarks(schedule: CheckedSchedule) -> Iterator[str]:
    problem = schedule.problem
    if problem.max_benches is not None:
        yield f"Sinking rate: at most {counted(problem.max_benches, 'bench')} a period"
    if (phases := problem.phases) is not None:
        least, most = phases.least_lead, phases.greatest_lead
        lead = f"at least {least}" if most is None else f"{least} to {most}"
        yield f"Phases: {', '.join(phases.names)}, each {lead} benches ahead of the next"
    for history in schedule.piles:
        name = problem.model.destinations[history.pile.destination].name
        peak = max(history.pile.start_tonnes, history.tonnes_held.max())
        yield (
            f"Stockpile {name}: holds at most {whole(peak)} t, and "
            f"{whole(history.tonnes_held[-1])} t at the end. It was replayed with true mixing."
        )


def _model_size(schedule: CheckedSchedule) -> str:
    if schedule.sizes is None:
        return "Model: too large to build, so the schedule is from annealing alone" + (
            ", and uses no stockpile" if schedule.piles else ""
        )
    before, after = schedule.sizes
    return (
        f"Model, before and after reductions: {before.variables:,} to {after.variables:,} "
        f"variables ({before.binaries:,} to {after.binaries:,} binary), "
        f"{before.constraints:,} to {after.constraints:,} constraints"
    )


def _by_period(schedule: CheckedSchedule, periods: pd.DataFrame) -> Table:
    model = schedule.problem.model
    columns: dict[str, tuple[str, Format]] = {"period": ("Period", whole), "cuts": ("Cuts", whole)}
    for place in model.destinations:
        columns[tables.tonnes_column(place.name)] = f"To {place.name}\nt", whole
    for pile in schedule.problem.piles:
        name = model.destinations[pile.destination].name
        columns[tables.reclaimed_column(name)] = f"From {name}\nt", whole
    columns["strip_ratio"] = "Strip\nratio", format_number
    for element, plant in grades_to_show(schedule)[: tables.LAYOUT.max_printed_grades]:
        columns[tables.head_grade_column(element, plant)] = f"{plant}\n{element}", significant
    columns["cash_flow"] = "Cash flow", whole
    last = periods["period"][(periods["cuts"] > 0) | (periods["cash_flow"] != 0)].max()
    return new_table(periods[periods["period"] <= last] if last > 0 else periods, columns)


def grades_to_show(schedule: CheckedSchedule) -> list[tuple[str, str]]:
    """Pairs of element and plant: those with a limit first, then each plant's primary grade."""
    model, limited = schedule.problem.model, {limit.name for limit in schedule.problem.limits}
    plants = [place.name for place in model.destinations if place.is_plant]
    pairs = [(element, plant) for element in model.grades for plant in plants]
    with_limits = [pair for pair in pairs if head_grade_name(*pair) in limited]
    return list(dict.fromkeys([*with_limits, *pairs[: len(plants)]]))
