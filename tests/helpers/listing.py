"""Running `--mode csp` with other tuning than the default."""

from cpcuts.enumeration.api import EnumerationJob
from cpcuts.enumeration.options import ListingOptions
from cpcuts.enumeration.parameters import CollectorParameters, EnumerationParameters
from cpcuts.solving.api import prepare_solve


def patches_of(blocks, **collector):
    """With small patches, a small bench is divided as a large one is."""
    return EnumerationParameters(collector=CollectorParameters(first_patch=blocks, **collector))


def solve_tuned(model, tuning, **options):
    project, settings, limits = prepare_solve(model, options | {"mode": "csp"})
    return EnumerationJob(project, settings, ListingOptions.from_options(limits), tuning).run()
