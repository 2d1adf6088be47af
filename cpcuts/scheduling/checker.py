"""The independent checker of a schedule. It reads the problem and the plan by block alone.

It replays each stockpile with true mixing. The tables read that replay too, but no solver does.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.problem import Limit, Plan, ScheduleProblem, Stockpile

# Of a block, or of a limit's size.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class CheckResult:
    """A plan's net present value, and a sentence for each kind of fault in it."""

    npv: float
    faults: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PileHistory:
    """One pile through the periods."""

    pile: Stockpile
    reclaimed: Floats  # The share that each period takes of all that the one before left there.
    fed: Plan  # What goes from the pile to its plant.
    earned: Floats  # The cash of each of those entries.
    start_fed: Floats  # This and the next are the same by period, for the stock at the start.
    start_earned: Floats
    tonnes_held: Floats  # At the end of each period.

    @property
    def cash(self) -> Floats:
        """What reclaiming earns in each period."""
        return np.bincount(self.fed.period, self.earned, len(self.reclaimed)) + self.start_earned


def replay(problem: ScheduleProblem, plan: Plan, reclaimed: Floats | None) -> list[PileHistory]:
    """`reclaimed` has a row for each pile. Left out, nothing is reclaimed."""
    if reclaimed is None:
        reclaimed = np.zeros((len(problem.piles), problem.periods))
    return [_history(problem, plan, *both) for both in zip(problem.piles, reclaimed, strict=True)]


def _history(problem: ScheduleProblem, plan: Plan, pile: Stockpile, taken: Floats) -> PileHistory:
    piled = plan.destination == pile.destination
    rows, place = np.unique(plan.row[piled], return_inverse=True)
    # The last row of these stands for the stock at the start.
    tonnes = np.append(problem.model.tonnes[rows], pile.start_tonnes)
    added, fed = np.zeros((2, len(tonnes), problem.periods))
    np.add.at(added, (place, plan.period[piled]), plan.fraction[piled])
    stock, held = np.append(np.zeros(len(rows)), 1.0), np.zeros(problem.periods)
    for period in range(problem.periods):
        fed[:, period] = taken[period] * stock
        stock = stock - fed[:, period] + added[:, period]
        held[period] = stock @ tonnes
    margin = problem.values[rows, pile.feeds] - problem.values[rows, pile.destination]
    earned = fed * (np.append(margin, pile.start_value) - pile.rehandling * tonnes)[:, None]
    block, when = entries = np.nonzero(fed[:-1])
    to_plant = Plan(rows[block], np.full(len(block), pile.feeds), when, fed[entries])
    return PileHistory(pile, taken, to_plant, earned[entries], fed[-1], earned[-1], held)


def check_plan(
    problem: ScheduleProblem,
    plan: Plan,
    cut_of_row: Ints,
    options: ScheduleOptions,
    reclaimed: Floats | None = None,
) -> CheckResult:
    """`cut_of_row` is -1 for the blocks outside the pit. `reclaimed` is as `replay` takes it."""
    entries = pd.DataFrame(plan._asdict()).assign(cut=cut_of_row[plan.row])
    if not entries["period"].between(0, problem.periods - 1).all():
        return CheckResult(np.nan, ("a period lies outside the horizon",))
    values = problem.values[plan.row, plan.destination]
    piles = replay(problem, plan, reclaimed)
    from_the_pit = np.bincount(plan.period, values * plan.fraction, problem.periods)
    cash = from_the_pit + sum(pile.cash for pile in piles)
    npv = (cash / (1 + problem.discount_rate) ** np.arange(problem.periods)).sum()
    mined = np.bincount(plan.row, plan.fraction, len(cut_of_row)).astype(float)
    started, finished = started_and_finished(plan, mined)
    periods_of_cut = entries.groupby("cut")["period"].nunique()
    counts = {
        "fractions are not above 0": (plan.fraction <= 0).sum(),
        "blocks are mined more than once": (mined > 1 + TOLERANCE).sum(),
        "blocks outside the pit are mined": (mined[cut_of_row < 0] > 0).sum(),
        "blocks go where their rock is refused": np.isinf(values).sum(),
        "slope arcs are broken": (started[problem.arcs[:, 0]] < finished[problem.arcs[:, 1]]).sum(),
        "columns sink too fast": _sinking_too_fast(problem, plan),
        "blocks are mined out of phase": _out_of_phase(problem, started, finished),
        "cuts are not mined evenly": _uneven(entries, cut_of_row, ["period"]),
        "cuts are spread over too many periods": (periods_of_cut > options.max_fractions).sum(),
        "blocks are split": (options.max_fractions == 1) * (plan.fraction != 1).sum(),
        "parts of cuts go to several destinations": _sent_apart(
            problem, entries, cut_of_row, options
        ),
        **_reserves_left(problem, plan, piles),
        "piles give up more than they hold": sum(_overdrawn(pile) for pile in piles),
        "piles are overfull": sum(_overfull(pile) for pile in piles),
    }
    faults = [f"{count:,} {fault}" for fault, count in counts.items() if count]
    faults += [fault for limit in problem.limits for fault in _violations(limit, plan, piles)]
    return CheckResult(float(npv), tuple(faults))


def started_and_finished(plan: Plan, mined: Floats) -> tuple[Floats, Floats]:
    """The periods, infinite for never. A block may start once what it waits for is finished."""
    started, finished = np.full(len(mined), np.inf), np.full(len(mined), -np.inf)
    np.minimum.at(started, plan.row, plan.period)
    np.maximum.at(finished, plan.row, plan.period)
    finished[mined < 1 - TOLERANCE] = np.inf
    return started, finished


def _sinking_too_fast(problem: ScheduleProblem, plan: Plan) -> int:
    if problem.max_benches is None:
        return 0
    across, along, bench = problem.model.cells[plan.row].T
    worked = pd.Series(bench).groupby([across, along, plan.period])
    return int((worked.max() - worked.min() + 1 > problem.max_benches).sum())


def _out_of_phase(problem: ScheduleProblem, started: Floats, finished: Floats) -> int:
    phases, bench = problem.phases, problem.model.cells[:, 2]
    if phases is None:
        return 0
    early = np.zeros(len(bench), dtype=bool)
    for level, rows in problem.model.benches.items():
        for phase in set(phases.of_row[rows].tolist()) - {-1}:
            awaited = (
                (phases.of_row == phase - 1) & (bench >= level - phases.least_lead) & (phase > 0)
            )
            if phases.greatest_lead is not None:
                awaited |= (phases.of_row == phase + 1) & (bench >= level + phases.greatest_lead)
            own = rows[phases.of_row[rows] == phase]
            early[own] = started[own] < finished[awaited & problem.reserve].max(initial=0)
    return int(early.sum())


def _overdrawn(pile: PileHistory) -> bool:
    return not ((pile.reclaimed >= 0) & (pile.reclaimed <= 1)).all()


def _overfull(history: PileHistory) -> bool:
    slack = TOLERANCE * history.tonnes_held.max()
    return bool((history.tonnes_held > history.pile.capacity + slack).any())


def _uneven(entries: pd.DataFrame, group_of_row: Ints, by: list[str]) -> int:
    """The groups whose blocks do not all have the same fraction in each class of `by`."""
    entries = entries.assign(group=group_of_row[entries["row"]]).query("group >= 0")
    fractions = entries.groupby(["group", *by, "row"])["fraction"].sum()
    spread = fractions.groupby(["group", *by]).agg(["min", "max", "size"]).reset_index()
    partial = spread["size"] < np.bincount(group_of_row[group_of_row >= 0])[spread["group"]]
    return int(spread["group"][partial | (spread["max"] - spread["min"] > TOLERANCE)].nunique())


def _sent_apart(
    problem: ScheduleProblem, entries: pd.DataFrame, cut_of_row: Ints, options: ScheduleOptions
) -> int:
    """By cut, blocks that the same destinations accept are routed alike."""
    if options.processing == "block":
        return 0
    traits = np.column_stack([cut_of_row, np.isfinite(problem.values)])
    part_of_row = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    return _uneven(entries, part_of_row, ["period", "destination"])


def _reserves_left(
    problem: ScheduleProblem, plan: Plan, piles: list[PileHistory]
) -> dict[str, int]:
    def short_of_whole(*parts: tuple[Ints, Floats]) -> Bools:
        whole = sum(np.bincount(rows, shares, len(problem.model)) for rows, shares in parts)
        return np.asarray(problem.reserve & (whole < 1 - TOLERANCE))

    direct = plan.row, plan.fraction * problem.model.is_plant[plan.destination]
    unprocessed = short_of_whole(direct, *((pile.fed.row, pile.fed.fraction) for pile in piles))
    unmined = short_of_whole((plan.row, plan.fraction))
    return {
        "blocks are left in the pit": problem.mine_everything * int(unmined.sum()),
        "ore blocks are not processed": problem.process_all_ore
        * int(unprocessed[problem.is_ore].sum()),
    }


def _violations(limit: Limit, plan: Plan, piles: list[PileHistory]) -> list[str]:
    feeding = [history for history in piles if history.pile.feeds == limit.at]

    def by_period(amount: Floats, part: int = 0) -> Floats:
        """`part` says which of a starting stock's loads goes with these amounts."""
        sums = np.zeros(len(limit.upper))
        for sent in (plan, *(history.fed for history in feeding)):
            np.add.at(sums, sent.period, amount[sent.row, sent.destination] * sent.fraction)
        for history in feeding:
            sums += history.start_fed * history.pile.start_loads.get(limit.name, (0, 0))[part]
        return sums.cumsum() if limit.cumulative else sums

    level = by_period(limit.amount)
    # Rounding is judged against the amounts in play, or one block's where those are tiny.
    slack = TOLERANCE * (by_period(np.abs(limit.amount)) + np.abs(limit.amount).max())
    if limit.per is not None:
        feed = by_period(limit.per, 1)
        feed[feed == 0] = np.nan  # An idle plant has no head grade to break a limit with.
        level, slack = level / feed, slack / feed
    broken = (level < limit.lower - slack) | (level > limit.upper + slack)
    return [
        f"{limit.name} is {level[period]:,g} in period {period + 1}, outside its limits"
        for period in np.flatnonzero(broken)
    ]
