"""`cpcuts compare`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from cpcuts.cli.console import stdout
from cpcuts.cli.options import Instance, Out, Overwrite, takes
from cpcuts.comparing.options import COMPARE_OPTIONS

OtherCuts = Annotated[
    list[Path] | None,
    typer.Option(
        help="Cuts from another tool: a CSV or a folder. Repeat for more.", metavar="FILE"
    ),
]


@takes(COMPARE_OPTIONS)
def compare(
    instance: Instance = None,
    cuts: OtherCuts = None,
    out: Out = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Cut the same blocks by several methods, and show where each one wins."""
    from cpcuts.api.result import run_folder
    from cpcuts.cli.progress import busy, live_progress
    from cpcuts.cli.running import introduce, publishing, recording_failure
    from cpcuts.comparing.contest import Contest
    from cpcuts.comparing.report.files import write_comparison
    from cpcuts.comparing.report.terminal import print_comparison

    methods = options.pop("method", None)
    if methods is not None:
        methods = [name for names in methods for name in names.split(",")]
    with busy("Reading"):
        contest = Contest.prepare(instance, methods, cuts, options)
    parameters = contest.settings.to_options()
    names = [*contest.methods, *contest.given]
    asked = options | parameters | {"methods": names, "npv": bool(contest.job)}
    folder = run_folder(contest.project, "compare", asked, out, overwrite, contest.inputs)
    introduce(contest.project.model)
    with recording_failure(folder, parameters), live_progress() as listener:
        standings = contest.run(listener)
    with publishing(folder) as staging:
        print_comparison(stdout(), standings)
        with busy("Writing"):
            write_comparison(standings, staging)
    if standings.interrupted:
        raise KeyboardInterrupt
