"""The solvers' own logs, which go to the logger "cpcuts.solver" if it is enabled for DEBUG."""

import logging

from cpcuts.base.log import logger

solver_logger = logger.getChild("solver")


def wants_solver_log() -> bool:
    return solver_logger.isEnabledFor(logging.DEBUG)


def log_lines(solver: str, *messages: str) -> None:
    """Make one record of each line that is not blank. A solver's message may hold several."""
    for line in filter(str.strip, "\n".join(messages).splitlines()):
        solver_logger.debug("%s: %s", solver, line)
