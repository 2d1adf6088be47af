"""What reading has to say of a file."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """A note says how something was understood. A warning says that this may be wrong, and why."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
