"""The one account of tonnes, metal, value, dilution and ore loss, from flows of rock.

Every report takes these figures from here. The checkers work out their own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.model import BlockModel


class Flows(NamedTuple):
    """Rock on its way: an entry for each share of a block that arrives at a destination.

    Attributes:
        destination: `None` where the model cannot tell where rock goes.
        reclaimed: The rock comes from a stockpile, so an earlier entry has already mined it.
    """

    row: Ints
    destination: Ints | None
    share: Floats | float = 1.0
    reclaimed: Bools | bool = False


@dataclass(frozen=True, eq=False)
class Account:
    """One array row for each flow, or each group of flows. What the model cannot tell is `None`.

    A block is ore if it would go to a plant by itself.

    Attributes:
        metal: By element, tonnes times grade. A block with no grade has no metal.
        assayed: By element, the tonnes that have a grade.
        free_value: What the rock would earn if each block went to its own best destination.
        dilution: Tonnes of waste sent to a plant.
        ore_loss: Tonnes of ore that are mined and reach no plant.
        misrouted: Tonnes of ore sent to another plant than their own.
    """

    tonnes: Floats
    metal: Mapping[str, Floats]
    assayed: Mapping[str, Floats]
    value: Floats | None = None
    free_value: Floats | None = None
    dilution: Floats | None = None
    ore_loss: Floats | None = None
    misrouted: Floats | None = None

    @classmethod
    def of(
        cls,
        model: BlockModel,
        flows: Flows,
        values: Floats | None = None,
        is_ore: Bools | None = None,
    ) -> Self:
        """`values` and `is_ore`, with a row for each block, take the place of the model's own."""
        row, sent = flows.row, flows.destination
        tonnes, figures = model.tonnes[row] * flows.share, {}
        metal = {name: tonnes * np.nan_to_num(grade[row]) for name, grade in model.grades.items()}
        assayed = {name: tonnes * ~np.isnan(grade[row]) for name, grade in model.grades.items()}
        values = model.values if values is None else values
        if sent is not None and values is not None:
            figures["value"] = values[row, sent] * flows.share
            figures["free_value"] = values[row].max(axis=1) * flows.share
        if is_ore is None and model.apriori is not None:
            is_ore = model.is_plant[model.apriori]
        if sent is not None and is_ore is not None:
            mined = tonnes * np.logical_not(flows.reclaimed)
            processed = tonnes * model.is_plant[sent]
            figures["dilution"] = processed * ~is_ore[row]
            figures["ore_loss"] = (mined - processed) * is_ore[row]
            if model.apriori is not None:
                figures["misrouted"] = processed * is_ore[row] * (sent != model.apriori[row])
        return cls(tonnes, metal, assayed, **figures)

    @classmethod
    def of_stock(cls, tonnes: Floats, grades: Mapping[str, float], value: Floats) -> Self:
        """Rock that is of no block, and so is neither ore nor waste. A grade of NaN is unknown."""
        metal = {name: tonnes * np.nan_to_num(grade) for name, grade in grades.items()}
        assayed = {name: tonnes * ~np.isnan(grade) for name, grade in grades.items()}
        return cls(tonnes, metal, assayed, value, dilution=0 * tonnes, ore_loss=0 * tonnes)

    @classmethod
    def joined(cls, accounts: Sequence[Self]) -> Self:
        """Their rows in turn. What any of them cannot tell is `None`."""
        return cls._combined(accounts, lambda *parts: np.concatenate(parts))

    def by(self, group: Ints, count: int = 0) -> Self:
        """The sums for at least `count` groups, numbered from 0. `group` has one for each row."""
        return self._combined([self], lambda each: np.bincount(group, each, count).astype(float))

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return self._combined([self], lambda amounts: amounts[rows])

    def grades(self, *, of_assayed: bool = False) -> dict[str, Floats]:
        """Mean grades, over all tonnes or those that have a grade. NaN where none has."""
        means = {}
        for name, assayed in self.assayed.items():
            tonnes = assayed if of_assayed else self.tonnes
            means[name] = self.metal[name] / np.where(assayed > 0, tonnes, np.nan)
        return means

    @property
    def value_lost(self) -> Floats | None:
        """What it costs that blocks cannot each go to their own best destination."""
        if self.value is None or self.free_value is None:
            return None
        return self.free_value - self.value

    def totals(
        self, remnant: Bools | None = None, *, count_remnants: bool = True
    ) -> dict[str, Any]:
        """The sums of the figures of money and of misplaced rock. `remnant` has one for each row.

        `solve` judges its cuts, and leaves remnants out. `dig` judges a blast, and counts them.
        """
        counted = slice(None) if count_remnants or remnant is None else ~remnant
        names = ("value", "free_value", "value_lost", "dilution", "ore_loss", "misrouted")
        figures = ((name, getattr(self, name)) for name in names)
        return {name: None if one is None else float(one[counted].sum()) for name, one in figures}

    @classmethod
    def _combined(cls, accounts: Sequence[Self], combine: Callable[..., Floats]) -> Self:
        """Apply `combine` to each figure. It is given that figure's array from every account."""

        def figure(*parts: Any) -> Any:
            if isinstance(parts[0], Mapping):
                return {name: combine(*(part[name] for part in parts)) for name in parts[0]}
            return None if any(part is None for part in parts) else combine(*parts)

        return cls(*(figure(*(getattr(one, f.name) for one in accounts)) for f in fields(cls)))
