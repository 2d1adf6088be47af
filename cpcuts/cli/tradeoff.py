"""`cpcuts tradeoff`"""

from typing import Any

from cpcuts.cli.console import stdout
from cpcuts.cli.options import Instance, Out, Overwrite, takes
from cpcuts.frontier.options import TRADEOFF_OPTIONS


@takes(TRADEOFF_OPTIONS)
def tradeoff(
    instance: Instance = None,
    out: Out = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Show what similarity costs in value: the solutions that no other beats in both."""
    from cpcuts.api.load import prepare
    from cpcuts.api.result import run_folder
    from cpcuts.cli.progress import busy, live_progress
    from cpcuts.cli.running import finish, introduce, publishing, recording_failure
    from cpcuts.frontier.api import trace_project
    from cpcuts.frontier.report import print_tradeoff, write_tradeoff

    points = options.pop("points", None)
    with busy("Reading"):
        project, settings = prepare(instance, options, TRADEOFF_OPTIONS)
    parameters = settings.to_options()
    folder = run_folder(project, "tradeoff", options | parameters, out, overwrite)
    introduce(project.model)
    with recording_failure(folder, parameters), live_progress() as listener:
        frontier = trace_project(project, settings, points, listener, folder.checkpoint)
    with publishing(folder) as staging:
        with busy("Writing"):
            write_tradeoff(frontier, settings, staging)
        print_tradeoff(stdout(), frontier)
    finish(folder, frontier.interrupted)
