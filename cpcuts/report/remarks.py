"""Warnings and notes on cuts that are valid, and yet probably not what the user wants."""

from dataclasses import dataclass

from cpcuts.cuts.result import CheckedCuts
from cpcuts.errors import Message
from cpcuts.report.tables import block_account
from cpcuts.report.text import format_number, percent


@dataclass(frozen=True)
class RemarkThresholds:
    remnant_share: float = 0.2  # More remnants than this earn a warning,
    remnant_blocks: int = 20  # unless they are as few as on a pit's ragged top or bottom bench.
    value_lost: float = 0.15  # Of what the ore earns. Cuts that are made for value lose some too.


THRESHOLDS = RemarkThresholds()


def cut_warnings(checked: CheckedCuts, limits: RemarkThresholds = THRESHOLDS) -> tuple[str, ...]:
    """Those of the input, and one if many blocks are remnants."""
    blocks, remnants = len(checked.rows), int(checked.remnant[checked.rows].sum())
    are_few = remnants < limits.remnant_blocks and not blocks == len(checked.model) > 1
    if remnants <= limits.remnant_share * blocks or are_few:
        return tuple(checked.model.warnings)
    count = f"{remnants:,} of {blocks:,} blocks ({percent(remnants / blocks)})"
    warning = count + Message(
        " are remnants, which are in no cut. Check with 'cpcuts info' that the rows are blocks of "
        "one size on a full grid, and give {--block-size} if it is misread. If it is right, lower "
        "{--min-size} or the width, or drop a column from {--boundaries}."
    )
    return (*checked.model.warnings, warning)


def value_notes(checked: CheckedCuts, limits: RemarkThresholds = THRESHOLDS) -> tuple[str, ...]:
    """Where cuts that were made for similarity lose much value, how to keep it."""
    is_ours = checked.given_names is None and checked.settings.search.mode in ("cop", "anneal")
    if not is_ours or checked.settings.objective.value:
        return ()
    account = block_account(checked, checked.rows)
    ore_value = 0 if account.free_value is None else account.free_value.clip(min=0).sum()
    lost = account.totals(count_remnants=True)["value_lost"]
    if not ore_value > 0 or lost <= limits.value_lost * ore_value:
        return ()
    return (
        f"These cuts are made for similarity, and mix ore with waste: they are worth "
        f"{format_number(lost, 0)} less than if each block went to its best destination. To keep "
        + Message("as much of that as cuts can, add {--objective:value}."),
    )
