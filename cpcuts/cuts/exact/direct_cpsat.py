"""An all-integer program as CP-SAT's own model, for enumeration and for limits on work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.tolerances import DIRECT_OBJECTIVE_SCALE, DIRECT_ROW_SCALE
from cpcuts.milp.cpsat import run_cp_sat
from cpcuts.milp.program import Program

_UNLIMITED = 2.0**60
# Hears of each better objective, or of each better bound. The other is None.
Watcher = Callable[[float | None, float | None], None]

# The model by representatives is mostly clauses. Presolve and LPs cost it more than they save.
PLAIN_SEARCH: dict[str, Any] = {
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "linearization_level": 0,
    "symmetry_level": 0,
    "use_sat_inprocessing": False,
}
# With large coefficients, this step of OR-Tools 9.15's presolve loses solutions.
SAFE_PRESOLVE: dict[str, Any] = {"presolve_inclusion_work_limit": 0}


@dataclass(frozen=True)
class NativeModel:
    """A CP-SAT model whose variables are numbered as the program's are.

    Attributes:
        unit: What 1 in CP-SAT's objective is worth in the program's.
        rounding: The most by which the two objectives can differ.
    """

    model: cp_model.CpModel
    unit: float
    rounding: float

    @classmethod
    def of(cls, program: Program, budget: Budget) -> Self | None:
        """None if the budget ends first, as a large model takes seconds to write."""
        model = cp_model.CpModel()
        for domain in np.column_stack([program.lower, program.upper]).astype(int).tolist():
            model.proto.variables.add().domain.extend(domain)
        if not _add_rows(model, program, budget):
            return None
        return cls.maximising(model, program.value)

    @classmethod
    def maximising(cls, model: cp_model.CpModel, value: Floats) -> Self:
        """Give a model this worth for each variable, in whole numbers, as its only objective."""
        model.clear_objective()
        scored = np.flatnonzero(value)
        if not len(scored):
            return cls(model, 1.0, 0.0)
        domains = (model.proto.variables[variable].domain for variable in scored.tolist())
        values, reach = value[scored], np.array([max(1, *map(abs, each)) for each in domains])
        size = np.abs(values) @ reach
        is_whole = (values % 1 == 0).all() and size <= DIRECT_OBJECTIVE_SCALE
        unit = 1.0 if is_whole else size / DIRECT_OBJECTIVE_SCALE
        weights = (values / unit).round()
        set_objective(model, scored, weights)
        model.proto.objective.scaling_factor = -1
        return cls(model, unit, float(np.abs(values - weights * unit) @ reach))

    def solve(
        self, budget: Budget, seed: int, watcher: Watcher | None = None
    ) -> tuple[cp_model.CpSolver, float] | None:
        """The solver with its best solution, and a bound. None if it found no solution."""
        search = {"num_workers": budget.threads, "random_seed": seed, **SAFE_PRESOLVE}
        reporter = _Reporter(self, watcher) if watcher else None
        on_bound = reporter.on_bound if reporter else None
        solver, status = run_cp_sat(self.model, budget, reporter, on_bound, **search)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None
        return solver, solver.best_objective_bound * self.unit + self.rounding


class _Reporter(cp_model.CpSolverSolutionCallback):
    def __init__(self, native: NativeModel, watcher: Watcher) -> None:
        super().__init__()
        self._unit, self._rounding, self._watcher = native.unit, native.rounding, watcher

    def on_solution_callback(self) -> None:
        self._watcher(self.objective_value * self._unit, None)

    def on_bound(self, bound: float) -> None:
        self._watcher(None, bound * self._unit + self._rounding)


def watching(stage: str, listener: Listener, offset: float = 0.0) -> Watcher:
    """Tell a listener of the latest objective and bound, with `offset` added to each."""
    latest = Progress(stage)

    def watch(objective: float | None, bound: float | None) -> None:
        nonlocal latest
        if objective is not None:
            latest = replace(latest, objective=objective + offset)
        if bound is not None:
            latest = replace(latest, bound=bound + offset)
        listener(latest)

    return watch


def set_hint(model: cp_model.CpModel, values: Floats) -> None:
    """A value for every variable."""
    model.proto.solution_hint.vars.extend(range(len(values)))
    model.proto.solution_hint.values.extend(values.astype(int).tolist())


def set_objective(model: cp_model.CpModel, variables: Ints, gains: Floats) -> None:
    """Maximise whole `gains`."""
    model.proto.objective.vars.extend(variables.tolist())
    model.proto.objective.coeffs.extend((-gains).astype(int).tolist())  # CP-SAT minimises.


def _add_rows(
    model: cp_model.CpModel, program: Program, budget: Budget, stride: int = 10_000
) -> bool:
    """False if the budget has ended, which is checked every `stride` rows."""
    matrix = program.matrix
    row_of = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    scale = np.ones(matrix.shape[0])
    fractional = np.unique(row_of[matrix.data % 1 != 0])
    if len(fractional):
        scale[fractional] = DIRECT_ROW_SCALE / abs(matrix[fractional]).max(axis=1).toarray()
    sides = np.column_stack(
        [np.ceil(program.row_lower * scale), np.floor(program.row_upper * scale)]
    )
    domains = sides.clip(-_UNLIMITED, _UNLIMITED).astype(int).tolist()
    coefficients = (matrix.data * scale[row_of]).round().astype(int).tolist()
    variables, starts = matrix.indices.tolist(), matrix.indptr.tolist()
    constraints = model.proto.constraints
    for row, domain in enumerate(domains):
        if row % stride == 0 and budget.expired():
            return False
        linear = constraints.add().linear
        linear.vars.extend(variables[starts[row] : starts[row + 1]])
        linear.coeffs.extend(coefficients[starts[row] : starts[row + 1]])
        linear.domain.extend(domain)
    return True
