"""`cpcuts tradeoff`"""

from typing import Any

from cpcuts.cli.console import stdout
from cpcuts.cli.model_options import MODEL
from cpcuts.cli.options import (
    BENCH,
    LIMITS,
    RULES,
    SEARCH,
    SIMILARITY,
    Instance,
    Out,
    Overwrite,
    flag,
    takes,
    without,
)

_POINTS = {"points": flag(int, "The most blends to solve.", default="8", metavar="N")}
_METHOD = {
    "mode": flag(str, "cop or anneal.", "Method", default="cop", metavar="NAME"),
    "effort": SEARCH["effort"],
    "scheduler": SEARCH["scheduler"],
}


@takes(_POINTS, BENCH, LIMITS, RULES, without(SIMILARITY, "objective"), _METHOD, MODEL)
def tradeoff(
    instance: Instance = None,
    out: Out = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Show what similarity costs in value: the solutions that no other beats in both."""
    from cpcuts.api.result import run_folder
    from cpcuts.api.solve import prepare
    from cpcuts.cli.progress import live_progress
    from cpcuts.cli.running import finish, introduce, publishing, recording_failure
    from cpcuts.frontier.api import trace_project
    from cpcuts.frontier.report import print_tradeoff, write_tradeoff

    points = options.pop("points", None)
    project, settings = prepare(instance, options)
    parameters = settings.to_options()
    folder = run_folder(project, "tradeoff", options | parameters, out, overwrite)
    introduce(project.model)
    with recording_failure(folder, parameters), live_progress() as listener:
        frontier = trace_project(project, settings, points, listener, folder.checkpoint)
    with publishing(folder) as staging:
        write_tradeoff(frontier, settings, staging)
        print_tradeoff(stdout(), frontier)
    finish(folder, frontier.interrupted)
