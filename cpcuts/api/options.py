"""All that `load` and `check` take."""

from cpcuts.cuts.settings import CHECKER_OPTIONS
from cpcuts.io.options import MODEL_OPTIONS

LOAD_OPTIONS = MODEL_OPTIONS.without("elevation")
CHECK_OPTIONS = CHECKER_OPTIONS | MODEL_OPTIONS
