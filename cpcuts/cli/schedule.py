"""`cpcuts schedule`"""

from typing import Any

from cpcuts.cli.options import Instance, Out, Overwrite, takes
from cpcuts.cli.progress import busy
from cpcuts.scheduling.options import SCHEDULE_OPTIONS


@takes(SCHEDULE_OPTIONS)
def schedule(
    instance: Instance = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Cut the ultimate pit, and schedule it for the greatest net present value."""

    problem, cuts = options.pop("problem", None), options.pop("cuts", None)
    with busy("Reading"):
        from cpcuts.cli.running import run_command
        from cpcuts.scheduling.job import ScheduleJob

        job = ScheduleJob.prepare(instance, problem, cuts, options)
    run_command(job, options | job.parameters | {"cuts": cuts}, out, overwrite)
