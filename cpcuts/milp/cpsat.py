"""Running CP-SAT, or another native solver, so that it keeps to a budget and leaves Ctrl-C to us.

The solvers' own logs go to the logger "cpcuts.solver", if it is enabled for DEBUG.
"""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

from ortools.sat.python import cp_model

from cpcuts.base.budget import Budget
from cpcuts.base.log import logger

Outcome = TypeVar("Outcome")
solver_logger = logger.getChild("solver")


def wants_solver_log() -> bool:
    return solver_logger.isEnabledFor(logging.DEBUG)


def log_lines(solver: str, *messages: str) -> None:
    """Make one record of each line that is not blank. A solver's message may hold several."""
    for line in filter(str.strip, "\n".join(messages).splitlines()):
        solver_logger.debug("%s: %s", solver, line)


def run_stoppable(
    solve: Callable[[], Outcome],
    halt: Callable[[], Any],
    budget: Budget,
    poll_seconds: float = 0.05,
) -> Outcome:
    """Run a native solver in a thread, and call `halt` once the budget has expired."""
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(solve)
        try:
            while not wait([running], timeout=poll_seconds).done:
                if budget.expired():
                    halt()
        except KeyboardInterrupt:
            halt()
            raise
        return running.result()


def run_cp_sat(
    model: cp_model.CpModel,
    budget: Budget,
    callback: cp_model.CpSolverSolutionCallback | None = None,
    on_bound: Callable[[float], None] | None = None,
    **parameters: Any,
) -> tuple[cp_model.CpSolver, cp_model.CpSolverStatus]:
    """Solve with one worker unless `parameters` say otherwise, as only that is repeatable."""
    solver = cp_model.CpSolver()
    defaults = {"num_workers": 1, "catch_sigint_signal": False, "absolute_gap_limit": 0.0}
    for name, value in (defaults | parameters).items():
        setattr(solver.parameters, name, value)
    if wants_solver_log():
        solver.parameters.log_search_progress, solver.parameters.log_to_stdout = True, False
        solver.log_callback = partial(log_lines, "CP-SAT")
    solver.best_bound_callback = on_bound
    if budget.timed:
        solver.parameters.max_time_in_seconds = budget.remaining()
    status = run_stoppable(lambda: solver.solve(model, callback), solver.stop_search, budget)
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT refused the model: {model.validate()}")
    return solver, status
