"""What realisations add to a result: its spread, in the summary, the terminal and the report."""

from collections.abc import Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.text import Text

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.model import BlockModel
from cpcuts.mine.spread import Spread, percentiles
from cpcuts.report.addition import Addition
from cpcuts.report.html import Section, heading
from cpcuts.report.tables import grade_column
from cpcuts.report.text import counted, figure, percent, printable, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A cut is in doubt where its destination is the best in fewer realisations than this.
DOUBTFUL_BELOW = 0.7
_MOST_ROWS = 40
_CONVENTION = "P10 is the low case: one realisation in ten falls below it."


def cut_spread(
    model: BlockModel, cut_of_row: Ints, destination: Ints | None, noun: str = "cut"
) -> Addition:
    """Of cuts that each have a `destination`, remnants included. Empty with no realisations."""
    if model.realisations is None:
        return Addition()
    spread = Spread.of_cuts(model, cut_of_row, destination)
    summary, columns = _summary(spread, "value"), _columns(spread, "value")
    lines = _lines(summary, "value")
    text = f"Over {spread.count:,} realisations, with each {noun} sent as planned. {_CONVENTION}"
    pictures = {}
    if spread.chance is not None:
        in_doubt = (cut_of_row >= 0) & (spread.chance < DOUBTFUL_BELOW)[cut_of_row]
        summary["doubtful_cuts"] = int((spread.chance < DOUBTFUL_BELOW).sum())
        summary["doubtful_tonnes"] = float(model.tonnes[in_doubt].sum())
        lines.append(
            f"In doubt: {summary['doubtful_cuts']:,} of {counted(len(spread.chance), noun)}, "
            f"{figure(summary['doubtful_tonnes'], 0)} t, whose destination is the best in under "
            f"{percent(DOUBTFUL_BELOW, 0)} of them"
        )
        facts = [f"{spread.count:,} realisations", *map(" ".join, _facts(summary, "value").items())]
        pictures["chance"] = cache(partial(_plot_chance, model, cut_of_row, spread, noun, facts))

    def sections() -> list[Section]:
        table = _least_certain(model, spread, destination, noun)
        notes = [f"The table has the {len(table)} least certain, and cuts.csv has all."]
        chart = pictures["chance"]() if pictures else None
        facts = _facts(summary, "value") | _grade_facts(summary)
        return [
            Section(
                "Grade uncertainty", text, facts, notes * (len(columns) > len(table)), chart, table
            )
        ]

    return Addition(
        summary={"spread": summary},
        terminal=[Text(line) for line in lines],
        columns=columns,
        tables={"realisations": _by_realisation(spread, "value")},
        pictures=pictures,
        sections=sections,
    )


def schedule_spread(
    model: BlockModel, entries: tuple[Ints, Ints, Ints, Floats], cash: Floats, discount: Floats
) -> Addition:
    """Of a schedule, given as for `Spread.of_periods`. Empty with no realisations."""
    if model.realisations is None:
        return Addition()
    spread = Spread.of_periods(model, entries, cash, discount)
    summary, periods = _summary(spread, "npv"), _columns(spread, "discounted_cash")
    periods.insert(0, "period", np.arange(1, len(periods) + 1))

    @cache
    def chart() -> "Figure":
        from cpcuts.report.spread_plots import plot_periods

        return plot_periods(spread)

    def sections() -> list[Section]:
        text = (
            f"Over {spread.count:,} realisations, with this schedule kept to whatever the grades "
            f"turn out to be. Limits on head grades hold for the mean grades only. {_CONVENTION}"
        )
        facts = _facts(summary, "npv") | _grade_facts(summary)
        table = periods.rename(columns=_with_capital_p)
        return [Section("Grade uncertainty", text, facts, figure=chart(), table=table)]

    return Addition(
        summary={"spread": summary},
        terminal=[Text(line) for line in _lines(summary, "npv")],
        tables={"realisations": _by_realisation(spread, "npv"), "spread": periods},
        pictures={"spread": chart},
        sections=sections,
    )


def _summary(spread: Spread, total: str) -> dict[str, Any]:
    def described(outcomes: Floats) -> dict[str, float]:
        figures = {"mean": outcomes.mean(), **percentiles(outcomes)}
        return {name: float(amount) for name, amount in figures.items()}

    return {
        "realisations": spread.count,
        total: None if spread.total is None else described(spread.total),
        "head_grades": {
            plant: {element: described(grade) for element, grade in grades.items()}
            for plant, grades in spread.head_grades.items()
        },
    }


def _columns(spread: Spread, value: str) -> pd.DataFrame:
    outcomes = {grade_column(element): grade for element, grade in spread.grades.items()}
    outcomes |= {} if spread.values is None else {value: spread.values}
    columns = {
        f"{name}_{level}": figures
        for name, amounts in outcomes.items()
        for level, figures in percentiles(amounts).items()
    }
    return pd.DataFrame(columns | ({} if spread.chance is None else {"chance_best": spread.chance}))


def _by_realisation(spread: Spread, total: str) -> pd.DataFrame:
    columns: dict[str, Any] = {"realisation": np.arange(1, spread.count + 1)}
    columns |= {} if spread.total is None else {total: spread.total}
    for plant, grades in spread.head_grades.items():
        columns |= {f"{grade_column(name)}_{plant}": grade for name, grade in grades.items()}
    return pd.DataFrame(columns)


def _least_certain(
    model: BlockModel, spread: Spread, destination: Ints | None, noun: str
) -> pd.DataFrame:
    """By chance, or without one by the width of the first grade's spread."""
    table = _columns(spread, "value")
    certainty = table.iloc[:, 0] - table.iloc[:, 2] if spread.chance is None else spread.chance
    if spread.chance is not None:
        table["chance_best"] = [percent(chance, 0) for chance in spread.chance]
    if destination is not None:
        table.insert(0, "destination", [model.destinations[place].name for place in destination])
    table.insert(0, noun, np.arange(len(table)))
    return table.iloc[np.argsort(certainty, kind="stable")[:_MOST_ROWS]].rename(
        columns=_with_capital_p
    )


def _with_capital_p(column: str) -> str:
    name, _, level = column.rpartition("_p")
    return f"{name} P{level}" if level.isdigit() else column


def _lines(summary: dict[str, Any], total: str) -> list[str]:
    lines = ["", f"Over {summary['realisations']:,} realisations (P10, the low case; P50; P90):"]
    if summary[total] is not None:
        lines.append(f"  {_name(total)}: {'; '.join(_facts(summary, total).values())}")
    else:
        lines.append(f"  {_name(total)}: no spread, as no price rests on the simulated grades")
    for name, grade in _head_grades(summary):
        lines.append(f"  {name}: {'; '.join(significant(grade[p]) for p in ('p10', 'p50', 'p90'))}")
    return lines


def _facts(summary: dict[str, Any], total: str) -> dict[str, str]:
    return {
        f"{_name(total)} {level.upper()}": figure(amount, 0)
        for level, amount in (summary[total] or {}).items()
        if level != "mean"
    }


def _grade_facts(summary: dict[str, Any]) -> dict[str, str]:
    return {
        f"{name}, P10 to P90": f"{significant(grade['p10'])} to {significant(grade['p90'])}"
        for name, grade in _head_grades(summary)
    }


def _head_grades(summary: dict[str, Any]) -> Iterator[tuple[str, dict[str, float]]]:
    for plant, grades in summary["head_grades"].items():
        for element, grade in grades.items():
            yield printable(f"{element} to {plant}"), grade


def _name(total: str) -> str:
    return "NPV" if total == "npv" else heading(total)


def _plot_chance(*arguments: Any) -> "Figure":
    from cpcuts.report.spread_plots import plot_chance

    return plot_chance(*arguments)
