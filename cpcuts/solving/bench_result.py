"""What a `BenchModel` returns."""

from dataclasses import dataclass
from typing import Any

from ortools.sat.python import cp_model
from rich.console import Console

from cpcuts.api.result import Result
from cpcuts.base.history import History, Step, negated
from cpcuts.base.status import Status, relative_gap
from cpcuts.cuts.result import CheckedCuts
from cpcuts.io.project.opening import Project
from cpcuts.report.text import format_number, percent


@dataclass(frozen=True)
class OwnObjective:
    """How the search for the user's objective went. A minimised one is negated, with `sign` -1."""

    status: Status
    sign: int
    history: History

    @property
    def last(self) -> Step:
        return self.history[-1]


class BenchModelResult(Result):
    """A `Result` that also holds the value of each of the model's variables.

    Under an objective of your own, `status`, `objective`, `bound`, `gap` and `history` are about
    that. If it is minimised, its bound is a lower one. The tables keep the cuts' similarity.
    """

    def __init__(
        self,
        checked: CheckedCuts,
        project: Project,
        solver: cp_model.CpSolver,
        own: OwnObjective | None = None,
    ) -> None:
        super().__init__(checked, project)
        self._solver, self._own = solver, own

    def value(self, expression: cp_model.LinearExprT) -> float:
        """Of one of the model's variables, or of a linear expression in them."""
        return float(self._solver.float_value(expression))

    @property
    def status(self) -> Status:
        return super().status if self._own is None else self._own.status

    @property
    def objective(self) -> float:
        return super().objective if self._own is None else self._history()[-1].objective or 0.0

    @property
    def bound(self) -> float | None:
        return super().bound if self._own is None else self._history()[-1].bound

    @property
    def gap(self) -> float | None:
        if self._own is None:
            return super().gap
        return relative_gap(self._own.last.objective or 0.0, self._own.last.bound)

    def __repr__(self) -> str:
        return super().__repr__() if self._own is None else f"<Result: {self._own_line()}>"

    def _history(self) -> History:
        if self._own is None:
            return super()._history()
        if self._own.sign > 0:
            return self._own.history
        return tuple(
            step._replace(objective=negated(step.objective), bound=negated(step.bound))
            for step in self._own.history
        )

    def _own_line(self) -> str:
        assert self._own is not None
        sense = "maximised" if self._own.sign > 0 else "minimised"
        line = f"{self.status} for your own objective, {sense}: {format_number(self.objective)}"
        if self.bound is None:
            return line
        return f"{line}, bound {format_number(self.bound)}, gap {percent(self.gap, 2)}"

    def _summarise(self) -> dict[str, Any]:
        summary = super()._summarise()
        if self._own is None:
            return summary
        own = {name: getattr(self, name) for name in ("status", "objective", "bound", "gap")}
        return summary | own | {"own_objective": "maximised" if self._own.sign > 0 else "minimised"}

    def _print(self, console: Console) -> None:
        if self._own is not None:
            console.print(self._own_line(), style="bold")
        super()._print(console)
