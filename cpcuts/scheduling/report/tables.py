"""A checked schedule as tables: by period, by cut, by block and by destination.

Periods count from 1 here, as they do for people.
"""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.report import tables
from cpcuts.report.tables import grade_column
from cpcuts.scheduling.report.flows import Flows
from cpcuts.scheduling.result import Scheduled


def period_table(scheduled: Scheduled) -> pd.DataFrame:
    """One row a period. The strip ratio is tonnes to dumps over tonnes to plants and piles.

    A plant's tonnes and head grades include what its piles feed it.
    """
    problem, plan, model = scheduled.problem, scheduled.plan, scheduled.problem.model
    flows = Flows.of(scheduled)

    def by_period(amounts: Floats) -> Floats:
        return np.bincount(flows.period, amounts, problem.periods).astype(float)

    mined = flows.tonnes * (flows.pile < 0)
    kept = by_period(mined * (model.is_plant | problem.is_pile)[flows.destination])
    worked = np.unique([plan.period, scheduled.cuts.cut_of_row[plan.row]], axis=1)[0]
    table = {
        "period": np.arange(1, problem.periods + 1),
        "cuts": np.bincount(worked, minlength=problem.periods),
        "tonnes": by_period(mined),
    }
    for number, place in enumerate(model.destinations):
        table[tonnes_column(place.name)] = by_period(flows.tonnes * (flows.destination == number))
    for history in scheduled.piles:
        number, name = history.pile.destination, model.destinations[history.pile.destination].name
        table[reclaimed_column(name)] = by_period(flows.tonnes * (flows.pile == number))
        table[stock_column(name)] = history.tonnes_held
    table["strip_ratio"] = _ratio(by_period(mined) - kept, kept)
    for number in np.flatnonzero(model.is_plant).tolist():
        for element, grade in flows.grades.items():
            assayed = flows.tonnes * (flows.destination == number) * ~np.isnan(grade)
            name = head_grade_column(element, model.destinations[number].name)
            table[name] = _ratio(by_period(assayed * np.nan_to_num(grade)), by_period(assayed))
    cash = by_period(flows.cash)
    discounted = cash * problem.discount
    money = {"cash_flow": cash, "discounted": discounted, "cumulative_npv": discounted.cumsum()}
    return pd.DataFrame(table | money)


def cut_table(scheduled: Scheduled) -> pd.DataFrame:
    """One row a cut or remnant group, with the accounts of where the schedule sends it.

    `destination` is where most of it is hauled. A cut that stays in the ground has no period.
    Its value includes what its rock earns when it is reclaimed from a pile.
    """
    problem, plan, model = scheduled.problem, scheduled.plan, scheduled.problem.model
    table, flows = tables.cut_table(scheduled.cuts), Flows.of(scheduled)
    # Starting stocks are of no cut, and count in one past the last.
    cut = np.append(scheduled.cuts.cut_of_row, len(table))[flows.row]

    def by_cut(amounts: Floats) -> Floats:
        return np.bincount(cut, amounts, len(table) + 1)[:-1].astype(float)

    mined, places = flows.tonnes * (flows.pile < 0), range(len(model.destinations))
    sent = np.array([by_cut(mined * (flows.destination == number)) for number in places])
    periods = pd.Series(plan.period + 1, dtype="Int64").groupby(scheduled.cuts.cut_of_row[plan.row])
    processed, is_ore = flows.tonnes * model.is_plant[flows.destination], problem.is_ore[flows.row]
    return table.assign(
        destination=_names(scheduled, np.where(sent.any(axis=0), sent.argmax(axis=0), -1)),
        value=by_cut(flows.cash),
        dilution=by_cut(processed * ~is_ore),
        ore_loss=by_cut((mined - processed) * is_ore).round(6),
        period=periods.min(),
        last_period=periods.max(),
        **{tonnes_column(place.name): sent[n] for n, place in enumerate(model.destinations)},
        discounted_value=by_cut(flows.cash * problem.discount[flows.period]),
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
    flows, model = Flows.of(scheduled), scheduled.problem.model

    def by_place(amounts: Floats) -> Floats:
        return np.bincount(flows.destination, amounts, len(model.destinations)).astype(float)

    table = {
        "destination": [place.name for place in model.destinations],
        "tonnes": by_place(flows.tonnes),
    }
    for element, grade in flows.grades.items():
        metal, assayed = flows.tonnes * np.nan_to_num(grade), flows.tonnes * ~np.isnan(grade)
        table[grade_column(element)] = _ratio(by_place(metal), by_place(assayed))
    return pd.DataFrame(table | {"value": by_place(flows.cash)})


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


def reclaimed_column(pile: str) -> str:
    return f"tonnes_from_{pile}"


def stock_column(pile: str) -> str:
    return f"tonnes_in_{pile}"


def head_grade_column(element: str, plant: str) -> str:
    return f"{grade_column(element)}_at_{plant}"


def _names(scheduled: Scheduled, destination: Ints) -> pd.Series:
    names = [place.name for place in scheduled.problem.model.destinations]
    return pd.Series(np.array([*names, None], dtype=object)[destination])


def _ratio(amounts: Floats, per: Floats) -> Floats:
    return amounts / np.where(per > 0, per, np.nan)
