"""What `cpcuts info` shows: the grid, how each column was understood, and the benches."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from rich.console import Console

from cpcuts.io.blockmodel.placing import describe_grid
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel
from cpcuts.report.console import Format, new_table, print_notes, print_table, whole
from cpcuts.report.text import counted, percent, printable, significant


def print_model(console: Console, model: BlockModel) -> None:
    benches = _benches(model)
    console.print(printable(f"{_title(model)}, {benches['tonnes'].sum():,.0f} t"), style="bold")
    extent = " x ".join(map(str, np.ptp(model.cells, axis=0) + 1))
    first = model.grid.to_world(model.cells.min(axis=0))
    first[2] = model.grid.elevation(min(model.benches))
    origin = ", ".join(f"{value:.12g}" for value in first.round(6) + 0.0)
    lines = [
        f"Grid: {extent} blocks of {describe_grid(model.grid)}; the first centre is ({origin})"
    ]
    lines += _destinations(model)
    if model.precedence_file:
        lines.append(f"Precedence: {model.precedence_file}")
    for line in lines:
        console.print(printable(line), soft_wrap=True)
    columns = {"column": ("Column", str), "role": ("Taken for", str), "holds": ("Holds", str)}
    print_table(console, new_table(_columns(model), columns))
    print_table(console, new_table(benches, _bench_formats(model)))
    console.print()
    for note in model.notes:
        console.print(printable(f"Note: {note}"), style="yellow", soft_wrap=True)


def on_chosen_benches(model: BlockModel, benches: Sequence[int]) -> BlockModel:
    return model.subset(np.flatnonzero(np.isin(model.cells[:, 2], benches))) if benches else model


def print_introduction(console: Console, model: BlockModel) -> None:
    """Say what was read, what each column was taken for, and what had to be assumed."""
    lines = [_title(model)]
    if model.roles:
        roles = (name if name == role else f"{name} ({role})" for name, role in model.roles.items())
        lines.append(f"Columns: {', '.join(roles)}")
    for line in lines + _destinations(model):
        console.print(printable(line), style="dim", soft_wrap=not console.is_terminal)
    print_notes(console, model.notes)


def _title(model: BlockModel) -> str:
    size = f"{counted(len(model), 'block')} on {counted(len(model.benches), 'bench')}"
    return f"{model.title}: {size}"


def _destinations(model: BlockModel) -> list[str]:
    kinds = (f"{to.name} ({'plant' if to.is_plant else 'dump'})" for to in model.destinations)
    return [] if model.apriori is None else [f"Destinations: {', '.join(kinds)}"]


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
    rows = np.arange(len(model))
    numbers, bench, blocks = np.unique(model.cells[:, 2], return_inverse=True, return_counts=True)
    account = Account.of(model, Flows(rows, None)).by(bench)
    table = pd.DataFrame({"bench": numbers, "blocks": blocks, "tonnes": account.tonnes})
    table["elevation"] = table["bench"].map(model.grid.elevation)
    table["grade"], table["ore"] = next(iter(account.grades().values()), np.nan), np.nan
    if model.apriori is not None:
        ore = Account.of(model, Flows(rows, None, model.is_plant[model.apriori].astype(float)))
        table["ore"] = ore.by(bench).tonnes / account.tonnes
    return table[::-1]


def _bench_formats(model: BlockModel) -> dict[str, tuple[str, Format]]:
    return {
        "bench": ("Bench", "{:d}".format),
        "elevation": ("Elevation", "{:.8g}".format),
        "blocks": ("Blocks", whole),
        "tonnes": ("Tonnes", whole),
        "grade": (f"Mean {next(iter(model.grades), 'grade')}", significant),
        "ore": ("Ore", percent),
    }
