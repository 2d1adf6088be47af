"""The judge of a schedule. It reads the problem and the plan by block, and no solver's data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.problem import Limit, Plan, ScheduleProblem

# Of a block, or of a limit's size.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Audit:
    """A plan's net present value, and a sentence for each kind of fault in it."""

    npv: float
    faults: tuple[str, ...]


def check_plan(
    problem: ScheduleProblem, plan: Plan, cut_of_row: Ints, options: ScheduleOptions
) -> Audit:
    """`cut_of_row` is -1 for the blocks outside the pit."""
    entries = pd.DataFrame(plan._asdict()).assign(cut=cut_of_row[plan.row])
    if not entries["period"].between(0, problem.periods - 1).all():
        return Audit(np.nan, ("a period lies outside the horizon",))
    values = problem.values[plan.row, plan.destination]
    npv = (values * plan.fraction / (1 + problem.discount_rate) ** plan.period).sum()
    mined = np.bincount(plan.row, plan.fraction, len(cut_of_row)).astype(float)
    counts = {
        "fractions are not above 0": (plan.fraction <= 0).sum(),
        "blocks are mined more than once": (mined > 1 + TOLERANCE).sum(),
        "blocks outside the pit are mined": (mined[cut_of_row < 0] > 0).sum(),
        "blocks go where their rock is refused": np.isinf(values).sum(),
        "slope arcs are broken": _undercut(problem, plan, mined),
        "cuts are not mined evenly": _uneven(entries, cut_of_row, ["period"]),
        "cuts are spread over too many periods": _overspread(entries, options.max_fractions),
        "blocks are split": (options.max_fractions == 1) * (plan.fraction != 1).sum(),
        "parts of cuts go to several destinations": _divided(problem, entries, cut_of_row, options),
        **_reserves_left(problem, plan, cut_of_row),
    }
    faults = [f"{count:,} {fault}" for fault, count in counts.items() if count]
    faults += [fault for limit in problem.limits for fault in _breaches(limit, plan)]
    return Audit(float(npv), tuple(faults))


def _undercut(problem: ScheduleProblem, plan: Plan, mined: Floats) -> int:
    """A block may be started only in or after the period in which its predecessors are finished."""
    started, finished = np.full(len(mined), np.inf), np.full(len(mined), -np.inf)
    np.minimum.at(started, plan.row, plan.period)
    np.maximum.at(finished, plan.row, plan.period)
    finished[mined < 1 - TOLERANCE] = np.inf
    return int((started[problem.arcs[:, 0]] < finished[problem.arcs[:, 1]]).sum())


def _uneven(entries: pd.DataFrame, group_of_row: Ints, by: list[str]) -> int:
    """The groups whose blocks do not all have the same fraction in each class of `by`."""
    entries = entries.assign(group=group_of_row[entries["row"]]).query("group >= 0")
    fractions = entries.groupby(["group", *by, "row"])["fraction"].sum()
    spread = fractions.groupby(["group", *by]).agg(["min", "max", "size"]).reset_index()
    partial = spread["size"] < np.bincount(group_of_row[group_of_row >= 0])[spread["group"]]
    return int(spread["group"][partial | (spread["max"] - spread["min"] > TOLERANCE)].nunique())


def _overspread(entries: pd.DataFrame, max_fractions: int) -> int:
    return int((entries.groupby("cut")["period"].nunique() > max_fractions).sum())


def _divided(
    problem: ScheduleProblem, entries: pd.DataFrame, cut_of_row: Ints, options: ScheduleOptions
) -> int:
    """By cut, blocks that the same destinations accept are routed alike."""
    if options.processing == "block":
        return 0
    traits = np.column_stack([cut_of_row, np.isfinite(problem.values)])
    part_of_row = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    return _uneven(entries, part_of_row, ["period", "destination"])


def _reserves_left(problem: ScheduleProblem, plan: Plan, cut_of_row: Ints) -> dict[str, int]:
    def short_of_whole(fractions: Floats) -> Bools:
        return (np.bincount(plan.row, fractions, len(cut_of_row)) < 1 - TOLERANCE)[cut_of_row >= 0]

    unmined = short_of_whole(plan.fraction)
    unprocessed = short_of_whole(plan.fraction * problem.model.is_plant[plan.destination])
    ore = problem.is_ore[cut_of_row >= 0]
    return {
        "blocks are left in the pit": problem.mine_everything * int(unmined.sum()),
        "ore blocks are not processed": problem.process_all_ore * int(unprocessed[ore].sum()),
    }


def _breaches(limit: Limit, plan: Plan) -> list[str]:
    def by_period(amount: Floats) -> Floats:
        used = amount[plan.row, plan.destination] * plan.fraction
        sums = np.bincount(plan.period, used, len(limit.upper)).astype(float)
        return sums.cumsum() if limit.cumulative else sums

    level = by_period(limit.amount)
    # Rounding is judged against the amounts in play, or one block's where those are tiny.
    slack = TOLERANCE * (by_period(np.abs(limit.amount)) + np.abs(limit.amount).max())
    if limit.per is not None:
        feed = by_period(limit.per)
        feed[feed == 0] = np.nan  # An idle plant has no head grade to break a limit with.
        level, slack = level / feed, slack / feed
    broken = (level < limit.lower - slack) | (level > limit.upper + slack)
    return [
        f"{limit.name} is {level[period]:,g} in period {period + 1}, outside its limits"
        for period in np.flatnonzero(broken)
    ]
