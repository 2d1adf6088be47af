"""All that `compare` takes."""

from dataclasses import dataclass

from cpcuts.base.options import OptionGroup, option
from cpcuts.cuts.settings import CUT_OPTIONS
from cpcuts.io.options import MODEL_OPTIONS


@dataclass(frozen=True)
class CompareOptions(OptionGroup):
    method: tuple[str, ...] = option(
        ("cop", "hierarchical", "tabu", "kmeans", "fuzzy", "ward"),
        "cop, anneal, hierarchical, tabu, kmeans, fuzzy or ward; also as kmeans-raw or "
        "hierarchical-single.",
        shown="all but anneal",
    )
    npv: bool = option(False, "Also schedule the whole mine on each set of cuts.")


COMPARE_OPTIONS = CompareOptions.options() | CUT_OPTIONS.without("mode") | MODEL_OPTIONS
