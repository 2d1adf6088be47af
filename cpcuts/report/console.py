"""Tables and notes in the terminal, for the report of any command."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.segment import Segments
from rich.table import Table
from rich.text import Text

from cpcuts.report.addition import Addition
from cpcuts.report.text import ABSENT, format_number, printable

Format = Callable[[Any], str]

STATUS_STYLES = {
    "optimal": "bold green",
    "feasible": "bold cyan",
    "unknown": "bold yellow",
    "infeasible": "bold red",
}

whole = partial(format_number, decimals=0)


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
    needs_gap = True
    for item in addition.terminal:
        if isinstance(item, Table):
            print_table(console, item)
        elif str(item):
            console.line(needs_gap)
            console.print(item)
        needs_gap = isinstance(item, Table) or not str(item)


def print_notes(console: Console, notes: Iterable[str]) -> None:
    for note in notes:
        console.print(printable(f"Note: {note}"), style="yellow", soft_wrap=not console.is_terminal)


def _cell(value: Any, form: Format) -> Text:
    return Text(ABSENT, style="dim") if pd.isna(value) else Text(printable(form(value)))
