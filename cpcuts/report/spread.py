"""What realisations add to a result: its spread, in the summary, the terminal and the report."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from rich.console import RenderableType
from rich.text import Text

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.result import CheckedCuts
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel
from cpcuts.mine.spread import SPREAD, Spread, percentiles
from cpcuts.report.addition import Addition
from cpcuts.report.console import new_table, whole
from cpcuts.report.html import Section
from cpcuts.report.tables import grade_column
from cpcuts.report.text import counted, format_number, heading, percent, printable, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLE = "Grade uncertainty"
_CONVENTION = "P10 is the low case: one realisation in ten falls below it."
_SPREADS: WeakKeyDictionary[CheckedCuts, Addition] = WeakKeyDictionary()


def spread_of(checked: CheckedCuts) -> Addition:
    """The `cut_spread` of these cuts, worked out once for the summary, terminal and files."""
    if checked not in _SPREADS:
        sent = checked.ledger.destination
        _SPREADS[checked] = cut_spread(checked.model, checked.cut_of_row, sent)
    return _SPREADS[checked]


def cut_spread(
    model: BlockModel, cut_of_row: Ints, destination: Ints | None, noun: str = "cut"
) -> Addition:
    """Of cuts that each have a `destination`, remnants included. Empty with no realisations."""
    if model.realisations is None:
        return Addition()
    spread = Spread.of_cuts(model, cut_of_row, destination)
    summary = _summary(spread, "value")
    terminal, facts = _terminal(summary, "value"), _facts(summary, "value")

    @cache
    def chart() -> "Figure":
        from cpcuts.report.spread_plots import plot_chance

        head = [f"{spread.count:,} realisations", *map(" ".join, facts.items())]
        return plot_chance(model, cut_of_row, spread, noun, head)

    def sections() -> list[Section]:
        most = SPREAD.most_listed
        table = _least_certain_first(model, spread, destination, noun)[:most]
        text = (
            f"Over {spread.count:,} realisations, with each {noun} sent as planned. {_CONVENTION} "
            f"The table has the least certain first, up to {most}, and cuts.csv has all."
        )
        picture = None if spread.chance is None else chart()
        return [Section(_TITLE, text, facts | _grade_facts(summary), figure=picture, table=table)]

    if spread.chance is not None:
        in_doubt = spread.chance < SPREAD.doubtful_below
        rows = np.flatnonzero((cut_of_row >= 0) & in_doubt[cut_of_row])
        tonnes = float(Account.of(model, Flows(rows, None)).tonnes.sum())
        summary |= {"doubtful_cuts": int(in_doubt.sum()), "doubtful_tonnes": tonnes}
        amount = f"{in_doubt.sum():,} of {counted(len(in_doubt), noun)}, {whole(tonnes)} t"
        level = percent(SPREAD.doubtful_below, 0)
        terminal.append(Text(f"Under {level} sure of their destination: {amount}"))
    return Addition(
        summary={"spread": summary},
        terminal=terminal,
        columns=_columns(spread, "value"),
        tables={"realisations": _by_realisation(spread, "value")},
        pictures={} if spread.chance is None else {"chance": chart},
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
        return [Section(_TITLE, text, facts, figure=chart(), table=table)]

    return Addition(
        summary={"spread": summary},
        terminal=_terminal(summary, "npv"),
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


def _least_certain_first(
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
    return table.iloc[np.argsort(certainty, kind="stable")].rename(columns=_with_capital_p)


def _with_capital_p(column: str) -> str:
    name, _, level = column.rpartition("_p")
    return f"{name} P{level}" if level.isdigit() else column


def _terminal(summary: dict[str, Any], total: str) -> list[RenderableType]:
    rows: list[Any] = [] if summary[total] is None else [(_name(total), summary[total], whole)]
    rows += [(name, grade, significant) for name, grade in _head_grades(summary)]
    levels = {"p10": ("P10 (low)", format), "p50": ("P50", format), "p90": ("P90 (high)", format)}
    cells = [[name, *(form(figures[level]) for level in levels)] for name, figures, form in rows]
    columns: Any = {"name": (f"Over {summary['realisations']:,} realisations", str), **levels}
    table = new_table(pd.DataFrame(cells, columns=list(columns)), columns)
    lacking = Text(f"{_name(total)} has no spread, as no price rests on the simulated grades.")
    return [*[table] * bool(rows), *[lacking] * (summary[total] is None)]


def _facts(summary: dict[str, Any], total: str) -> dict[str, str]:
    return {
        f"{_name(total)} {level.upper()}": format_number(amount, 0)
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
