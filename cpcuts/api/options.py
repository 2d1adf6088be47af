"""All that `load`, `check` and `similarity` take."""

from cpcuts.cuts.settings import CHECKER_OPTIONS
from cpcuts.cuts.similarity import Similarity
from cpcuts.io.options import MODEL_OPTIONS

LOAD_OPTIONS = MODEL_OPTIONS.without("elevation")
CHECK_OPTIONS = CHECKER_OPTIONS | MODEL_OPTIONS
SIMILARITY_OPTIONS = (
    CHECKER_OPTIONS.only("preset", *Similarity.options()).without("below_penalty") | LOAD_OPTIONS
)
