"""A shovel's width in coordinate units, and the frame of whole blocks that it needs."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple, Self

from cpcuts.errors import Message, require

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_WIDTH = re.compile(rf"{_NUMBER}(?: *[x\u00d7] *{_NUMBER})?")


class Width(NamedTuple):
    """Along the grid's first and second axis."""

    x: float
    y: float

    @classmethod
    def parse(cls, given: object) -> Self:
        """From a number, a pair of numbers, or text such as `8` or `8x4`."""
        is_pair = isinstance(given, Sequence) and not isinstance(given, str)
        text = "x".join(map(str, given)) if is_pair else str(given)  # type: ignore[call-overload]
        found = _WIDTH.fullmatch(text.strip().lower())
        sides = (float(found[1]), float(found[2] or found[1])) if found else (0.0, 0.0)
        rule = Message("{--width} must be a length above 0, such as 8, or 8x4 for x and y")
        require(min(sides) > 0, rule + f", not '{text}'.", text)
        return cls(*sides)

    def frame(self, spacing: Sequence[float], rounding: float = 1e-6) -> tuple[int, int]:
        """The blocks that it spans along each axis, rounded up."""
        # A block side recovered from rounded coordinates may be a hair short: no further block.
        across, along = self.x / spacing[0] - rounding, self.y / spacing[1] - rounding
        return max(1, math.ceil(across)), max(1, math.ceil(along))

    def __str__(self) -> str:
        return f"{self.x:g}" if self.x == self.y else f"{self.x:g}x{self.y:g}"
