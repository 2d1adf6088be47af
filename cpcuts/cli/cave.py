"""`cpcuts cave`"""

from typing import Annotated, Any

import typer

from cpcuts.caving.options import CAVE_OPTIONS
from cpcuts.cli.console import stderr, stdout
from cpcuts.cli.options import Out, Overwrite, takes

File = Annotated[
    str | None,
    typer.Argument(
        help="A table of draw columns (x, y, tonnes, grade, draw rate), or a TOML project file.",
        metavar="[FILE]",
        show_default="a synthetic cave",
    ),
]


@takes(CAVE_OPTIONS)
def cave(file: File = None, out: Out = None, overwrite: Overwrite = False, **options: Any) -> None:
    """Cluster a block cave's draw columns, and schedule them for the greatest NPV."""
    from cpcuts.cli.progress import busy, live_progress

    with busy("Reading"):  # The imports are slow enough to need the display too.
        from cpcuts.caving.job import prepare_cave
        from cpcuts.caving.planner import plan_cave
        from cpcuts.caving.report.files import write_cave
        from cpcuts.caving.report.terminal import print_cave, print_introduction
        from cpcuts.cli.running import finish, publishing, recording_failure
        from cpcuts.report.folder import RunFolder

        job = prepare_cave(file, options)
    parameters = job.settings.to_options()
    out, overwrite = out or job.entries.get("out"), overwrite or job.entries.get("overwrite", False)
    name = job.columns.name
    folder = RunFolder.choose(out, "cave", name, options | parameters, job.inputs, overwrite)
    print_introduction(stderr(), job.columns, job.roles)
    with recording_failure(folder, parameters), live_progress() as listener:
        checked = plan_cave(job.columns, job.settings, listener, folder.checkpoint)
    with publishing(folder) as staging:
        print_cave(stdout(), checked)
        with busy("Writing"):
            write_cave(checked, staging)
    finish(folder, checked.interrupted, checked.unfinished)
