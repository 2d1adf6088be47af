"""Running `--mode csp` with other tuning than the default."""

from dataclasses import replace

from cpcuts.enumeration.parameters import CollectorParameters, EnumerationParameters
from cpcuts.solving.api import SolveJob


def patches_of(blocks, **collector):
    """With small patches, a small bench is divided as a large one is."""
    return EnumerationParameters(collector=CollectorParameters(first_patch=blocks, **collector))


def solve_tuned(model, tuning, **options):
    job = SolveJob.prepare(model, options | {"mode": "csp"}).as_enumeration()
    return replace(job, tuning=tuning).run()
