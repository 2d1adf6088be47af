"""`cpcuts dig`"""

from typing import Annotated, Any

import typer

from cpcuts.cli.options import Out, Overwrite, takes
from cpcuts.cli.progress import busy
from cpcuts.digging.options import DIG_OPTIONS

BlastSource = Annotated[
    str | None,
    typer.Argument(
        help="A block-model file, a TOML project file or a name (newman1, kd, ...). "
        "Default: demo-blast, a synthetic blast, at width 8.",
        metavar="INSTANCE",
        show_default=False,
    ),
]


@takes(DIG_OPTIONS)
def dig(
    instance: BlastSource = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Mark out a blast into ore and waste polygons that a shovel can dig."""

    with busy("Reading"):
        from cpcuts.cli.running import run_command
        from cpcuts.digging.job import DigJob

        job = DigJob.prepare(instance, options)
    run_command(job, options, out, overwrite)
