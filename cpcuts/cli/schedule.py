"""`cpcuts schedule`"""

from pathlib import Path
from typing import Any

from cpcuts.cli.console import stdout
from cpcuts.cli.model_options import MODEL
from cpcuts.cli.options import (
    LIMITS,
    PRECEDENCE,
    RULES,
    SIMILARITY,
    Instance,
    Out,
    Overwrite,
    flag,
    takes,
    without,
)

_SCHEDULE = {
    "problem": flag(
        Path,
        "A MineLib .cpit or .pcpsp file.",
        default="the project file's schedule table, else the .cpit beside the blocks",
        metavar="FILE",
    ),
    "cuts": flag(Path, "Schedule these cuts as they are: a folder or a CSV.", metavar="DIR"),
    "schedule_aware": flag(bool, "Let the schedule shape the cuts.", default="on"),
    "max_fractions": flag(int, "Periods that a cut may be spread over.", default=1, metavar="N"),
    "processing": flag(
        str, "Decide destinations by 'cut' or 'block'.", default="cut", metavar="BY"
    ),
    "mine_everything": flag(bool, "Mine the whole pit within the periods."),
    "process_all_ore": flag(bool, "Send all the pit's ore to a plant."),
    "solver": flag(
        str, "'cp-sat' or 'scip'.", default="cp-sat; scip for fractions", metavar="NAME"
    ),
    "mode": flag(
        str, "How the first cuts are made, as in solve.", default="anneal", metavar="NAME"
    ),
}


@takes(_SCHEDULE, LIMITS, PRECEDENCE, RULES, SIMILARITY, without(MODEL, "elevation"))
def schedule(
    instance: Instance = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Cut the ultimate pit, and schedule it for the greatest net present value."""
    from cpcuts.api.result import run_folder
    from cpcuts.cli.progress import live_progress
    from cpcuts.cli.running import introduce, publishing, recording_failure
    from cpcuts.scheduling.api import ScheduleJob
    from cpcuts.scheduling.report.files import summarise_schedule, write_schedule
    from cpcuts.scheduling.report.terminal import print_schedule

    problem, cuts = options.pop("problem", None), options.pop("cuts", None)
    job = ScheduleJob.prepare(instance, problem, cuts, options)
    asked = options | job.parameters | {"cuts": cuts}
    folder = run_folder(job.project, "schedule", asked, out, overwrite, job.inputs)
    introduce(job.project.model)
    with recording_failure(folder, job.parameters), live_progress() as listener:
        scheduled = job.run(listener)
    with publishing(folder) as staging:
        summary = summarise_schedule(scheduled, job.parameters)
        print_schedule(stdout(), scheduled, summary)
        write_schedule(scheduled, summary, staging)
    if scheduled.interrupted:
        raise KeyboardInterrupt
