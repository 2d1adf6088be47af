"""A list of solutions in the terminal."""

import pandas as pd
from rich.console import Console

from cpcuts.enumeration.counting.count import Count
from cpcuts.enumeration.parameters import DISPLAY
from cpcuts.report.console import Format, new_table, print_table, whole
from cpcuts.report.text import counted, format_number, printable


def print_solutions(console: Console, title: str, solutions: pd.DataFrame) -> None:
    """Rows of measures. The objective is not shown twice."""
    columns: dict[str, tuple[str, Format]] = {
        "solution": ("Solution", "{:d}".format),
        "objective": ("Objective", format_number),
        "similarity": ("Similarity", format_number),
        "value": ("Value", whole),
        "dilution": ("Dilution", whole),
        "ore_loss": ("Ore loss", whole),
        "cuts": ("Cuts", whole),
    }
    for measure in ("similarity", "value"):
        if solutions[measure].equals(solutions["objective"]):
            del columns[measure]
    console.print(printable(title), style="bold", soft_wrap=True)
    print_table(console, new_table(solutions.reset_index(), columns))


def print_count(console: Console, count: Count | None, stored: int, sample: int | None) -> None:
    """How many solutions exist, and the store's share of them. `sample` is the number asked for."""
    if count is None:
        return
    if count.exact:
        line = f"This bench has exactly {counted(count.total, 'solution')}."
    else:
        error = f"{100 * count.relative_error:.2g}%" if count.relative_error < 0.99 else "100%"
        line = f"This bench has {count} solutions: an estimate, with a standard error of {error}."
    if count != Count(stored):
        line += f" The store holds {count.share_in_words(stored)} of them."
    elif stored < (sample or 0):
        line += f" That is fewer than the {sample:,} asked for, so the store holds them all."
    console.print(f"\n{line}", style="bold", soft_wrap=True)


def print_histogram(console: Console, histogram: pd.DataFrame) -> None:
    """A range that holds any solution gets at least one mark."""
    counts = histogram["solutions"]
    bars = ["#" * length for length in -(-DISPLAY.bar_length * counts // counts.max())]
    columns: dict[str, tuple[str, Format]] = {
        "from": ("Objective from", format_number),
        "to": ("to", format_number),
        "solutions": ("Solutions", whole),
        "bar": ("", str),
    }
    print_table(console, new_table(histogram.assign(bar=bars), columns))
