"""`cpcuts solve`"""

import sys
from typing import TYPE_CHECKING, Any

from cpcuts.base.shell import command_line
from cpcuts.cli.console import stdout
from cpcuts.cli.enumerate import run_enumeration
from cpcuts.cli.options import (
    Instance,
    Out,
    Overwrite,
    as_arguments,
    takes,
)
from cpcuts.solving.options import SOLVE_OPTIONS

if TYPE_CHECKING:
    from cpcuts.cuts.settings import Settings
    from cpcuts.mine.model import BlockModel

_FEW_BLOCKS, _QUICK_TO_SEND = 600, 100_000


@takes(SOLVE_OPTIONS)
def solve(
    instance: Instance = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Group a bench, or a whole mine, into cuts."""
    from cpcuts.api.cutting import cut_project
    from cpcuts.api.result import run_folder
    from cpcuts.base.parallel import open_helper
    from cpcuts.cli.progress import busy, live_progress
    from cpcuts.cli.running import finish, introduce, publishing, recording_failure
    from cpcuts.report.cut_files import load_writers, write_results
    from cpcuts.report.remarks import value_notes
    from cpcuts.report.summary import summarise
    from cpcuts.report.terminal import print_cuts
    from cpcuts.report.text import printable
    from cpcuts.solving.api import prepare_solve

    with busy("Reading"):
        project, settings, listing = prepare_solve(instance, options)
    parameters = settings.to_options()
    folder = run_folder(project, "solve", options | parameters | listing, out, overwrite)
    introduce(project.model)
    if settings.search.mode == "csp":
        run_enumeration(project, settings, listing, folder)
        return
    helped = _is_worth_a_helper(project.model, settings)
    with open_helper(load_writers, helped) as helper:
        with recording_failure(folder, parameters), live_progress() as listener:
            checked = cut_project(project, settings, listener, folder.checkpoint)
        with publishing(folder) as staging:
            summary = summarise(checked)
            print_cuts(stdout(), checked, summary)
            if value_notes(checked):
                again = as_arguments(options | {"objective": "value"}, SOLVE_OPTIONS)
                command = command_line("cpcuts", "solve", *([instance] if instance else []), *again)
                stdout().print(printable(f"    {command}"), soft_wrap=True)
            with busy("Writing"):
                write_results(checked, staging, summary, helper)
    finish(folder, checked.interrupted, bool(checked.unfinished))


def _is_worth_a_helper(model: "BlockModel", settings: "Settings") -> bool:
    """A small bench is cut in the time that it takes to import what draws it."""
    from cpcuts.base.parallel import available_cores

    blocks = sum(len(model.benches.get(bench, ())) for bench in settings.benches) or len(model)
    is_quick = blocks <= _FEW_BLOCKS and len(model) <= _QUICK_TO_SEND
    cores = settings.search.workers or available_cores()
    return is_quick and cores > 1 and "matplotlib" not in sys.modules
