"""What is said about cuts that are valid, and yet probably not what the user wants."""

import numpy as np

from cpcuts.cuts.result import CheckedCuts
from cpcuts.report.text import figure, percent

# A pit's top and bottom benches are small and ragged, so a few remnants are no surprise there.
_MANY_REMNANTS, _FEW_BLOCKS = 0.2, 20
# Of what the ore earns. Cuts made for value lose a part of this too, so a little is no news.
_MUCH_VALUE = 0.15


def cut_warnings(checked: CheckedCuts) -> tuple[str, ...]:
    """Those of the input, and of the cuts."""
    return (*checked.model.warnings, *_remnant_warnings(checked))


def value_notes(checked: CheckedCuts) -> tuple[str, ...]:
    """Where cuts that were made for similarity lose much value, how to keep it."""
    model, ledger = checked.model, checked.ledger
    is_ours = checked.given_names is None and checked.settings.search.mode in ("cop", "anneal")
    if (
        model.values is None
        or ledger.value is None
        or checked.settings.objective.value
        or not is_ours
    ):
        return ()
    free = model.values[checked.rows].max(axis=1)
    lost = free.sum() - ledger.value.sum()
    if not free.max() > 0 or lost <= _MUCH_VALUE * np.maximum(free, 0).sum():
        return ()
    return (
        f"These cuts are made for similarity, and mix ore with waste: they are worth "
        f"{figure(lost, 0)} less than if each block went to its best destination. To keep as much "
        "of that as cuts can, add --objective value.",
    )


def _remnant_warnings(checked: CheckedCuts) -> tuple[str, ...]:
    blocks, remnants = len(checked.rows), int(checked.remnant[checked.rows].sum())
    is_whole_mine = blocks == len(checked.model) > 1
    if remnants <= _MANY_REMNANTS * blocks or (remnants < _FEW_BLOCKS and not is_whole_mine):
        return ()
    return (
        f"{remnants:,} of {blocks:,} blocks ({percent(remnants / blocks)}) are remnants, which are "
        "in no cut. Check with 'cpcuts info' that the rows are blocks of one size on a full grid, "
        "and give --block-size if it is misread. If it is right, lower --min-size or the width, or "
        "drop a column from --boundaries.",
    )
