"""A checked schedule as tables: by period, by cut, by block and by destination.

Periods count from 1 here, as they do for people.
"""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.report import tables
from cpcuts.report.tables import grade_column
from cpcuts.scheduling.result import Scheduled


def period_table(scheduled: Scheduled) -> pd.DataFrame:
    """One row a period. The strip ratio is tonnes to dumps over tonnes to plants."""
    problem, plan, model = scheduled.problem, scheduled.plan, scheduled.problem.model

    def by_period(amounts: Floats) -> Floats:
        return np.bincount(plan.period, amounts, problem.periods).astype(float)

    tonnes, cash = _tonnes(scheduled), by_period(_cash(scheduled))
    processed = by_period(tonnes * model.is_plant[plan.destination])
    worked = np.unique([plan.period, scheduled.cuts.cut_of_row[plan.row]], axis=1)[0]
    table = {
        "period": np.arange(1, problem.periods + 1),
        "cuts": np.bincount(worked, minlength=problem.periods),
        "tonnes": by_period(tonnes),
    }
    for number, place in enumerate(model.destinations):
        table[tonnes_column(place.name)] = by_period(tonnes * (plan.destination == number))
    table["strip_ratio"] = _ratio(by_period(tonnes) - processed, processed)
    for number in np.flatnonzero(model.is_plant).tolist():
        for element, grade in model.grades.items():
            assayed = tonnes * (plan.destination == number) * ~np.isnan(grade[plan.row])
            metal = assayed * np.nan_to_num(grade[plan.row])
            name = head_grade_column(element, model.destinations[number].name)
            table[name] = _ratio(by_period(metal), by_period(assayed))
    discounted = cash * problem.discount
    money = {"cash_flow": cash, "discounted": discounted, "cumulative_npv": discounted.cumsum()}
    return pd.DataFrame(table | money)


def cut_table(scheduled: Scheduled) -> pd.DataFrame:
    """One row a cut or remnant group, with the accounts of where the schedule sends it.

    `destination` is where most of it goes. A cut that stays in the ground has no period.
    """
    problem, plan, model = scheduled.problem, scheduled.plan, scheduled.problem.model
    table = tables.cut_table(scheduled.cuts)
    cut, tonnes, cash = scheduled.cuts.cut_of_row[plan.row], _tonnes(scheduled), _cash(scheduled)

    def by_cut(amounts: Floats) -> Floats:
        return np.bincount(cut, amounts, len(table)).astype(float)

    sent = np.array([by_cut(tonnes * (plan.destination == n)) for n in range(len(model.is_plant))])
    periods = pd.Series(plan.period + 1, dtype="Int64").groupby(cut)
    processed, is_ore = model.is_plant[plan.destination], problem.is_ore[plan.row]
    return table.assign(
        destination=_names(scheduled, np.where(sent.any(axis=0), sent.argmax(axis=0), -1)),
        value=by_cut(cash),
        dilution=by_cut(tonnes * (processed & ~is_ore)),
        ore_loss=by_cut(tonnes * (~processed & is_ore)),
        period=periods.min(),
        last_period=periods.max(),
        **{tonnes_column(place.name): sent[n] for n, place in enumerate(model.destinations)},
        discounted_value=by_cut(cash * problem.discount[plan.period]),
    )


def block_table(scheduled: Scheduled) -> pd.DataFrame:
    """One row a block of the pit. `schedule.sol` has the fractions of those that are split."""
    period, destination = by_block(scheduled)
    return tables.block_table(scheduled.cuts).assign(
        destination=_names(scheduled, destination),
        period=pd.Series(period, dtype="Int64").mask(period == 0),
    )


def destination_table(scheduled: Scheduled) -> pd.DataFrame:
    """One row a destination, over the life of the mine."""
    plan, model = scheduled.plan, scheduled.problem.model

    def by_place(amounts: Floats) -> Floats:
        return np.bincount(plan.destination, amounts, len(model.destinations)).astype(float)

    tonnes = _tonnes(scheduled)
    table = {
        "destination": [place.name for place in model.destinations],
        "tonnes": by_place(tonnes),
    }
    for element, grade in model.grades.items():
        metal, assayed = np.nan_to_num(grade[plan.row]), ~np.isnan(grade[plan.row])
        table[grade_column(element)] = _ratio(by_place(tonnes * metal), by_place(tonnes * assayed))
    return pd.DataFrame(table | {"value": by_place(_cash(scheduled))})


def by_block(scheduled: Scheduled) -> tuple[Ints, Ints]:
    """When each block is started, with 0 for never, and where most of it goes, or -1."""
    entries = pd.DataFrame(scheduled.plan._asdict())
    rows = pd.RangeIndex(len(scheduled.problem.model))
    period = (entries.groupby("row")["period"].min() + 1).reindex(rows, fill_value=0)
    sent = entries.groupby(["row", "destination"], as_index=False)[["fraction"]].sum()
    largest = sent.sort_values("fraction").drop_duplicates("row", keep="last").set_index("row")
    return period.to_numpy(), largest["destination"].reindex(rows, fill_value=-1).to_numpy()


def tonnes_column(destination: str) -> str:
    return f"tonnes_to_{destination}"


def head_grade_column(element: str, plant: str) -> str:
    return f"{grade_column(element)}_at_{plant}"


def _tonnes(scheduled: Scheduled) -> Floats:
    return scheduled.problem.model.tonnes[scheduled.plan.row] * scheduled.plan.fraction


def _cash(scheduled: Scheduled) -> Floats:
    plan = scheduled.plan
    return scheduled.problem.values[plan.row, plan.destination] * plan.fraction


def _names(scheduled: Scheduled, destination: Ints) -> pd.Series:
    names = [place.name for place in scheduled.problem.model.destinations]
    return pd.Series(np.array([*names, None], dtype=object)[destination])


def _ratio(amounts: Floats, per: Floats) -> Floats:
    return amounts / np.where(per > 0, per, np.nan)
