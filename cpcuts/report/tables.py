"""A checked result as tables: by block, by cut, by bench and by destination."""

from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.result import BenchResult, CheckedCuts
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel

# The figures of an account that every report shows.
ACCOUNTS = ("value", "dilution", "ore_loss")


class Grouping(Protocol):
    """Blocks in numbered cuts or dig polygons. `CheckedCuts` explains each attribute."""

    @property
    def model(self) -> BlockModel: ...

    @property
    def rows(self) -> Ints: ...

    @property
    def cut_of_row(self) -> Ints: ...

    @property
    def remnant(self) -> Bools: ...

    @property
    def ledger(self) -> Ledger: ...

    @property
    def benches(self) -> tuple[BenchResult, ...]: ...


def block_table(checked: Grouping) -> pd.DataFrame:
    """One row a block, in the input's order."""
    model, rows = checked.model, checked.rows
    cut = checked.cut_of_row[rows]
    return pd.DataFrame(
        {
            "id": model.ids[rows],
            **dict(zip("xyz", map(_rounded, model.centres[rows].T), strict=True)),
            "bench": model.cells[rows, 2],
            "cut": cut,
            "remnant": checked.remnant[rows].astype(int),
            "destination": _destination_names(checked)[cut],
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
    ledger, account = checked.ledger, checked.ledger.account
    amounts = {name: getattr(account, name) for name in ACCOUNTS}
    return pd.DataFrame(
        {
            "cut": np.arange(len(ledger)),
            "bench": ledger.bench,
            "remnant": ledger.remnant.astype(int),
            "blocks": ledger.blocks,
            **_tonnes_and_grades(account),
            "rock_type": ledger.rock,
            "destination": _destination_names(checked),
            **{name: np.nan if amount is None else amount for name, amount in amounts.items()},
        }
    )


def cut_names(cuts: pd.DataFrame) -> list[str]:
    """Each row's label: its `name`, else its number, with R for a remnant."""
    if "name" in cuts:
        return [str(name) for name in cuts["name"]]
    return ["R" * flag + str(cut) for cut, flag in zip(cuts["cut"], cuts["remnant"], strict=True)]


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
    ledger, names = checked.ledger, [place.name for place in checked.model.destinations]
    if (sent := ledger.destination) is None:
        return pd.DataFrame()
    account = ledger.account.by(sent, len(names))
    return pd.DataFrame(
        {
            "destination": names,
            "cuts": np.bincount(sent[~ledger.remnant], minlength=len(names)),
            "blocks": np.bincount(sent, ledger.blocks, len(names)).astype(int),
            **_tonnes_and_grades(account),
            "value": account.value,
        }
    )


def totals(checked: CheckedCuts, among: Bools | None = None) -> dict[str, Any]:
    """The accounts of all cuts, or some. Each leaves remnants out, beside one that counts them."""
    chosen = slice(None) if among is None else among
    account, remnant = checked.ledger.account[chosen], checked.ledger.remnant[chosen]
    blocks = checked.ledger.blocks[chosen]
    figures = {
        "blocks": int(blocks.sum()),
        "cuts": int((~remnant).sum()),
        "remnant_blocks": int(blocks[remnant].sum()),
        "remnant_share": float(blocks[remnant].sum() / blocks.sum()),
        "tonnes": float(account.tonnes.sum()),
        "remnant_tonnes": float(account.tonnes[remnant].sum()),
        "similarity": float(checked.verdict.similarity[chosen][~remnant].sum()),
    }
    in_cuts = account.totals(remnant, count_remnants=False)
    in_all = account.totals(remnant, count_remnants=True)
    for name in ("value", "free_value", "value_lost", "dilution", "ore_loss"):
        figures |= {name: in_cuts[name], f"{name}_with_remnants": in_all[name]}
    return figures


def block_account(checked: Grouping, rows: Ints) -> Account:
    """A row for each of these blocks, which goes where its cut does."""
    sent = checked.ledger.destination
    flows = Flows(rows, None if sent is None else sent[checked.cut_of_row[rows]])
    return Account.of(checked.model, flows)


def grade_column(element: str) -> str:
    """A name that no other column of these tables can have."""
    return element if "grade" in element.lower() else f"grade_{element}"


def _tonnes_and_grades(account: Account) -> dict[str, Floats]:
    grades = {grade_column(element): grade for element, grade in account.grades().items()}
    return {"tonnes": account.tonnes} | grades


def _destination_names(checked: Grouping) -> NDArray[Any]:
    """Where each cut goes, or `None`."""
    names = np.array([place.name for place in checked.model.destinations], dtype=object)
    sent = checked.ledger.destination
    return np.full(len(checked.ledger), None) if sent is None else names[sent]


def _broken_rules(checked: CheckedCuts) -> list[str]:
    rules: list[list[str]] = [[] for _ in range(len(checked.ledger))]
    for rule, cuts in checked.verdict.faulty_cuts.items():
        for cut in cuts:
            rules[cut].append(rule)
    return [" ".join(names) for names in rules]


def _rounded(coordinates: NDArray[Any]) -> NDArray[Any]:
    """Without the rounding noise of a turned grid, and whole where all are whole."""
    rounded = coordinates.round(8) + 0.0
    return rounded.astype(np.int64) if (rounded % 1 == 0).all() else rounded
