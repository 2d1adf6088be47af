"""All that a run of `dig` found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cpcuts.digging.markout import Markout
from cpcuts.report.addition import Addition


@dataclass(frozen=True, eq=False)
class DigOutcome:
    """The markout, and what each optional step has to say of it, in the order of the report."""

    markout: Markout
    additions: tuple[Addition, ...]
    parameters: Mapping[str, Any]
    seconds: float
    interrupted: bool

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of the run, which follow the model's own."""
        return tuple(note for addition in self.additions for note in addition.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        added = (warning for addition in self.additions for warning in addition.warnings)
        return tuple(dict.fromkeys([*self.markout.model.warnings, *added]))
