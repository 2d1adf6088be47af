"""All that `solve` takes."""

from cpcuts.cuts.settings import CUT_OPTIONS
from cpcuts.enumeration.options import ListingOptions
from cpcuts.io.options import MODEL_OPTIONS

SOLVE_OPTIONS = CUT_OPTIONS | ListingOptions.options() | MODEL_OPTIONS
