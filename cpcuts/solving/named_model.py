"""The direct model in CP-SAT's own form, with a name for each variable and constraint."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import DIRECT_ROW_SCALE
from cpcuts.cuts.conflicts import refuse_conflicting_rules, refuse_impossible_count
from cpcuts.cuts.exact.direct import refuse_too_large
from cpcuts.cuts.exact.direct_cpsat import NativeModel
from cpcuts.cuts.exact.direct_model import Assignment, paper_model
from cpcuts.cuts.exact.direct_remnants import fewest_remnants, remnant_count
from cpcuts.cuts.kernels import compile_kernels
from cpcuts.cuts.links import no_cuts_error, refuse_impossible_links
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search, Settings
from cpcuts.errors import require
from cpcuts.milp.program import ABSENT, Program
from cpcuts.mine.model import BlockModel
from cpcuts.report.progress import shown_if_slow


@dataclass(frozen=True)
class BenchModelParameters:
    remnant_work: float = 10.0  # CP-SAT's deterministic seconds, to prove the fewest remnants.
    repair_work: float = 1.0  # Likewise, for each round of the repair of a start.
    repairs: int = 4  # Each allows one more remnant, where the last failed.
    remnant_share: float = 0.5  # Of the time, to leave fewer remnants once any cuts are known.
    written_row_scale: float = 2.0**10  # The greatest weight of a row of tonnes, in MPS and LP.


DEFAULTS = BenchModelParameters()


@dataclass(frozen=True, eq=False)
class NamedModel:
    """`model` begins as `program`, with the same numbering, and the user adds to it.

    Attributes:
        start: Valid cuts under the rules alone, with as few remnants as `model` allows at first.
        least_remnants: No cuts leave fewer, whatever is added.
        never: A variable that is always false.
    """

    assignment: Assignment
    program: Program
    model: cp_model.CpModel
    start: Ints
    least_remnants: int
    never: cp_model.IntVar
    parameters: BenchModelParameters

    @classmethod
    def of(
        cls, mine: BlockModel, settings: Settings, parameters: BenchModelParameters = DEFAULTS
    ) -> Self:
        (bench,) = settings.benches
        problem = Problem.of_bench(mine, bench, settings)
        refuse_too_large(problem, remedy="Choose a smaller bench, or set {--max-cuts}.")
        refuse_conflicting_rules(settings.rules, mine)
        refuse_impossible_count(problem, bench)
        refuse_impossible_links(mine, settings.links, [problem])
        with shown_if_slow() as listener:
            compile_kernels(search := Search(mode="anneal"), listener)
            annealed = solve_problem(problem, search, Budget(), listener)
            known = annealed.labels if annealed.status in ("optimal", "feasible") else None
            start, least = fewest_remnants(problem, Budget(), known, parameters.remnant_work)
        if start is None or least is None:
            raise no_cuts_error(mine, settings, problem, proven=least is None)
        assignment, program = paper_model(problem, remnant_count(start), exact_pairs=True)
        native = NativeModel.of(program, Budget())
        assert native is not None
        never = native.model.new_int_var(0, 0, "never_true")
        named = cls(assignment, program, native.model, start, least, never, parameters)
        named._give_names(mine.ids[problem.rows].tolist())
        named.model.maximize(named.objective())
        return named

    @property
    def problem(self) -> Problem:
        return self.assignment.problem

    @property
    def usual_remnants(self) -> int:
        return remnant_count(self.start)

    @property
    def is_extended(self) -> bool:
        return len(self.model.proto.constraints) > len(self.program.row_lower)

    def variable(self, number: int) -> cp_model.IntVar:
        return self.model.get_int_var_from_proto_index(int(number))

    def together(self, lower: int, higher: int) -> cp_model.IntVar:
        """Blocks that the rules keep apart have no variable of their own."""
        number = self._pairs.get((lower, higher))
        return self.never if number is None else self.variable(number)

    def objective(self) -> cp_model.LinearExpr:
        scored = np.flatnonzero(self.program.value)
        terms = [*map(self.variable, scored.tolist())], self.program.value[scored].tolist()
        return cp_model.LinearExpr.weighted_sum(*terms)

    def is_own_objective(self, value: Floats) -> bool:
        own, added = np.split(value, [len(self.program)])
        return np.array_equal(own, self.program.value) and not added.any()

    def limit_remnants(self, model: cp_model.CpModel, least: int, most: int) -> None:
        """In this model or a copy of it."""
        row = next(family.rows[0] for family in self.program.families if family.name == "remnants")
        domain = model.proto.constraints[row].linear.domain
        domain[0], domain[1] = least, most

    def row_scales(self) -> dict[int, float]:
        """For CP-SAT, tonnes were made into whole numbers far too large for other solvers."""
        proto, scale = self.model.proto, self.parameters.written_row_scale / DIRECT_ROW_SCALE
        return {
            row: scale
            for family in self.program.families
            for row in (family.rows if family.name == "tonnes" else ())
            if max(map(abs, proto.constraints[row].linear.coeffs), default=0) >= DIRECT_ROW_SCALE
        }

    def refuse_if_invalid(self) -> None:
        fault = self.model.validate()
        require(not fault, f"CP-SAT refuses what was added to the model: {fault[:300]}")

    @cached_property
    def _pairs(self) -> dict[tuple[int, int], int]:
        pairs = zip(*(blocks.tolist() for blocks in self.problem.pairs()), strict=True)
        return dict(zip(pairs, self.assignment.together.tolist(), strict=True))

    def _give_names(self, ids: list[Any]) -> None:
        model, proto = self.assignment, self.model.proto
        pairings = zip(model.member, model.block, model.cut, strict=True)
        names = {number: f"in_cut_{ids[block]}_{cut}" for number, block, cut in pairings}
        names |= {number: f"remnant_{ids[block]}" for block, number in enumerate(model.remnant)}
        for pair, number in self._pairs.items():
            names[number] = "same_cut_{}_{}".format(*sorted(ids[block] for block in pair))
        for stem, numbers in {"used": model.used, **model.auxiliary}.items():
            for place, number in enumerate(numbers[numbers != ABSENT]):
                names[number] = f"{stem}_{place}".replace(" ", "_")
        for number, name in names.items():
            proto.variables[number].name = name
        for family in self.program.families:
            for row in family.rows:
                proto.constraints[row].name = f"{family.name}_{row}".replace(" ", "_")
