"""`cpcuts info`"""

from typing import Any

from cpcuts.api.options import LOAD_OPTIONS
from cpcuts.cli.console import stdout
from cpcuts.cli.options import Instance, takes
from cpcuts.cli.progress import busy


@takes(LOAD_OPTIONS)
def info(instance: Instance = None, **options: Any) -> None:
    """List a mine's benches, and what each column is taken for."""
    from cpcuts.io.project.opening import open_for_inspection
    from cpcuts.report.model_info import print_model

    with busy("Reading"):
        project = open_for_inspection(instance, options)[0]
    print_model(stdout(), project.model)
