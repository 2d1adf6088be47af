"""`cpcuts schedule`"""

from typing import Any

from cpcuts.cli.console import stdout
from cpcuts.cli.options import Instance, Out, Overwrite, takes
from cpcuts.scheduling.options import SCHEDULE_OPTIONS


@takes(SCHEDULE_OPTIONS)
def schedule(
    instance: Instance = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Cut the ultimate pit, and schedule it for the greatest net present value."""
    from cpcuts.cli.progress import busy, live_progress

    problem, cuts = options.pop("problem", None), options.pop("cuts", None)
    with busy("Reading"):  # The imports are slow enough to need the display too.
        from cpcuts.api.result import run_folder
        from cpcuts.cli.running import finish, introduce, publishing, recording_failure
        from cpcuts.scheduling.job import ScheduleJob
        from cpcuts.scheduling.report.files import summarise_schedule, write_schedule
        from cpcuts.scheduling.report.terminal import print_schedule

        job = ScheduleJob.prepare(instance, problem, cuts, options)
    asked = options | job.parameters | {"cuts": cuts}
    folder = run_folder(job.project, "schedule", asked, out, overwrite, job.inputs)
    introduce(job.project.model)
    with recording_failure(folder, job.parameters), live_progress() as listener:
        scheduled = job.run(listener, checkpoint=folder.checkpoint)
    with publishing(folder) as staging:
        summary = summarise_schedule(scheduled, job.parameters)
        print_schedule(stdout(), scheduled, summary)
        with busy("Writing"):
            write_schedule(scheduled, summary, staging)
    finish(folder, scheduled.interrupted)
