"""A checked result as tables: by block, by cut, by bench and by destination."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Ints
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.result import CheckedCuts
from cpcuts.mine.model import BlockModel
from cpcuts.report.grouping import Grouping


def block_table(checked: Grouping) -> pd.DataFrame:
    """One row a block, in the input's order."""
    model, rows = checked.model, checked.rows
    cut = checked.cut_of_row[rows]
    x, y, z = (_tidy(axis) for axis in model.centres[rows].T)
    return pd.DataFrame(
        {
            "id": model.ids[rows],
            "x": x,
            "y": y,
            "z": z,
            "bench": model.cells[rows, 2],
            "cut": cut,
            "remnant": checked.remnant[rows].astype(int),
            "destination": destination_names(model, checked.ledger)[cut],
        }
    )


def cut_table(checked: CheckedCuts) -> pd.DataFrame:
    """One row a cut or remnant group."""
    table = ledger_table(checked).assign(similarity=checked.verdict.similarity)
    if checked.given_names is not None:
        table["given_cut"] = checked.given_names
    if checked.verdict.faulty_cuts:
        table["broken_rules"] = _broken_rules(checked)
    return table


def ledger_table(checked: Grouping) -> pd.DataFrame:
    """Each group's accounts. What the model cannot tell is left empty."""
    ledger = checked.ledger
    return pd.DataFrame(
        {
            "cut": np.arange(len(ledger)),
            "bench": ledger.bench,
            "remnant": ledger.remnant.astype(int),
            "blocks": ledger.blocks,
            "tonnes": ledger.tonnes,
            **{grade_column(element): grade for element, grade in ledger.grades.items()},
            "rock_type": ledger.rock,
            "destination": destination_names(checked.model, ledger),
            "value": _or_missing(ledger.value),
            "dilution": _or_missing(ledger.dilution),
            "ore_loss": _or_missing(ledger.ore_loss),
        }
    )


def bench_records(checked: CheckedCuts) -> list[dict[str, Any]]:
    return [
        {
            "bench": result.bench,
            "elevation": checked.model.grid.elevation(result.bench),
            "status": result.status,
            "objective": result.objective,
            "bound": result.bound,
            "gap": result.gap,
            **totals(checked, checked.ledger.bench == result.bench),
            "seconds": result.seconds,
        }
        for result in checked.benches
    ]


def destination_table(checked: Grouping) -> pd.DataFrame:
    """One row a destination, remnants included. It is empty where the model tells of none."""
    model, ledger = checked.model, checked.ledger
    if ledger.destination is None:
        return pd.DataFrame()
    records = []
    for index, destination in enumerate(model.destinations):
        sent = ledger.destination == index
        rows = checked.rows[sent[checked.cut_of_row[checked.rows]]]
        records.append(
            {
                "destination": destination.name,
                "cuts": int((sent & ~ledger.remnant).sum()),
                "blocks": len(rows),
                "tonnes": float(ledger.tonnes[sent].sum()),
                **{grade_column(name): _mean_grade(model, name, rows) for name in model.grades},
                "value": _sum(ledger.value, sent),
            }
        )
    return pd.DataFrame(records)


def totals(checked: CheckedCuts, among: Bools | None = None) -> dict[str, Any]:
    """The accounts of all cuts, or some. Value, dilution and ore loss are those of cuts alone,
    with the figure that counts the remnants too beside each."""
    ledger = checked.ledger
    among = np.ones(len(ledger), dtype=bool) if among is None else among
    cuts, remnants = among & ~ledger.remnant, among & ledger.remnant
    blocks, remnant_blocks = int(ledger.blocks[among].sum()), int(ledger.blocks[remnants].sum())
    figures = {
        "blocks": blocks,
        "cuts": int(cuts.sum()),
        "remnant_blocks": remnant_blocks,
        "remnant_share": remnant_blocks / blocks,
        "tonnes": _sum(ledger.tonnes, among),
        "remnant_tonnes": _sum(ledger.tonnes, remnants),
        "similarity": _sum(checked.verdict.similarity, cuts),
    }
    for name, amounts in (
        ("value", ledger.value),
        ("free_value", ledger.free_value),
        ("value_lost", ledger.value_lost),
        ("dilution", ledger.dilution),
        ("ore_loss", ledger.ore_loss),
    ):
        figures |= {name: _sum(amounts, cuts), f"{name}_with_remnants": _sum(amounts, among)}
    return figures


def destination_names(model: BlockModel, ledger: Ledger) -> NDArray[Any]:
    """Where each cut goes, or `None`."""
    if ledger.destination is None:
        return np.full(len(ledger), None)
    return np.array([place.name for place in model.destinations], dtype=object)[ledger.destination]


def grade_column(element: str) -> str:
    """A name that no other column of these tables can have."""
    return element if "grade" in element.lower() else f"grade_{element}"


def _mean_grade(model: BlockModel, element: str, rows: Ints) -> float:
    grade, tonnes = model.grades[element][rows], model.tonnes[rows]
    if np.isnan(grade).all():
        return np.nan
    return float(np.average(np.nan_to_num(grade), weights=tonnes))


def _broken_rules(checked: CheckedCuts) -> list[str]:
    rules: list[list[str]] = [[] for _ in range(len(checked.ledger))]
    for rule, cuts in checked.verdict.faulty_cuts.items():
        for cut in cuts:
            rules[cut].append(rule)
    return [" ".join(names) for names in rules]


def _sum(amounts: NDArray[Any] | None, among: Bools) -> float | None:
    return None if amounts is None else float(amounts[among].sum())


def _or_missing(amounts: NDArray[Any] | None) -> NDArray[Any] | float:
    return np.nan if amounts is None else amounts


def _tidy(coordinates: NDArray[Any]) -> NDArray[Any]:
    """Without the rounding noise of a turned grid, and whole where all are whole."""
    rounded = coordinates.round(8) + 0.0
    return rounded.astype(np.int64) if (rounded % 1 == 0).all() else rounded
