"""`cpcuts solve`"""

import sys
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cpcuts.base.shell import command_line
from cpcuts.cli.console import stdout
from cpcuts.cli.options import Instance, Out, Overwrite, as_arguments, takes
from cpcuts.solving.options import SOLVE_OPTIONS

if TYPE_CHECKING:
    from cpcuts.api.result import Result
    from cpcuts.cuts.settings import Settings
    from cpcuts.mine.model import BlockModel

# The most blocks to cut, and in the whole model, for which a second process draws the result.
_FEW_BLOCKS, _QUICK_TO_SEND = 600, 100_000


@takes(SOLVE_OPTIONS)
def solve(
    instance: Instance = None, out: Out = None, overwrite: Overwrite = False, **options: Any
) -> None:
    """Group a bench, or a whole mine, into cuts."""
    from cpcuts.base.parallel import available_cores, open_helper

    with ExitStack() as helping:
        # Started first, it is done with its imports by the time that the search wants its core.
        cores = options.get("workers") or available_cores()
        wanted = cores > 1 and "matplotlib" not in sys.modules
        helper = helping.enter_context(open_helper(_load_writers, wanted))

        from cpcuts.cli.progress import busy
        from cpcuts.cli.running import run_command
        from cpcuts.report.cut_files import write_results
        from cpcuts.solving.api import SolveJob

        with busy("Reading"):
            job = SolveJob.prepare(instance, options)
        if not (helped := _is_worth_a_helper(job.project.model, job.settings)):
            helping.close()
        if job.settings.search.mode == "csp":
            from cpcuts.cli.enumerate import run_enumeration

            run_enumeration(job, options, out, overwrite)
            return

        def write(result: "Result", folder: Path) -> None:
            write_results(result._checked, folder, result.summary, helper if helped else None)

        show = partial(_show, instance=instance, options=options)
        run_command(job, options, out, overwrite, show=show, write=write)


def _show(result: "Result", instance: Instance, options: dict[str, Any]) -> None:
    """Print the result. Its headline does not wait for the scores."""
    from cpcuts.cli.progress import busy
    from cpcuts.report.remarks import value_notes
    from cpcuts.report.terminal import headline, print_details
    from cpcuts.report.text import printable

    checked = result._checked
    stdout().print(headline(checked))
    with busy("Scoring"):
        summary = result.summary
    print_details(stdout(), checked, summary)
    if value_notes(checked):
        again = as_arguments(options | {"objective": "value"}, SOLVE_OPTIONS)
        command = command_line("cpcuts", "solve", *([instance] if instance else []), *again)
        stdout().print(printable(f"    {command}"), soft_wrap=True)


def _load_writers() -> None:
    """Import all that the drawings need, which takes longer than drawing a small bench."""
    for module in ("cpcuts.report.exports", "ezdxf.addons.r12writer", "jinja2"):
        import_module(module)


def _is_worth_a_helper(model: "BlockModel", settings: "Settings") -> bool:
    """A small bench is cut in the time that it takes to import what draws it."""
    blocks = sum(len(model.benches.get(bench, ())) for bench in settings.benches) or len(model)
    is_quick = blocks <= _FEW_BLOCKS and len(model) <= _QUICK_TO_SEND
    return is_quick and settings.search.mode != "csp" and settings.search.workers != 1
