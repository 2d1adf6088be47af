"""Logic-based Benders decomposition (Hooker and Ottosson, 2003), for the value objective.

Value depends on destinations alone, so a great many layouts tie and listing them is hopeless. The
master chooses destinations with CP-SAT, under the rules that regions inherit from their cuts, and
so bounds the value. The subproblems divide each region into cuts. Where that is proven impossible,
a no-good clause (a Benders feasibility cut) rules the cause out.
"""

from dataclasses import replace

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import BENDERS_SCALE
from cpcuts.cuts.exact.direct_remnants import fewest_remnants
from cpcuts.cuts.exact.parameters import DEFAULTS, EngineParameters
from cpcuts.cuts.exact.pricing import coverable
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.problem import REMNANT, Problem, numbered_after
from cpcuts.cuts.settings import Search
from cpcuts.cuts.similarity import Objective
from cpcuts.milp.cpsat import run_cp_sat


class BendersDecomposition:
    """The master has one variable for each block and destination.

    Attributes:
        bound: On the value of any solution with at most the given number of remnants.
        choice: The latest destination of each block, or `REMNANT`.
    """

    def __init__(
        self, problem: Problem, graph: Graph, remnants: int, parameters: EngineParameters = DEFAULTS
    ) -> None:
        self._parameters = parameters
        uncounted = replace(problem.rules, min_cuts=0, max_cuts=None)
        self._problem, self._graph = (
            replace(problem, rules=uncounted, objective=Objective(), start=None),
            graph,
        )
        self._model, self.remnants = cp_model.CpModel(), remnants
        blocks, destinations = graph.values.shape
        # The last column stands for being a remnant, which earns nothing.
        earnings = np.column_stack([graph.values, np.zeros(blocks)]) if remnants else graph.values
        self._goes = [[self._model.new_bool_var("") for _ in row] for row in earnings]
        self._numbers = np.arange(earnings.size).reshape(earnings.shape)
        self.choice: Ints | None = None
        self.bound = self._free_value = float(earnings.max(axis=1).sum())

        for options in self._goes:
            self._model.add_exactly_one(options)
        if remnants:
            self._model.add(sum(options[-1] for options in self._goes) <= remnants)
        for block in np.flatnonzero(graph.linked >= 0):
            own, other = self._goes[block][:destinations], self._goes[graph.linked[block]]
            self._model.add_bool_or(own)
            for destination, goes in enumerate(own):
                self._model.add_implication(goes, other[destination])
        for destination in range(destinations):
            self._keep_regions_smooth(destination)
            self._keep_regions_wide(destination)
        shortfall = earnings.max(axis=1, keepdims=True) - earnings
        self._unit = float(shortfall.max() or 1) / BENDERS_SCALE
        # Rounded down, so that the bound stays valid.
        losses = np.floor(shortfall / self._unit).astype(int).ravel().tolist()
        variables = [variable for options in self._goes for variable in options]
        self._model.minimize(cp_model.LinearExpr.weighted_sum(variables, losses))

    def solve_master(self, work: float, budget: Budget) -> float:
        """Solve and add clauses until no block is stranded. Return the work that is left."""
        tuning = self._parameters.benders
        while work > 0 and not budget.expired():
            solver, status = run_cp_sat(
                self._model,
                budget,
                max_deterministic_time=work,
                linearization_level=2,
                cp_model_presolve=False,
                cp_model_probing_level=0,
            )
            by_size = tuning.overhead_per_block * len(self._goes)
            work -= solver.deterministic_time + tuning.overhead + by_size
            if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                break
            least_loss = solver.best_objective_bound * self._unit
            self.bound = min(self.bound, self._free_value - least_loss)
            values = np.array(solver.response_proto.solution)[self._numbers]
            picked = values.argmax(axis=1)
            self.choice = np.where(picked < self._graph.values.shape[1], picked, REMNANT)
            if not self._rule_out_stranded_blocks(self.choice, budget):
                return work
        return 0

    def solve_subproblems(self, budget: Budget) -> tuple[Ints, bool]:
        """Cuts that follow the choice, and whether a region was ruled out as impossible to cut."""
        assert self.choice is not None
        labels, ruled_out = np.full(len(self.choice), REMNANT), False
        sent, regions = self._regions(self.choice)
        tuning, work = self._parameters, self._parameters.benders.subproblem_work
        search = Search(effort=tuning.benders.subproblem_effort)
        for piece in regions.pieces() if len(sent) else []:
            region, blocks = regions.subset(piece), sent[piece]
            local = LocalSearch(region, search, budget, parameters=tuning.local_search)
            own = local.best.layout.labels
            if (own == REMNANT).any():
                start = None if local.best.layout.missing_cuts else own
                better, least = fewest_remnants(region, budget, start, work, tuning.direct)
                own = own if better is None else better
                if least != 0:
                    self._add_no_good(self.choice, blocks, self._rim(blocks))
                    ruled_out = True
            labels[blocks] = numbered_after(own, labels)
        return labels, ruled_out

    def _keep_regions_smooth(self, destination: int) -> None:
        needed = self._graph.limits.edge_neighbours, self._graph.limits.all_neighbours
        for block, ring in enumerate(self._graph.ring):
            for around, least in zip((ring[::2], ring), needed, strict=True):
                neighbours = [self._goes[other][destination] for other in around[around >= 0]]
                self._model.add(sum(neighbours) >= least * self._goes[block][destination])

    def _keep_regions_wide(self, destination: int) -> None:
        if self._graph.limits.frame == (1, 1):
            return
        whole = {}
        for start in np.flatnonzero(self._graph.frames[:, 0] >= 0):
            whole[start] = self._model.new_bool_var("")
            for block in self._graph.frames[start]:
                self._model.add_implication(whole[start], self._goes[block][destination])
        for options, starts in zip(self._goes, self._graph.frames_over, strict=True):
            holders = [whole[start] for start in starts[starts >= 0]]
            self._model.add_bool_or([~options[destination], *holders])

    def _rule_out_stranded_blocks(self, choice: Ints, budget: Budget) -> bool:
        """A block that fits no cut of its region needs the region to grow somewhere near it."""
        sent, regions = self._regions(choice)
        pricing = self._parameters.column_generation.pricing
        stranded = np.delete(sent, coverable(regions, budget, pricing)) if len(sent) else sent
        for block in stranded:
            self._add_no_good(choice, np.array([block]), self._growth_near(choice, block))
        return len(stranded) > 0

    def _add_no_good(self, choice: Ints, blocks: Ints, outside: Ints) -> None:
        """One of these blocks leaves their destination, or one of those outside joins it."""
        destination = choice[blocks[0]]
        leaves = [~self._goes[block][destination] for block in blocks]
        self._model.add_bool_or(leaves + [self._goes[block][destination] for block in outside])

    def _growth_near(self, choice: Ints, block: int) -> Ints:
        """Blocks of other destinations, one of which every cut that holds `block` must take."""
        near = self._partners(np.array([block]))
        if not self._problem.rules.connected:
            return near[choice[near] != choice[block]]
        reached = np.array([block])
        while True:
            rim = np.intersect1d(self._rim(reached), near)
            if not (alike := choice[rim] == choice[block]).any():
                return rim
            reached = np.union1d(reached, rim[alike])

    def _rim(self, blocks: Ints) -> Ints:
        """The blocks outside a set through which a cut could leave it."""
        if not self._problem.rules.connected:
            return self._partners(blocks)
        return np.setdiff1d(self._graph.ring[blocks, ::2], np.append(blocks, -1))

    def _partners(self, blocks: Ints) -> Ints:
        found = self._problem.index.find(self._problem.cells[blocks, None] + self._problem.offsets)
        return np.setdiff1d(found, np.append(blocks, -1))

    def _regions(self, choice: Ints) -> tuple[Ints, Problem]:
        """The blocks that are sent somewhere, as a problem whose boundaries follow destinations."""
        sent = np.flatnonzero(choice != REMNANT)
        zone = self._problem.zone * self._graph.values.shape[1] + choice
        return sent, replace(self._problem, zone=zone).subset(sent)
