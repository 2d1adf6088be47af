"""What reading has to say of a file."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """A note says how something was understood. A warning doubts it, and gives the remedy."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
