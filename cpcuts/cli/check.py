"""`cpcuts check`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from cpcuts.api.options import CHECK_OPTIONS
from cpcuts.base.warning import warn
from cpcuts.cli.console import stdout
from cpcuts.cli.options import Instance, Overwrite, takes

RULES_BROKEN = 1

Cuts = Annotated[
    Path,
    typer.Option(
        help="A result folder, or a table with 'cut' and either 'id' or 'x', 'y', 'z'.",
        metavar="PATH",
    ),
]
Out = Annotated[Path | None, typer.Option(help="Also write the result files here.", metavar="DIR")]


@takes(CHECK_OPTIONS)
def check(
    instance: Instance = None,
    *,
    cuts: Cuts,
    out: Out = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Judge and score cuts made by any tool. The exit status is 1 if they break a rule."""
    from cpcuts.api.check import read_cuts, recorded_options
    from cpcuts.api.load import prepare
    from cpcuts.api.result import run_folder
    from cpcuts.cli.progress import busy
    from cpcuts.cli.running import introduce, publishing
    from cpcuts.report.cut_files import write_results
    from cpcuts.report.summary import summarise
    from cpcuts.report.terminal import print_cuts

    with busy("Reading"):
        recorded = recorded_options(cuts, options)
        project, settings = prepare(instance, options, CHECK_OPTIONS, recorded)
    folder = out and run_folder(project, "check", {}, out, overwrite, [cuts, cuts / "blocks.csv"])
    introduce(project.model)
    with busy("Checking"):
        checked = read_cuts(project, settings, cuts)
        summary = summarise(checked)
    warn(summary["warnings"])
    print_cuts(stdout(), checked, summary)
    if checked.broken:
        stdout().print("\nThese cuts are not valid.", style="bold red")
    else:
        stdout().print("\nThese cuts are valid: every rule holds.", style="bold green")
    if folder:
        with publishing(folder) as staging, busy("Writing"):
            write_results(checked, staging, summary)
    raise typer.Exit(RULES_BROKEN if checked.broken else 0)
