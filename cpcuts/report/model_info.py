"""What `cpcuts info` shows: the grid, how each column was understood, and the benches."""

import numpy as np
import pandas as pd
from rich.console import Console

from cpcuts.io.blockmodel.placing import describe
from cpcuts.mine.model import BlockModel
from cpcuts.report.terminal import Format, new_table, print_table
from cpcuts.report.text import counted, figure, percent, printable, significant


def print_model(console: Console, model: BlockModel) -> None:
    size = f"{counted(len(model), 'block')} on {counted(len(model.benches), 'bench')}"
    console.print(printable(f"{model.title}: {size}, {model.tonnes.sum():,.0f} t"), style="bold")
    extent = " x ".join(map(str, np.ptp(model.cells, axis=0) + 1))
    origin = ", ".join(f"{value:.12g}" for value in model.grid.origin)
    lines = [f"Grid: {extent} blocks of {describe(model.grid)}; the first centre is ({origin})"]
    if model.apriori is not None:
        lines.append(describe_destinations(model))
    if model.precedence_file:
        lines.append(f"Precedence: {model.precedence_file}")
    for line in lines:
        console.print(printable(line), soft_wrap=True)
    headings = {"column": "Column", "role": "Taken for", "holds": "Holds"}
    formats: dict[str, tuple[str, Format]] = {k: (text, str) for k, text in headings.items()}
    print_table(console, new_table(_columns(model), formats))
    print_table(console, new_table(_benches(model), _bench_formats(model)))
    console.print()
    for note in model.notes:
        console.print(printable(f"Note: {note}"), style="yellow", soft_wrap=True)


def describe_destinations(model: BlockModel) -> str:
    kinds = (f"{d.name} ({'plant' if d.is_plant else 'dump'})" for d in model.destinations)
    return f"Destinations: {', '.join(kinds)}"


def _columns(model: BlockModel) -> pd.DataFrame:
    rows = [
        (name, model.roles.get(str(name)), _contents(column, model.grades.get(str(name))))
        for name, column in model.columns.items()
    ]
    return pd.DataFrame(rows, columns=["column", "role", "holds"])


def _contents(column: pd.Series, grade: np.ndarray | None) -> str:
    """The range of numbers, or the commonest words. A grade's codes for "missing" are left out."""
    known = (column if grade is None else pd.Series(grade)).dropna()
    if known.empty:
        return "nothing"
    if known.dtype.kind in "iuf":
        return f"{known.min():.8g} to {known.max():.8g}"
    words = known.astype(str).value_counts().index
    return ", ".join(word[:20] for word in words[:5]) + ", ..." * (len(words) > 5)


def _benches(model: BlockModel) -> pd.DataFrame:
    records = []
    for bench, rows in reversed(model.benches.items()):
        tonnes = model.tonnes[rows]
        record = {"bench": bench, "elevation": model.grid.elevation(bench), "blocks": len(rows)}
        record |= {"tonnes": tonnes.sum(), "grade": np.nan, "ore": np.nan}
        if model.grade is not None and not np.isnan(model.grade[rows]).all():
            record["grade"] = np.average(np.nan_to_num(model.grade[rows]), weights=tonnes)
        if model.apriori is not None:
            record["ore"] = np.average(model.is_plant[model.apriori[rows]], weights=tonnes)
        records.append(record)
    return pd.DataFrame(records)


def _bench_formats(model: BlockModel) -> dict[str, tuple[str, Format]]:
    return {
        "bench": ("Bench", "{:d}".format),
        "elevation": ("Elevation", "{:.8g}".format),
        "blocks": ("Blocks", "{:,d}".format),
        "tonnes": ("Tonnes", lambda tonnes: figure(tonnes, 0)),
        "grade": (f"Mean {next(iter(model.grades), 'grade')}", significant),
        "ore": ("Ore", percent),
    }


def print_introduction(console: Console, model: BlockModel) -> None:
    """Say what was read, what each column was taken for, and what had to be assumed."""
    size = f"{counted(len(model), 'block')} on {counted(len(model.benches), 'bench')}"
    lines = [f"{model.title}: {size}"]
    if model.roles:
        roles = (name if name == role else f"{name} ({role})" for name, role in model.roles.items())
        lines.append(f"Columns: {', '.join(roles)}")
    if model.apriori is not None:
        lines.append(describe_destinations(model))
    for line in lines:
        console.print(printable(line), style="dim", soft_wrap=not console.is_terminal)
    for note in model.notes:
        console.print(printable(f"Note: {note}"), style="yellow", soft_wrap=not console.is_terminal)
