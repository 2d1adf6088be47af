"""`cpcuts compare`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from cpcuts.cli.options import Instance, Out, Overwrite, takes
from cpcuts.cli.progress import busy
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

    methods = options.pop("method", None)
    if methods is not None:
        methods = [name for names in methods for name in names.split(",")]
    with busy("Reading"):
        from cpcuts.cli.running import run_command
        from cpcuts.comparing.api import CompareJob

        job = CompareJob.prepare(instance, methods, cuts, options)
    asked = options | {"methods": [*job.methods, *job.given], "npv": bool(job.schedule)}
    run_command(job, asked, out, overwrite)
