"""What becomes of each stockpile under a plan, block by block and with true mixing.

The checker and the tables read this. No solver does.
"""

from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.scheduling.problem import Plan, ScheduleProblem, Stockpile


@dataclass(frozen=True, eq=False)
class PileHistory:
    """One pile through the periods.

    Attributes:
        reclaimed: The share that each period takes of all that the period before left there.
        fed, earned: What goes from the pile to its plant, and the cash of each of those entries.
        start_fed, start_earned: The same by period, for the stock at the start.
        tonnes_held: At the end of each period.
    """

    pile: Stockpile
    reclaimed: Floats
    fed: Plan
    earned: Floats
    start_fed: Floats
    start_earned: Floats
    tonnes_held: Floats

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
