"""`cpcuts compare`"""

from pathlib import Path
from typing import Annotated, Any

import typer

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

_CONTENDERS = {
    "method": flag(
        list[str],
        "cop, anneal, hierarchical, tabu, kmeans, fuzzy or ward; also as kmeans-raw or "
        "hierarchical-single. Repeat for more.",
        default="all but anneal",
        metavar="NAME",
    ),
    "cuts": flag(
        list[Path], "Cuts from another tool: a CSV or a folder. Repeat for more.", metavar="FILE"
    ),
}


@takes(_CONTENDERS, BENCH, LIMITS, RULES, SIMILARITY, without(SEARCH, "mode"), MODEL)
def compare(
    instance: Instance = None,
    npv: Annotated[bool, typer.Option("--npv", help="Also schedule each set of cuts.")] = False,
    out: Out = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Cut the same blocks by several methods, and show where each one wins."""
    from cpcuts.api.result import run_folder
    from cpcuts.cli.progress import live_progress
    from cpcuts.cli.running import introduce, publishing, recording_failure
    from cpcuts.comparing.contest import Contest
    from cpcuts.comparing.report.files import write_comparison
    from cpcuts.comparing.report.terminal import print_comparison

    methods, cuts = options.pop("method", None), options.pop("cuts", ())
    if methods is not None:
        methods = [name for names in methods for name in names.split(",")]
    contest = Contest.prepare(instance, methods, cuts, npv or None, options)
    parameters = contest.settings.to_options()
    names = [*contest.methods, *contest.given]
    asked = options | parameters | {"methods": names, "npv": bool(contest.job)}
    folder = run_folder(contest.project, "compare", asked, out, overwrite, contest.inputs)
    introduce(contest.project.model)
    with recording_failure(folder, parameters), live_progress() as listener:
        standings = contest.run(listener)
    with publishing(folder) as staging:
        print_comparison(stdout(), standings)
        write_comparison(standings, staging)
    if standings.interrupted:
        raise KeyboardInterrupt
