"""`cpcuts dig`"""

from typing import Annotated, Any

import typer

from cpcuts.cli.console import stdout
from cpcuts.cli.options import Out, Overwrite, takes
from cpcuts.digging.options import DIG_OPTIONS

BlastSource = Annotated[
    str | None,
    typer.Argument(
        help="A block-model file, a TOML project file or a name (newman1, kd, ...). "
        "Default: demo-blast, a synthetic blast, at width 8.",
        metavar="INSTANCE",
        show_default=False,
    ),
]


@takes(DIG_OPTIONS)
def dig(
    instance: BlastSource = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Mark out a blast into ore and waste polygons that a shovel can dig."""
    from cpcuts.cli.progress import busy, live_progress

    with busy("Reading"):  # The imports are slow enough to need the display too.
        from cpcuts.api.result import run_folder
        from cpcuts.cli.running import introduce, publishing, recording_failure
        from cpcuts.digging.job import DigJob
        from cpcuts.digging.report.files import write_dig
        from cpcuts.digging.report.summary import summarise_dig
        from cpcuts.digging.report.terminal import print_dig
        from cpcuts.digging.steps import run_dig

        job = DigJob.prepare(instance, options)
    folder = run_folder(job.project, "dig", options | job.parameters, out, overwrite, job.inputs)
    introduce(job.blast.model)
    with recording_failure(folder, job.parameters), live_progress() as listener:
        outcome = run_dig(job, listener)
    with publishing(folder) as staging:
        summary = summarise_dig(outcome)
        print_dig(stdout(), outcome, summary)
        with busy("Writing"):
            write_dig(outcome, summary, staging)
    if outcome.interrupted:
        raise KeyboardInterrupt
