"""`cpcuts tradeoff`"""

from typing import Any

from cpcuts.cli.options import Instance, Out, Overwrite, takes
from cpcuts.cli.progress import busy
from cpcuts.frontier.options import TRADEOFF_OPTIONS


@takes(TRADEOFF_OPTIONS)
def tradeoff(
    instance: Instance = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Show what similarity costs in value: the solutions that no other beats in both."""

    with busy("Reading"):
        from cpcuts.cli.running import run_command
        from cpcuts.frontier.api import TradeOffJob

        job = TradeOffJob.prepare(instance, options)
    options.pop("points", None)  # More points go on from the same folder.
    run_command(job, options, out, overwrite)
