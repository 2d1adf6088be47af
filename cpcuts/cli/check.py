"""`cpcuts check`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cpcuts.api.options import CHECK_OPTIONS
from cpcuts.base.warning import warn
from cpcuts.cli.console import stdout
from cpcuts.cli.options import Instance, Overwrite, takes
from cpcuts.cli.progress import busy

if TYPE_CHECKING:
    from cpcuts.api.result import Result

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

    with busy("Reading"):
        from cpcuts.api.check import CheckJob
        from cpcuts.cli.running import run_command

        job = CheckJob.prepare(instance, cuts, options)
    result = run_command(job, options, out, overwrite, show=_show, saves=out is not None)
    raise typer.Exit(RULES_BROKEN if result.broken_rules else 0)


def _show(result: "Result") -> None:

    with busy("Scoring"):
        warn(result.summary["warnings"])
    result._print(stdout())
    if result.broken_rules:
        stdout().print("\nThese cuts are not valid.", style="bold red")
    else:
        stdout().print("\nThese cuts are valid: every rule holds.", style="bold green")
