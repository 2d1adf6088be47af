"""Several sets of cuts of the same blocks in one table, which says where each of them wins."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from cpcuts.base.status import checked_bound, relative_gap
from cpcuts.base.tolerances import AGREEMENT, PROOF_TOLERANCE
from cpcuts.cuts.measures import uniformity
from cpcuts.cuts.result import CheckedCuts
from cpcuts.report.console import Format, whole
from cpcuts.report.scores import mean_scores, scores_by_bench
from cpcuts.report.tables import totals
from cpcuts.report.text import format_number, percent

# The method that the others are compared with.
REFERENCE = "cop"
HIGH, NEITHER, LOW = 1, 0, -1
CV_PREFIX = "cv_"
ACCOUNTS = tuple(
    name + ending for ending in ("", "_with_remnants") for name in ("value", "dilution", "ore_loss")
)


@dataclass(frozen=True, eq=False)
class Entry:
    """One row. A method that found nothing has no `checked`, and given cuts have no `seconds`."""

    name: str
    checked: CheckedCuts | None
    seconds: float | None = None
    cut_short: bool = False
    npv: float | None = None
    npv_bound: float | None = None


class Measure(NamedTuple):
    """A column's name for people, whether it is better `HIGH`, `LOW` or `NEITHER`, and its form."""

    label: str
    better: int
    form: Format = partial(format_number, decimals=3)
    unit: str = ""


MEASURES = {
    "objective": Measure("objective", HIGH, format_number),
    "gap": Measure("gap to the bound", NEITHER, partial(percent, decimals=2)),
    "broken_rules": Measure("broken rules", NEITHER, whole),
    "cuts": Measure("cuts", NEITHER, whole),
    "remnant_blocks": Measure("remnant blocks", LOW, whole),
    # Accounts are judged with the remnants, so that every row covers the same rock.
    "value": Measure("value without remnants", NEITHER, whole),
    "value_with_remnants": Measure("value", HIGH, whole),
    "dilution_with_remnants": Measure("dilution", LOW, whole, ", t"),
    "ore_loss_with_remnants": Measure("ore loss", LOW, whole, ", t"),
    "silhouette": Measure("silhouette", HIGH),
    "calinski_harabasz": Measure("Calinski-Harabasz", HIGH, format_number),
    "davies_bouldin": Measure("Davies-Bouldin", LOW),
    "rock_unity": Measure("rock unity", HIGH, percent),
    "destination_purity": Measure("destination purity", HIGH, percent),
    "arcs": Measure("arcs", LOW, whole),
    "npv": Measure("NPV", HIGH, whole),
    "npv_bound": Measure("bound on NPV", NEITHER, whole),
    "seconds": Measure("time", LOW, format_number, ", s"),
}


def comparison_table(entries: Sequence[Entry], cuts: Mapping[str, CheckedCuts]) -> pd.DataFrame:
    """One row an entry. `beats_cop` names the measures in which it does better than `cop`."""
    # Valid cuts with as few remnants that beat a proven optimum would show a bug.
    for proven in (checked for checked in cuts.values() if checked.status == "optimal"):
        for other in cuts.values():
            if not other.broken and other.remnant.sum() <= proven.remnant.sum():
                checked_bound(proven.objective, other.objective, 1.0, AGREEMENT)
    records = {entry.name: _record(entry, least_bound(cuts)) for entry in entries}
    columns = max(records.values(), key=len).keys()
    table = pd.DataFrame([*records.values()], pd.Index([*records], name="method"), [*columns])
    table = table.astype(dict.fromkeys(table.columns[table.isna().all()], float))
    if REFERENCE in cuts:
        table["beats_cop"] = [", ".join(_beats(table, name, REFERENCE)) for name in records]
    return table


def least_bound(cuts: Mapping[str, CheckedCuts]) -> float | None:
    return min((each.bound for each in cuts.values() if each.bound is not None), default=None)


def best_method(cuts: Mapping[str, CheckedCuts]) -> str:
    """Valid cuts come first, then the fewest remnants, then the greatest objective."""
    ranks = {
        name: (bool(checked.broken), totals(checked)["remnant_blocks"], -checked.objective)
        for name, checked in cuts.items()
    }
    return min(ranks, key=ranks.__getitem__)


def measures_of(table: pd.DataFrame) -> dict[str, Measure]:
    """The columns of a table that hold figures, in order."""
    return {
        name: MEASURES.get(name) or Measure(f"CV of {name.removeprefix(CV_PREFIX)}", LOW)
        for name in table.columns
        if name in MEASURES or name.startswith(CV_PREFIX)
    }


def best_rows(table: pd.DataFrame, column: str) -> list[str]:
    """The rows that are best in a measure, unless all are. Valid cuts are judged apart."""
    valid = table[table["broken_rules"] == 0]
    eligible = (valid if len(valid) else table).dropna(subset=[column])
    scores = measures_of(table)[column].better * eligible[column]
    if column == "objective":  # Fewer remnants come first.
        scores = scores[eligible["remnant_blocks"] == eligible["remnant_blocks"].min()]
    best = [name for name in scores.index if not _is_better(scores.max(), scores[name])]
    return best if len(best) < len(eligible) else []


def _beats(table: pd.DataFrame, name: str, other: str) -> Iterator[str]:
    for column, measure in measures_of(table).items():
        figures = measure.better * table[column]
        if _is_better(figures[name], figures[other]):
            yield measure.label


def _is_better(score: float, other: float) -> bool:
    """A lead within rounding is a tie, and a missing figure neither wins nor loses."""
    tied = math.isclose(score, other, rel_tol=PROOF_TOLERANCE, abs_tol=PROOF_TOLERANCE)
    return bool(score > other and not tied)


def _record(entry: Entry, bound: float | None) -> Mapping[str, Any]:
    checked = entry.checked
    if checked is None:
        return {"status": "unknown", "seconds": entry.seconds, "cut_short": entry.cut_short}
    accounts = totals(checked)
    uniform = uniformity(checked.model, checked.cut_of_row, checked.remnant)
    return {
        "status": checked.status,
        "objective": checked.objective,
        "gap": gap_to(bound, checked),
        "broken_rules": sum(checked.broken.values()),
        "cuts": accounts["cuts"],
        "remnant_blocks": accounts["remnant_blocks"],
        **{name: accounts[name] for name in ACCOUNTS},
        **mean_scores(scores_by_bench(checked)),
        "rock_unity": uniform["rock_unity"],
        "destination_purity": uniform["destination_purity"],
        **{CV_PREFIX + element: cv for element, cv in uniform["grade_cv"].items()},
        "arcs": checked.arcs,
        "npv": entry.npv,
        "npv_bound": entry.npv_bound,
        "seconds": entry.seconds,
        "cut_short": entry.cut_short,
    }


def gap_to(bound: float | None, checked: CheckedCuts) -> float | None:
    """The bound says nothing of cuts that break rules, or that pass it by leaving more remnants."""
    if bound is None or checked.broken or checked.objective > bound + AGREEMENT * abs(bound):
        return None
    return relative_gap(checked.objective, bound)
