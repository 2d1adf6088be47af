"""`cpcuts pit`"""

from typing import Any

from cpcuts.cli.options import Instance, Out, Overwrite, takes
from cpcuts.cli.progress import busy
from cpcuts.scheduling.shells.options import PIT_OPTIONS


@takes(PIT_OPTIONS)
def pit(
    instance: Instance = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Find the ultimate pit and its nested shells, for a range of factors on the prices."""

    with busy("Reading"):
        from cpcuts.cli.running import run_command
        from cpcuts.scheduling.shells.api import PitJob

        job = PitJob.prepare(instance, options)
    run_command(job, options, out, overwrite)
