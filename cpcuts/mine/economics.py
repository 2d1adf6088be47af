"""What a block is worth at each destination, from prices, recoveries and costs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats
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
            message = f"'{key}' cannot be '{word}'. {suggestion(word, known)}"
            require(word in known, message, key, word)

    @property
    def revenue_per_grade(self) -> float:
        """From a tonne of rock at a grade of 1, all recovered."""
        return self.price * GRAMS_A_TONNE_AT[self.unit] / GRAMS_IN[self.per]


@dataclass(frozen=True)
class RecoveryCurve:
    """Recoveries at rising grades: straight lines between them, and level beyond the ends."""

    grades: tuple[float, ...]
    shares: tuple[float, ...]


Recovery = float | RecoveryCurve


@dataclass(frozen=True)
class Route:
    """The terms on which a destination takes rock.

    Attributes:
        cost: For each tonne, on top of mining it.
        recovery: By product: one, or one for each rock type (others recover nothing).
    """

    destination: Destination
    cost: float = 0.0
    recovery: Mapping[str, Recovery | Mapping[str, Recovery]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for product, terms in self.recovery.items():
            for recovery in terms.values() if isinstance(terms, Mapping) else [terms]:
                _check_recovery(recovery, f"The 'recovery' of {product} at {self.destination.name}")

    def recovered(self, product: str, grade: Floats, rock_types: Mapping[Any, Bools]) -> Floats:
        """The part of each block's grade that is sold."""
        terms = self.recovery[product]
        if not isinstance(terms, Mapping):
            return grade * _recovery_at(terms, grade)
        sold = np.zeros(grade.shape)
        for kind in terms.keys() & rock_types.keys():
            blocks = rock_types[kind]
            sold[blocks] = grade[blocks] * _recovery_at(terms[kind], grade[blocks])
        return sold


def _recovery_at(recovery: Recovery, grade: Floats) -> float | Floats:
    if isinstance(recovery, RecoveryCurve):
        return np.interp(grade, recovery.grades, recovery.shares)
    return recovery


def _check_recovery(recovery: Recovery, name: str) -> None:
    for share in recovery.shares if isinstance(recovery, RecoveryCurve) else [recovery]:
        message = f"{name} is '{share:g}'. Give a fraction from 0 to 1, such as 0.85 for 85%."
        require(0 <= share <= 1, message, "recovery", f"{share:g}")
    if isinstance(recovery, RecoveryCurve):
        require(
            recovery.grades[0] >= 0 and all(low < high for low, high in pairwise(recovery.grades)),
            f"{name} has the grades {', '.join(f'{grade:g}' for grade in recovery.grades)}. "
            "Give each point as [grade, recovery], with grades that rise from 0 or more.",
            "recovery",
        )


@dataclass(frozen=True)
class Economics:
    """The products, by the name of their grade, and the routes that rock can take."""

    routes: tuple[Route, ...]
    products: Mapping[str, Product] = field(default_factory=dict)
    mining_cost: float | Floats = 0.0  # For a tonne: of any block, or of each.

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
        """One column a destination.

        `given` holds ready values, by destination, which stand in place of computed ones.
        """
        values = tonnes[:, None] * self.margins(len(tonnes), grades, rock)[..., 0]
        for destination, column in zip(self.destinations, values.T, strict=True):
            column[:] = (given or {}).get(destination.name, column)
        return values

    def revenues(self, tonnes: Floats, values: Floats) -> Floats:
        """The part of these values that comes from the products, and 0 where rock is refused."""
        costs = np.add.outer(self.mining_cost, [route.cost for route in self.routes])
        return np.where(np.isfinite(values), values + tonnes[:, None] * costs, 0.0)

    def margins(
        self, blocks: int, grades: Mapping[str, Floats], rock: NDArray[Any] | None
    ) -> Floats:
        """What a tonne earns, as (blocks, destinations, realisations).

        A grade has a column for each realisation, or is one column that holds in them all.
        """
        levels = {
            name: np.nan_to_num(grade).clip(min=0).reshape(blocks, -1)
            for name, grade in grades.items()
        }
        realisations = max((grade.shape[1] for grade in levels.values()), default=1)
        codes, kinds = pd.factorize(np.full(blocks, "") if rock is None else rock)
        rock_types = {kind: codes == code for code, kind in enumerate(kinds)}
        margins = np.empty((blocks, len(self.routes), realisations))
        for route, margin in zip(self.routes, margins.swapaxes(0, 1), strict=True):
            margin[:] = -np.reshape(self.mining_cost, (-1, 1)) - route.cost
            for product in route.recovery:
                sold = route.recovered(product, levels[product], rock_types)
                margin += sold * self.products[product].revenue_per_grade
        return margins
