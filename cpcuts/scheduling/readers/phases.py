"""The [schedule.phases] table."""

from typing import Any

import pandas as pd

from cpcuts.base.conversion import convert
from cpcuts.errors import require
from cpcuts.io.blockmodel.prices import keys_of, one_of
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.problem import Phases


def read_phases(table: Any, model: BlockModel) -> Phases:
    terms = keys_of(table, "phases", ("column", "order", "min_lead", "max_lead"))
    require("column" in terms, "'phases' needs 'column': the one that names each block's phase.")
    column = one_of(terms["column"], [*map(str, model.columns)], "column")
    codes, found = pd.factorize(model.columns[column])
    spelt = [_spelling(entry) for entry in found]
    present = [name for name in dict.fromkeys(spelt) if name]
    if "order" in terms:
        listed = terms["order"] if isinstance(terms["order"], list | tuple) else [terms["order"]]
        names = [one_of(_spelling(name), present, "phase") for name in listed]
        require(len(set(names)) == len(names), "'order' names a phase twice. Name each once.")
    else:
        require(
            pd.to_numeric(pd.Series(present, dtype=object), errors="coerce").notna().all(),
            f"'phases' needs 'order', as those in '{column}' are not numbers. List them from the "
            f"first to the last, as in order = {present[:3]}.",
        )
        names = sorted(present, key=float)
    require(len(names) > 1, f"'phases' needs at least two in '{column}' to put in order.")
    least = convert("min_lead", terms.get("min_lead", 0), int)
    greatest = convert("max_lead", terms["max_lead"], int) if "max_lead" in terms else None
    require(least >= 0, f"'min_lead' counts benches, and cannot be {least}.")
    require(
        greatest is None or greatest > least,
        f"'max_lead' must be above 'min_lead', which is {least}, or no phase could move first.",
    )
    place = pd.Index(names).get_indexer(pd.Index([*spelt, ""]))  # A blank has the code -1.
    return Phases(column, tuple(names), place[codes].astype("int64"), least, greatest)


def _spelling(entry: Any) -> str:
    """A column with blanks holds its whole numbers as 1.0 and 2.0."""
    return str(entry).strip().removesuffix(".0")
