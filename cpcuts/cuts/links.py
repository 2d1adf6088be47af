"""Naming the must-links and cannot-links that no cuts can keep.

Necessary conditions find most of them before a search. After one that failed, CP-SAT looks at the
blocks around an unmet link, and a deletion filter (Chinneck and Dravnieks, 1991) finds the cause.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.given import Ids, Links
from cpcuts.cuts.heuristics.repair import repaired
from cpcuts.cuts.parameters import LINKS, LinkParameters
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import REMNANT, Problem, blocks_by_cut, row_ends
from cpcuts.cuts.rules import TOLERANCE
from cpcuts.cuts.settings import Settings
from cpcuts.errors import CpcutsError, Flag, InfeasibleError, Message, NoSolutionError
from cpcuts.mine.model import BlockModel

_NO_PAIRS = np.empty((0, 2), dtype=np.int64)


def refuse_impossible_links(model: BlockModel, links: Links | None, benches: list[Problem]) -> None:
    """Refuse must-links that break a rule whatever else their cut holds."""
    if links is None:
        return
    must = links.among(model.ids)[0]
    levels, cut = model.cells[must, 2], [model.cells[bench.rows[0], 2] for bench in benches]
    for pair in must[(levels[:, 0] != levels[:, 1]) & np.isin(levels, cut).any(axis=1)][:1]:
        first, second = model.cells[pair, 2]
        raise InfeasibleError(
            _listed("must_link", model.ids[pair[None]])
            + f" cannot be met: its blocks lie on benches {first} and {second}. Drop the link."
        )
    for problem in benches:
        if problem.group is not None:
            BenchLinks.of(model, links, problem).refuse_impossible_groups()


def no_cuts_error(
    model: BlockModel, settings: Settings, problem: Problem, proven: bool
) -> CpcutsError:
    """Why a bench got no cuts: its links, or the limits on their number. `proven`: it has none."""
    bench, rules, links = int(model.cells[problem.rows[0], 2]), settings.rules, ""
    if settings.links and problem.has_links:
        own = BenchLinks.of(model, settings.links, problem)
        if error := own.failure(proven, settings.search.time_limit):
            return error
        links = own.named(own.must, own.cannot)
    if not proven:
        return NoSolutionError(
            f"No valid cuts were found for bench {bench}, though there may be some. "
            + Message("Give the default {--mode:cop} a longer {--time-limit}")
            + Message(", or lower {--min-cuts}." if rules.min_cuts else ".")
        )
    if links:
        counts = (name for name in ("min_cuts", "max_cuts") if getattr(rules, name))
        limits = Message(" and ").join(Flag(name, str(getattr(rules, name))) for name in counts)
        template = "No cuts of bench {bench} keep both {limits} and {links}. Loosen one of them."
        return InfeasibleError(Message(template, bench=bench, limits=limits, links=links))
    template = (
        "Bench {bench} has no room for {--min-cuts:{rules.min_cuts}} valid cuts of "
        "{--min-size:{rules.min_size}}. Lower either, or loosen the rules on shape."
    )
    return InfeasibleError(Message(template, bench=bench, rules=rules))


@dataclass(frozen=True, eq=False)
class BenchLinks:
    """The links of one bench, as pairs of its blocks."""

    problem: Problem
    ids: Ids
    must: Ints
    cannot: Ints
    parameters: LinkParameters = LINKS

    @classmethod
    def of(cls, model: BlockModel, links: Links, problem: Problem) -> "BenchLinks":
        ids = model.ids[problem.rows]
        return cls(problem, ids, *links.among(ids))

    def refuse_impossible_groups(self) -> None:
        problem = self.problem
        assert problem.group is not None
        placeable = np.zeros(len(problem), dtype=bool)
        placeable[placeable_blocks(problem.without_links())] = True
        ends = problem.group[self.cannot]
        for pair in self.cannot[(ends[:, 0] == ends[:, 1]) & (ends[:, 0] >= 0)][:1]:
            named = self.named(self._chain(*pair), pair[None])
            raise InfeasibleError(named + " contradict each other. Drop one of them.")
        for blocks in blocks_by_cut(problem.group):
            if fault := self._fault(blocks, blocks[~placeable[blocks]]):
                named = self.named(self.must[np.isin(self.must[:, 0], blocks)], _NO_PAIRS)
                raise InfeasibleError(named + " cannot be met: " + fault + ", or drop a link.")
            if (wall := self._wall(blocks)) is not None:
                named = self.named(self.must[np.isin(self.must[:, 0], blocks)], wall)
                raise InfeasibleError(
                    named + f" cannot be met{' together' * bool(len(wall))}: no cut can join the "
                    "blocks. Drop a link, or loosen the rules on size and shape."
                )

    def _wall(self, blocks: Ints) -> Ints | None:
        """If no path that fits in a cut joins these blocks, the cannot-links that bar it."""
        problem, rules = self.problem, self.problem.rules
        if not rules.connected:
            return None
        near = problem.within_reach(blocks[:1])
        steps = (problem.cells[near, None] - row_ends(problem.cells[blocks])) * problem.spacing
        diameter = rules.diameter_for(problem.spacing) * (1 + TOLERANCE)
        near = near[(np.linalg.norm(steps, axis=2) <= diameter).all(axis=1)]
        group, size = np.searchsorted(near, blocks), len(near)
        first, second = problem.subset(near).without_links().edges()
        cannot = np.searchsorted(near, self.cannot[np.isin(self.cannot, near).all(axis=1)])

        def are_apart(links: Ints) -> bool:
            barred = links[np.isin(links[:, ::-1], group)]
            is_cut = np.isin(first * size + second, [links @ (size, 1), links @ (1, size)])
            is_open = ~is_cut & ~np.isin(second, barred)
            graph = coo_array(
                (np.ones(is_open.sum()), (first[is_open], second[is_open])), (size,) * 2
            )
            return bool(dijkstra(graph, indices=group[0]).take(group).max() >= rules.max_size)

        if not are_apart(cannot):
            return None
        are_neighbours = np.isin(cannot @ (size, 1), first * size + second)
        wall = cannot[are_neighbours | np.isin(cannot, group).any(axis=1)]
        for place in reversed(range(min(len(wall), self.parameters.naming_links))):
            if are_apart(rest := np.delete(wall, place, axis=0)):
                wall = rest
        return near[wall]

    def _fault(self, blocks: Ints, unplaceable: Ints) -> str | None:
        """Why these blocks cannot share a cut, and the remedy."""
        problem, rules = self.problem, self.problem.rules
        if len(blocks) > rules.max_size:
            return f"{len(blocks):,} blocks would share a cut. " + Message("Raise {--max-size}")
        if (tonnes := problem.tonnes[blocks].sum()) > (rules.max_tonnes or np.inf) * (
            1 + TOLERANCE
        ):
            return f"the blocks weigh {tonnes:,.0f} t. " + Message("Raise {--max-tonnes}")
        steps = np.abs(problem.cells[blocks, None] - problem.cells[blocks])
        distance = np.linalg.norm(steps * problem.spacing, axis=2)
        length, diameter = steps.sum(axis=2) + 1, rules.diameter_for(problem.spacing)

        def worst(measure: np.ndarray) -> str:
            first, second = self.ids[blocks[[*np.unravel_index(measure.argmax(), measure.shape)]]]
            return f"blocks {first} and {second}"

        if distance.max() > diameter * (1 + TOLERANCE):
            apart = f" lie {distance.max():.4g} apart, and the diameter is {diameter:.4g}. "
            return worst(distance) + apart + Message("Raise {--diameter}")
        if (crossing := problem.zone[blocks, None] != problem.zone[blocks]).any():
            return worst(crossing) + Message(" lie across a boundary. Change {--boundaries}")
        if rules.connected and length.max() > rules.max_size:
            joined = f" take {length.max()} blocks to join. "
            return worst(length) + joined + Message("Raise {--max-size}")
        if len(unplaceable):
            alone = f"no valid cut can hold block {self.ids[unplaceable[0]]}. "
            return alone + "Loosen the rules on size and shape"
        return None

    def _chain(self, start: int, end: int) -> Ints:
        """The fewest must-links that lead from one block to the other."""
        graph = coo_array((np.ones(len(self.must)), self.must.T), (len(self.problem),) * 2)
        before = dijkstra(graph, directed=False, indices=start, return_predecessors=True)[1]
        path = [end]
        while path[-1] != start:
            path.append(before[path[-1]])
        return np.column_stack([path[:0:-1], path[-2::-1]])

    def failure(self, proven: bool, time_limit: float | None) -> CpcutsError | None:
        """The error for a bench that got no cuts, if links are why. `proven`: that it has none."""
        if not len(self.must):
            return None
        most = self.parameters.naming_share * (time_limit or np.inf)
        budget = Budget.of(min(self.parameters.naming_seconds, most))
        uncounted = replace(self.problem.rules, min_cuts=0, max_cuts=None)
        problem = replace(self.problem, rules=uncounted)
        labels = repaired(problem, np.full(len(problem), REMNANT), 0, budget).labels
        unmet = self.must[labels[self.must[:, 0]] == REMNANT]
        if not len(unmet):
            return None
        remedy = "Drop a link, or loosen the rules on size and shape."
        if conflict := self._conflict(problem, unmet[0], budget):
            together = " together" * (sum(map(len, conflict)) > 1)
            return InfeasibleError(self.named(*conflict) + f" cannot be met{together}. " + remedy)
        named = self.named(unmet, _NO_PAIRS)
        if proven:
            return InfeasibleError(
                "No cuts keep all the links. Left unmet: " + named + ". " + remedy
            )
        longer = Message(" Or give {--mode:cop} a longer {--time-limit}.")
        return NoSolutionError("No cuts were found that keep " + named + ". " + remedy + longer)

    def _conflict(self, problem: Problem, core: Ints, budget: Budget) -> tuple[Ints, Ints] | None:
        """Links near the `core` blocks that cannot all hold, of which none can be spared."""
        from cpcuts.cuts.exact.direct_remnants import can_keep_links  # OR-Tools is slow to import.

        assert problem.group is not None
        links = np.concatenate([self.must, self.cannot])
        is_must = np.arange(len(links)) < len(self.must)

        def are_impossible(chosen: Ints) -> bool:
            must, cannot = links[chosen[is_must[chosen]]], links[chosen[~is_must[chosen]]]
            if not len(must) or budget.expired():
                return False
            near = problem.with_links(must, cannot).subset(problem.within_reach(must.ravel()))
            return can_keep_links(near, budget, self.parameters.naming_work) is False

        for _ in range(self.parameters.naming_rings):
            held = np.isin(problem.group[links[:, 0]], problem.group[core])
            core = problem.within_reach(links[is_must & held].ravel())
            chosen = np.flatnonzero(np.where(is_must, held, np.isin(links, core).all(axis=1)))
            if are_impossible(chosen):
                for link in chosen[::-1]:
                    if are_impossible(rest := chosen[chosen != link]):
                        chosen = rest
                return links[chosen[is_must[chosen]]], links[chosen[~is_must[chosen]]]
        return None

    def named(self, must: Ints, cannot: Ints) -> Message:
        kinds = (("must_link", must), ("cannot_link", cannot))
        return Message(" and ").join(
            _listed(name, self.ids[pairs]) for name, pairs in kinds if len(pairs)
        )


def _listed(option: str, pairs: Ids, most: int = 8) -> Message:
    shown = ", ".join(f"({first}, {second})" for first, second in map(sorted, pairs[:most]))
    more = f" and {len(pairs) - most:,} more" * (len(pairs) > most)
    return Message.of(Flag(option), f" {shown}{more}")
