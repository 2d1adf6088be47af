"""A cave's result in words, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.text import Text

from cpcuts.base.durations import format_duration
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.planner import CheckedCave
from cpcuts.errors import Message
from cpcuts.report.console import STATUS_STYLES, Format, new_table, print_table, whole
from cpcuts.report.text import counted, percent, printable, significant

_STAGE_COLUMNS: dict[str, tuple[str, Format]] = {
    "stage": ("Stage", whole),
    "by": ("By", str),
    "clusters": ("Clusters", whole),
    "max_clusters": ("Limit", whole),
    "largest": ("Largest", whole),
    "max_columns": ("Limit", whole),
    "clusters_by_merging": ("Merging alone", whole),
    "columns_moved": ("Columns moved", whole),
}
_PERIOD_COLUMNS: dict[str, tuple[str, Format]] = {
    "period": ("Period", whole),
    "tonnes": ("Tonnes", whole),
    "grade": ("Grade %", significant),
    "cash_flow": ("Cash flow", whole),
    "discounted_cash_flow": ("Discounted", whole),
    "active_clusters": ("Active", whole),
    "new_clusters": ("New", whole),
}


def describe(columns: DrawColumns) -> str:
    total = columns.account().by(np.zeros(len(columns), int))
    tonnes, grade = whole(total.tonnes[0]), significant(total.grades()["grade"][0])
    return f"{counted(len(columns), 'draw column')}, {tonnes} t at {grade}%"


def print_introduction(console: Console, columns: DrawColumns) -> None:
    """Say what was read, what each column was taken for, and what had to be assumed."""
    lines = [(f"{columns.title}: {describe(columns)}", "dim")]
    if roles := columns.roles:
        named = (name if name == role else f"{name} ({role})" for role, name in roles.items())
        lines.append((f"Columns: {', '.join(named)}", "dim"))
    for line, style in lines + [(f"Note: {note}", "yellow") for note in columns.notes]:
        console.print(printable(line), style=style, soft_wrap=not console.is_terminal)


def print_cave(
    console: Console, checked: CheckedCave, periods: pd.DataFrame, summary: Mapping[str, Any]
) -> None:
    console.print(headline(checked))
    print_table(console, new_table(pd.DataFrame(summary["stages"]), _STAGE_COLUMNS))
    print_table(console, new_table(periods, _PERIOD_COLUMNS))
    console.print()
    for line in remarks(checked, summary):
        console.print(line, soft_wrap=not console.is_terminal)


def headline(checked: CheckedCave) -> Text:
    status, (clusters, periods) = checked.schedule.status, checked.schedule.shares.shape
    return Text.assemble(
        (f"{printable(checked.columns.title)}: ", "bold"),
        f"{counted(len(checked.columns), 'draw column')} in {counted(clusters, 'cluster')}, ",
        f"over {counted(periods, 'period')}\n",
        (status, STATUS_STYLES[status]),
        f": NPV {whole(checked.npv)}, bound {whole(checked.bound)} for these clusters, ",
        f"gap {percent(checked.gap, 2)}, {format_duration(checked.seconds)}",
    )


def remarks(checked: CheckedCave, summary: Mapping[str, Any]) -> list[str]:
    """What is drawn and left, how much smaller the model is, and why the search fell short."""
    limits, shares = checked.settings.limits, checked.schedule.shares.sum(axis=1)
    binaries, unclustered = summary["binary_variables"], summary["binary_variables_by_drawpoint"]
    lines = [
        f"Drawn: {whole(summary['tonnes_drawn'])} t, "
        f"{percent(summary['tonnes_drawn'] / summary['tonnes'])} of the cave. "
        "Every limit was checked at every drawpoint.",
        f"Binary variables: {whole(binaries)}, {percent(1 - binaries / unclustered)} fewer than "
        f"the {whole(unclustered)} of the same model on drawpoints.",
    ]
    closed = (shares > 0) & (checked.schedule.shares[:, -1] == 0)
    if skimmed := int((closed & (shares < limits.ramp_up)).sum()):
        lines.append(
            f"Closed with less than {percent(limits.ramp_up, 0)} drawn: "
            f"{counted(skimmed, 'cluster')}. " + Message("To forbid that, set {--min-drawn}.")
        )
    if unopened := int((shares == 0).sum()):
        lines.append(f"Never opened: {counted(unopened, 'cluster')}.")
    if (resumed_from := checked.schedule.resumed_from) is not None:
        lines.append(f"Resumed from an earlier run's schedule, of NPV {whole(resumed_from)}.")
    if checked.unfinished:
        asked = checked.settings.search.gap
        cause = "Stopped" if checked.interrupted else "The time ran out"
        lines.append(f"{cause} before the gap fell to {percent(asked, 2)}.")
    return lines
