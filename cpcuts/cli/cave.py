"""`cpcuts cave`"""

from typing import Annotated, Any

import typer

from cpcuts.caving.options import CAVE_OPTIONS
from cpcuts.cli.options import Out, Overwrite, takes
from cpcuts.cli.progress import busy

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

    with busy("Reading"):
        from cpcuts.caving.api import CaveJob
        from cpcuts.cli.running import run_command

        job = CaveJob.prepare(file, options)
    run_command(job, options, out, overwrite)
