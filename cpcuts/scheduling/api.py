"""Scheduling a mine."""

from typing import TYPE_CHECKING, Unpack

from cpcuts.api.given import Cuts
from cpcuts.api.load import Source
from cpcuts.api.public import public
from cpcuts.scheduling.job import Problem, ScheduleJob
from cpcuts.scheduling.options import SCHEDULE_OPTIONS
from cpcuts.scheduling.result import Schedule

if TYPE_CHECKING:
    from cpcuts.api.keywords import ScheduleKeywords


@public(SCHEDULE_OPTIONS)
def schedule(
    source: Source = None,
    *,
    problem: Problem = None,
    cuts: Cuts | None = None,
    **options: Unpack["ScheduleKeywords"],
) -> Schedule:
    """Say when each cut is mined and where its rock goes, for the greatest net present value.

    Ctrl-C ends the search, and returns its best schedule.

    Args:
        source: The mine, as for `solve`.
        problem: A MineLib `.cpit` or `.pcpsp` file, or a mapping like a project file's
            `[schedule]` table. By default that table, else the `.cpit` beside the blocks.
        cuts: Cuts to schedule as they are, as `check` takes them. By default the pit is cut.

    Raises:
        InputError: The data or an option is wrong.
        InfeasibleError: The limits cannot all be met. The message names those in conflict.
        NoSolutionError: Nothing was found in time.
    """
    return ScheduleJob.prepare(source, problem, cuts, options).run()
