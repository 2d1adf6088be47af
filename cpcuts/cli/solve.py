"""`cpcuts solve`"""

from typing import Any

from cpcuts.cli.console import stdout
from cpcuts.cli.enumerate import ENUMERATION, run_enumeration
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
    takes,
)


@takes(BENCH, LIMITS, RULES, SIMILARITY, SEARCH, ENUMERATION, MODEL)
def solve(
    instance: Instance = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Group a bench, or a whole mine, into cuts."""
    from cpcuts.api.result import run_folder
    from cpcuts.api.solve import cut_project, prepare_solve
    from cpcuts.cli.progress import live_progress
    from cpcuts.cli.running import finish, introduce, publishing, recording_failure
    from cpcuts.report.cut_files import write_results
    from cpcuts.report.summary import summarise
    from cpcuts.report.terminal import print_cuts

    project, settings, listing = prepare_solve(instance, options)
    parameters = settings.to_options()
    folder = run_folder(project, "solve", options | parameters | listing, out, overwrite)
    introduce(project.model)
    if settings.search.mode == "csp":
        run_enumeration(project, settings, listing, folder)
        return
    with recording_failure(folder, parameters), live_progress() as listener:
        checked = cut_project(project, settings, listener, folder.checkpoint)
    with publishing(folder) as staging:
        summary = summarise(checked)
        print_cuts(stdout(), checked, summary)
        write_results(checked, staging, summary)
    finish(folder, checked.interrupted, bool(checked.unfinished))
