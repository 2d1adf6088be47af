"""The number of a bench's solutions, from the sweeps that have been made of its pieces.

Pieces multiply. One that has had no exact sweep is put at the mean of independent thinned sweeps,
weighted by their populations, and their scatter gives the standard error.
"""

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Self


@dataclass
class PieceCount:
    """What is known of one piece. Estimates are decimals, as they may be too large for floats.

    Attributes:
        too_large: The exact sweep has been tried, and needs more than the memory.
    """

    exact: int | None = None
    too_large: bool = False
    populations: list[int] = field(default_factory=list)
    estimates: list[Decimal] = field(default_factory=list)

    @classmethod
    def restored(cls, fact: dict[str, Any]) -> Self:
        return replace(cls(**fact), estimates=[Decimal(text) for text in fact["estimates"]])

    @property
    def is_known(self) -> bool:
        return self.exact is not None or (len(self.estimates) > 1 and any(self.estimates))

    @property
    def mean(self) -> Decimal:
        sweeps = zip(self.populations, self.estimates, strict=True)
        return Decimal(sum(size * estimate for size, estimate in sweeps)) / sum(self.populations)

    def relative_variance(self, population: int | None = None) -> float:
        """Of the mean, or else of one sweep with this population."""
        mean, sweeps = self.mean, zip(self.populations, self.estimates, strict=True)
        scatter = sum(size * float(estimate / mean - 1) ** 2 for size, estimate in sweeps)
        return scatter / (len(self.estimates) - 1) / (population or sum(self.populations))


@dataclass(frozen=True)
class Count:
    """How many solutions exist. `relative_error` is the standard error over the `total`."""

    total: int
    exact: bool = True
    relative_error: float = 0.0

    @classmethod
    def of(cls, pieces: list[PieceCount]) -> Self | None:
        if not all(piece.is_known for piece in pieces):
            return None
        proven = math.prod(piece.exact for piece in pieces if piece.exact is not None)
        if not (others := [piece for piece in pieces if piece.exact is None]):
            return cls(proven)
        total = math.prod((piece.mean for piece in others), start=Decimal(proven))
        variance = math.prod(1 + piece.relative_variance() for piece in others) - 1
        return cls(max(1, round(total)), False, math.sqrt(variance))

    @property
    def value(self) -> float:
        return self.total if self.exact else _as_number(Decimal(self.total))

    @property
    def error(self) -> float:
        return _as_number(self.total * Decimal(self.relative_error))

    def share(self, solutions: int) -> float:
        return min(1.0, solutions / self.total)

    def share_in_words(self, solutions: int) -> str:
        if self.total <= 1000 * solutions:
            return f"{min(self.share(solutions), 0.999):.1%}"
        return f"1 in {_rounded(self.total // solutions)}"

    def __str__(self) -> str:
        return f"{self.total:,}" if self.exact else f"about {_rounded(self.total)}"


def _as_number(amount: Decimal) -> float:
    """A float, or a whole number if no float is so large."""
    return float(amount) if math.isfinite(float(amount)) else int(amount)


def _rounded(amount: int) -> str:
    """To three figures."""
    figures = f"{Decimal(amount):.2e}"
    return f"{int(Decimal(figures)):,}" if amount < 10**9 else figures.replace("+", "")
