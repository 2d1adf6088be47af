"""What a block is worth at each destination, from prices, recoveries and costs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats
from cpcuts.errors import require, suggestion
from cpcuts.mine.model import Destination

GRAMS_IN = {"t": 1e6, "kg": 1e3, "g": 1.0, "lb": 453.59237, "oz": 31.1034768, "ct": 0.2}
GRAMS_A_TONNE_AT = {
    "%": 1e4,
    "fraction": 1e6,
    "g/t": 1.0,
    "ppm": 1.0,
    "ppb": 1e-3,
    "oz/t": GRAMS_IN["oz"],
    "cpht": GRAMS_IN["ct"] / 100,
}


@dataclass(frozen=True)
class Product:
    """Something sold: its `price` for each `per` of weight, and the `unit` of its grade."""

    price: float
    per: str
    unit: str

    def __post_init__(self) -> None:
        for key, known in (("per", GRAMS_IN), ("unit", GRAMS_A_TONNE_AT)):
            word = getattr(self, key)
            require(word in known, f"'{key}' cannot be '{word}'. {suggestion(word, known)}")

    @property
    def worth(self) -> float:
        """Of a tonne of rock at a grade of 1, all recovered."""
        return self.price * GRAMS_A_TONNE_AT[self.unit] / GRAMS_IN[self.per]


@dataclass(frozen=True)
class Route:
    """The terms on which a destination takes rock.

    Attributes:
        cost: For each tonne, on top of mining it.
        recovery: By product: one fraction, or one for each rock type (others recover nothing).
        accepts: The rock types that may go there; none named is all.
    """

    destination: Destination
    cost: float = 0.0
    recovery: Mapping[str, float | Mapping[str, float]] = field(default_factory=dict)
    accepts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for product, recovery in self.recovery.items():
            for share in recovery.values() if isinstance(recovery, Mapping) else [recovery]:
                require(
                    0 <= share <= 1,
                    f"The 'recovery' of {product} at {self.destination.name} is '{share:g}'. "
                    "Give a fraction from 0 to 1, such as 0.85 for 85%.",
                )


@dataclass(frozen=True)
class Economics:
    """The products, by the name of their grade, and the routes that rock can take."""

    routes: tuple[Route, ...]
    products: Mapping[str, Product] = field(default_factory=dict)
    mining_cost: float = 0.0

    @property
    def destinations(self) -> tuple[Destination, ...]:
        return tuple(route.destination for route in self.routes)

    def values(
        self,
        tonnes: Floats,
        grades: Mapping[str, Floats],
        rock: NDArray[Any] | None,
        given: Mapping[str, Floats] | None = None,
    ) -> Floats:
        """One column a destination; minus infinity where it refuses the rock.

        `given` holds ready values, by destination, which stand in place of computed ones.
        """
        codes, kinds = pd.factorize(np.full(len(tonnes), "") if rock is None else rock)
        columns = []
        for route in self.routes:
            margin = np.full(len(tonnes), -self.mining_cost - route.cost)
            for product, recovery in route.recovery.items():
                shares = [
                    recovery.get(kind, 0.0) if isinstance(recovery, Mapping) else recovery
                    for kind in kinds
                ]
                grade = np.nan_to_num(grades[product]).clip(min=0)
                margin += grade * np.take(shares, codes) * self.products[product].worth
            value = (given or {}).get(route.destination.name, tonnes * margin)
            accepted = [not route.accepts or kind in route.accepts for kind in kinds]
            columns.append(np.where(np.take(accepted, codes), value, -np.inf))
        return np.column_stack(columns)
