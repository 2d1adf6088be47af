"""A checked schedule as tables: by period, by cut, by block and by destination.

Periods count from 1 here, as they do for people.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.account import Account, Flows
from cpcuts.report import tables
from cpcuts.report.addition import Addition
from cpcuts.report.spread import schedule_spread
from cpcuts.report.tables import grade_column
from cpcuts.scheduling.incumbent import CheckedSchedule
from cpcuts.scheduling.problem import Plan


@dataclass(frozen=True)
class Layout:
    """How much of a schedule its pictures and its printed table show."""

    columns: int = 3  # Of panels on a page.
    max_charts: int = 18
    usual_plans: int = 6
    max_plans: int = 24
    max_period_colours: int = 24  # More periods get a colour scale in place of a key.
    max_printed_grades: int = 3
    limit_colour: str = "#b3261e"


LAYOUT = Layout()


class ScheduleFlows(NamedTuple):
    """One entry for each part of a block, or of a starting stock, that arrives somewhere."""

    row: Ints  # The block, or -1 for a starting stock.
    destination: Ints
    period: Ints
    fraction: Floats
    pile: Ints  # The destination that it was reclaimed from, or -1 where it comes from the pit.
    account: Account

    @classmethod
    def of(cls, schedule: CheckedSchedule) -> Self:
        problem, model = schedule.problem, schedule.problem.model

        def account_of(plan: Plan, reclaimed: bool) -> Account:
            flows = Flows(plan.row, plan.destination, plan.fraction, reclaimed)
            return Account.of(model, flows, problem.values, problem.is_ore)

        parts: list[tuple[Any, ...]] = [(*schedule.plan, -1)]
        accounts = [account_of(schedule.plan, False)]
        for history in schedule.piles:
            pile, share, periods = history.pile, history.start_fed, np.arange(problem.periods)
            parts.append((*history.fed, pile.destination))
            accounts.append(replace(account_of(history.fed, True), value=history.earned))
            grades = {name: pile.start_grades.get(name, np.nan) for name in model.grades}
            stock = Account.of_stock(share * pile.start_tonnes, grades, history.start_earned)
            parts.append((-1, pile.feeds, periods, share, pile.destination))
            accounts.append(stock)
        columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        return cls._make([*map(np.concatenate, columns), Account.joined(accounts)])

    def cash(self, periods: int) -> Floats:
        return cast(Floats, self.by_period(periods).value)

    def by_period(self, periods: int, where: Bools | slice = slice(None)) -> Account:
        return self.account[where].by(self.period[where], periods)


@lru_cache(maxsize=1)
def spread(schedule: CheckedSchedule) -> Addition:
    """Over the grades' realisations. Empty unless the schedule's values are the model's own."""
    problem, model, flows = schedule.problem, schedule.problem.model, ScheduleFlows.of(schedule)
    if model.realisations is None or model.values is None:
        return Addition()
    if not np.allclose(problem.values[problem.allowed], model.values[problem.allowed]):
        return Addition()
    own = len(model.destinations) - len(problem.piles)
    model = replace(model, destinations=model.destinations[:own], values=model.values[:, :own])
    arrives = (flows.row >= 0) & (flows.destination < own)
    rows, destination, period = (column[arrives] for column in flows[:3])
    cash = flows.cash(problem.periods) * problem.discount
    entries = rows, destination, period, flows.fraction[arrives]
    return schedule_spread(model, entries, cash, problem.discount)


def period_table(schedule: CheckedSchedule) -> pd.DataFrame:
    """One row a period. The strip ratio is tonnes to dumps over tonnes to plants and piles.

    A plant's tonnes and head grades include what its piles feed it.
    """
    problem, plan, model = schedule.problem, schedule.plan, schedule.problem.model
    flows, periods = ScheduleFlows.of(schedule), problem.periods
    mined = flows.by_period(periods, flows.pile < 0).tonnes
    is_kept = (flows.pile < 0) & (model.is_plant | problem.is_pile)[flows.destination]
    kept = flows.by_period(periods, is_kept).tonnes
    worked = np.unique([plan.period, schedule.cuts.cut_of_row[plan.row]], axis=1)[0]
    cuts, head_grades = np.bincount(worked, minlength=periods), {}
    table = {"period": np.arange(1, periods + 1), "cuts": cuts, "tonnes": mined}
    for number, place in enumerate(model.destinations):
        received = flows.by_period(periods, flows.destination == number)
        table[tonnes_column(place.name)] = received.tonnes
        for element, grade in received.grades(of_assayed=True).items() if place.is_plant else ():
            head_grades[head_grade_column(element, place.name)] = grade
    for history in schedule.piles:
        number, name = history.pile.destination, model.destinations[history.pile.destination].name
        table[reclaimed_column(name)] = flows.by_period(periods, flows.pile == number).tonnes
        table[stock_column(name)] = history.tonnes_held
    table["strip_ratio"] = (mined - kept) / np.where(kept > 0, kept, np.nan)
    cash = flows.cash(periods)
    discounted = cash * problem.discount
    money = {"cash_flow": cash, "discounted": discounted, "cumulative_npv": discounted.cumsum()}
    return pd.DataFrame(table | head_grades | money)


def cut_table(schedule: CheckedSchedule) -> pd.DataFrame:
    """One row a cut or remnant group, with the accounts of where the schedule sends it.

    `destination` is where most of it is hauled. A cut that stays in the ground has no period.
    Its value includes what its rock earns when it is reclaimed from a pile.
    """
    problem, plan, model = schedule.problem, schedule.plan, schedule.problem.model
    table, flows = tables.cut_table(schedule.cuts), ScheduleFlows.of(schedule)
    # Starting stocks are of no cut, and count in one past the last.
    cut = np.append(schedule.cuts.cut_of_row, len(table))[flows.row]
    total = flows.account.by(cut, len(table) + 1)[:-1]
    assert total.ore_loss is not None and flows.account.value is not None
    mined, sent = flows.pile < 0, np.zeros((len(model.destinations), len(table)))
    np.add.at(sent, (flows.destination[mined], cut[mined]), flows.account.tonnes[mined])
    discounted = np.bincount(cut, flows.account.value * problem.discount[flows.period], len(table))
    periods = pd.Series(plan.period + 1, dtype="Int64").groupby(schedule.cuts.cut_of_row[plan.row])
    return table.assign(
        destination=_names(schedule, np.where(sent.any(axis=0), sent.argmax(axis=0), -1)),
        value=total.value,
        dilution=total.dilution,
        ore_loss=total.ore_loss.round(6),
        period=periods.min(),
        last_period=periods.max(),
        **{tonnes_column(place.name): sent[n] for n, place in enumerate(model.destinations)},
        discounted_value=discounted[: len(table)].astype(float),
    )


def block_table(schedule: CheckedSchedule) -> pd.DataFrame:
    """One row a block of the pit. `schedule.sol` has the fractions of those that are split."""
    period, destination = by_block(schedule)
    return tables.block_table(schedule.cuts).assign(
        destination=_names(schedule, destination),
        period=pd.Series(period, dtype="Int64").mask(period == 0),
    )


def destination_table(schedule: CheckedSchedule) -> pd.DataFrame:
    """One row a destination, over the life of the mine."""
    flows, model = ScheduleFlows.of(schedule), schedule.problem.model
    total = flows.account.by(flows.destination, len(model.destinations))
    table = {"destination": [place.name for place in model.destinations], "tonnes": total.tonnes}
    grades = {grade_column(name): grade for name, grade in total.grades(of_assayed=True).items()}
    return pd.DataFrame(table | grades | {"value": total.value})


def by_block(schedule: CheckedSchedule) -> tuple[Ints, Ints]:
    """When each block is started, with 0 for never, and where most of it goes, or -1."""
    entries = pd.DataFrame(schedule.plan._asdict())
    rows = pd.RangeIndex(len(schedule.problem.model))
    period = (entries.groupby("row")["period"].min() + 1).reindex(rows, fill_value=0)
    sent = entries.groupby(["row", "destination"], as_index=False)[["fraction"]].sum()
    largest = sent.sort_values("fraction").drop_duplicates("row", keep="last").set_index("row")
    return period.to_numpy(), largest["destination"].reindex(rows, fill_value=-1).to_numpy()


def tonnes_column(destination: str) -> str:
    return f"tonnes_to_{destination}"


def reclaimed_column(pile: str) -> str:
    return f"tonnes_from_{pile}"


def stock_column(pile: str) -> str:
    return f"tonnes_in_{pile}"


def head_grade_column(element: str, plant: str) -> str:
    return f"{grade_column(element)}_at_{plant}"


def _names(schedule: CheckedSchedule, destination: Ints) -> pd.Series:
    names = [place.name for place in schedule.problem.model.destinations]
    return pd.Series(np.array([*names, None], dtype=object)[destination])
