"""Each cut's destination, and the account of tonnes, metal and value that follows from it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel


@dataclass(frozen=True, eq=False)
class Ledger:
    """One array row a cut, remnant groups included. What the model cannot tell is `None`.

    Attributes:
        rock: The rock type with the most tonnes.
        destination: An index into the model's destinations.
    """

    bench: Ints
    remnant: Bools
    blocks: Ints
    rock: NDArray[Any] | None
    destination: Ints | None
    account: Account

    tonnes = property(lambda self: self.account.tonnes)
    grades = property(lambda self: self.account.grades())
    value = property(lambda self: self.account.value)
    free_value = property(lambda self: self.account.free_value)
    value_lost = property(lambda self: self.account.value_lost)
    dilution = property(lambda self: self.account.dilution)
    ore_loss = property(lambda self: self.account.ore_loss)

    @classmethod
    def of(
        cls, model: BlockModel, cut_of_row: Ints, remnant: Bools, sent: Ints | None = None
    ) -> Self:
        """Account for cuts numbered from 0 with no gap. Rows whose cut is -1 are left out.

        `sent` is each row's destination, where that is already decided.
        """
        rows = np.flatnonzero(cut_of_row >= 0)
        cut = cut_of_row[rows]
        first_rows = rows[np.unique(cut, return_index=True)[1]]
        destination = _destinations(model, rows, cut) if sent is None else sent[first_rows]
        flows = Flows(rows, None if destination is None else destination[cut])
        rock = None if model.rock is None else _majority(cut, model.rock[rows], model.tonnes[rows])
        return cls(
            bench=model.cells[first_rows, 2],
            remnant=remnant[first_rows],
            blocks=np.bincount(cut),
            rock=rock,
            destination=destination,
            account=Account.of(model, flows).by(cut),
        )

    def __len__(self) -> int:
        return len(self.blocks)


def _destinations(model: BlockModel, rows: Ints, cut: Ints) -> Ints | None:
    """By value, else by mean grade against the cut-off, else by the tonnage majority."""
    if model.values is not None:
        return np.argmax([np.bincount(cut, column[rows]) for column in model.values.T], axis=0)
    if model.cutoff is not None and model.grades:
        grade, *_ = Account.of(model, Flows(rows, None)).by(cut).grades().values()
        # The slack keeps a cut whose blocks all lie at the cut-off as ore, under rounding.
        is_ore = grade >= model.cutoff - 1e-12 * abs(model.cutoff)
        return np.where(is_ore, model.is_plant.argmax(), model.is_plant.argmin())
    if model.apriori is None:
        return None
    return _majority(cut, model.apriori[rows], model.tonnes[rows])


def _majority(cut: Ints, kinds: NDArray[Any], tonnes: Floats) -> NDArray[Any]:
    """Each cut's kind with the most tonnes. A tie goes to the one that sorts first."""
    codes, names = pd.factorize(kinds, sort=True, use_na_sentinel=False)
    keys, group = np.unique(cut * len(names) + codes, return_inverse=True)
    cut, code = np.divmod(keys, max(len(names), 1))
    heaviest_first = np.lexsort((-np.bincount(group, tonnes), cut))
    starts = np.unique(cut, return_index=True)[1]
    return np.asarray(names)[code[heaviest_first[starts]]]
