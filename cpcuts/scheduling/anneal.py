"""Simulated annealing of a schedule, and if it is given shapes to change, of its cuts too."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.graph import RuleLimits
from cpcuts.mine.cones import Adjacency
from cpcuts.scheduling import moves
from cpcuts.scheduling.units import UnitPlan, Units

# Energies count in what it costs to delay a typical parcel by a period, and loads in typical
# parcels. These figures were tuned together on three MineLib mines and the demo.
_HOT, _COLD, _QUENCH = 3.0, 0.03, 0.05
# A block that changes its destination along with its cut risks its whole margin, not its interest.
_HEAT_FOR_DILUTION = 6.0
_STIFFNESS, _PRICE_STEP = 0.4, 0.1
_FINES_BEGIN, _FINE_GROWTH, _FINE_DECAY = 0.75, 1.3, 0.97
_MOST_SWEEPS = 200_000
# Penalties adapt between rounds. They need this many, whatever the time or the machine.
_LEAST_ROUNDS, _SWEEPS_A_ROUND, _SLOW_MOVES_A_SECOND = 1000, 4, 3e6
_MOST_MOVES_A_ROUND, _ROUNDS_A_RECOUNT = 200_000, 20
# More than sums drift by between recounts, and less than any checker would notice.
_ROUNDING = 1e-7


class Arrangement(NamedTuple):
    """Each parcel's cut, period and destination."""

    cut: Ints
    period: Ints
    destination: Ints

    def copy(self) -> "Arrangement":
        return Arrangement(self.cut.copy(), self.period.copy(), self.destination.copy())


def anneal_schedule(
    units: Units, start: UnitPlan, budget: Budget, seed: int, report: Callable[[float], None]
) -> UnitPlan | None:
    """The best schedule of these cuts that was met, if any kept to the limits."""
    count = len(units.values)
    no_rules = RuleLimits(0, 0, 0.0, 0.0, 0, 0, 0, 0, False, 1)
    nothing = np.zeros((0, 8), np.int64), np.zeros((0, 2)), np.zeros(0), np.zeros(0, np.int64)
    fixed = moves.Shapes(no_rules, 0.0, np.zeros(count, dtype=bool), *nothing)
    layout = Arrangement(
        units.unit_of_parcel, start.period[units.unit_of_parcel], start.destination
    )
    best = PlanAnnealer(units, fixed, np.arange(count)).run(layout, budget, seed, report)
    return best and UnitPlan(best.period[units.first_parcel], best.destination)


class PlanAnnealer:
    """Anneals the parcels of some units. `kinds` says which of a cut's share a destination."""

    def __init__(self, units: Units, shapes: moves.Shapes, kinds: Ints) -> None:
        problem, values, sides = units.problem, units.open_values, units.sides
        delay = max(problem.discount_rate / (1 + problem.discount_rate), 0.02)
        # A root mean square, as in a skewed deposit the few rich parcels decide the schedule.
        self._scale = _typical(values.max(axis=1) ** 2) ** 0.5 * delay
        usage = units.usage[np.isfinite(values)]
        sizes = np.array([_typical(usage @ side.weights) for side in sides])
        weights = np.reshape([side.weights for side in sides], (len(sides), usage.shape[1]))
        entries = [(period, place) for place, side in enumerate(sides) for period in side.periods]
        by_period = Adjacency.of(np.reshape(entries, (-1, 2)), problem.periods + 1 + len(sides))
        arcs = units.first_parcel[units.arcs]
        self._room = [side.room for side in sides] / sizes + _ROUNDING
        self._discount = problem.discount[[side.periods[-1] for side in sides]]
        self._shapes, routable = shapes, np.isfinite(values).sum(axis=1) > 1
        dilutes = routable.any() and len(np.unique(kinds)) < len(kinds)
        self._heat = _HEAT_FOR_DILUTION if dilutes else 1.0
        self._site = moves.Site(
            above=Adjacency.of(arcs, len(values)),
            below=Adjacency.of(arcs[:, ::-1], len(values)),
            values=np.ascontiguousarray(values / self._scale),
            usage=np.ascontiguousarray(units.usage),
            latest=problem.periods - units.required[units.unit_of_parcel].astype(np.int64),
            kind=kinds,
            routable=routable,
            discount=np.append(problem.discount, 0),
            sides=by_period,
            weights=(weights / sizes[:, None])[by_period.nodes],
        )

    def run(
        self, start: Arrangement, budget: Budget, seed: int, report: Callable[[float], None]
    ) -> Arrangement | None:
        """One run on each core. `report` hears the best NPV so far."""
        bests = [moves.Best(*start.copy(), np.array([-np.inf, 0.0])) for _ in range(budget.threads)]

        def tell() -> None:
            if (npv := max(best.npv[0] for best in bests)) > -np.inf:
                report(npv * self._scale)

        def cool(number: int) -> None:
            self._cool(self._state(start, (seed, number)), bests[number], budget, tell)

        with ThreadPoolExecutor(budget.threads) as threads:
            list(threads.map(cool, range(budget.threads)))
        best = max(bests, key=lambda best: best.npv[0])
        return Arrangement(*best[:3]) if best.npv[0] > -np.inf else None

    def _cool(
        self, state: moves.PlanState, best: moves.Best, budget: Budget, tell: Callable[[], None]
    ) -> None:
        """Cool over the budget, or sooner where more moves would find nothing more."""
        count, allowed = len(state.cut), budget.remaining()
        total = count * min(_MOST_SWEEPS, 200 * count)
        affordable = min(total, allowed * _SLOW_MOVES_A_SECOND) / _LEAST_ROUNDS
        step = 1 + int(min(affordable, _SWEEPS_A_ROUND * count, _MOST_MOVES_A_ROUND))
        self._recount(state, best)
        moves.keep_if_best(state, best)
        for number, done in enumerate(range(0, total, step), 1):
            if budget.expired():
                break
            progress = max(done / total, 1 - budget.remaining() / allowed if budget.timed else 0)
            temperature = self._heat * _HOT * (_COLD / _HOT) ** progress
            temperature *= min(1.0, (1 - progress) / _QUENCH)
            moves.anneal(self._site, self._shapes, state, best, temperature, step)
            self._adapt_penalties(state, fining=progress > _FINES_BEGIN)
            if number % _ROUNDS_A_RECOUNT == 0:
                self._recount(state, best)
                tell()

    def _adapt_penalties(self, state: moves.PlanState, fining: bool) -> None:
        """Prices tend to the limits' duals. Near the end, fines grow wherever an excess lasts."""
        state.price[:] = np.maximum(state.price + _PRICE_STEP * state.stiffness * state.excess, 0)
        if fining:
            raised = np.minimum((state.fine + 0.01 * self._discount) * _FINE_GROWTH, 1e6)
            state.fine[:] = np.where(state.excess > 0, raised, state.fine * _FINE_DECAY)

    def _recount(self, state: moves.PlanState, best: moves.Best) -> None:
        state.excess[:] = -self._room
        best.npv[1] = moves.tally(self._site, state)

    def _state(self, start: Arrangement, seed: tuple[int, int]) -> moves.PlanState:
        count, sides, shapes = len(start.cut), len(self._room), self._shapes
        size = np.bincount(start.cut)[start.cut]
        order = np.argsort(start.cut, kind="stable")
        first = np.searchsorted(start.cut[order], start.cut[order])
        mate = np.empty(count, dtype=np.int64)
        following = np.arange(1, count + 1)
        mate[order] = order[np.where(following < first + size[order], following, first)]
        heads = order[np.unique(first)]
        benches = shapes.bench.max(initial=0) + 1
        census = np.bincount(shapes.bench[heads[shapes.loose[heads]]], minlength=benches)
        return moves.PlanState(
            *start.copy(),
            mate=mate,
            size=size,
            census=np.append(census, start.cut.max() + 1),
            excess=np.zeros(sides),
            price=np.zeros(sides),
            stiffness=_STIFFNESS * self._discount,
            fine=np.zeros(sides),
            moving=np.zeros(count, dtype=np.int64),
            routed=np.zeros(count, dtype=np.int64),
            members=np.zeros(2 * count, dtype=np.int64),
            seen=np.zeros(count, dtype=bool),
            loads=np.zeros((2, self._site.usage.shape[2])),
            random=np.random.default_rng(seed).integers(1, 2**63, size=1, dtype=np.uint64),
        )


def _typical(amounts: Floats) -> float:
    return float(np.abs(amounts[amounts != 0]).mean()) if amounts.any() else 1.0
