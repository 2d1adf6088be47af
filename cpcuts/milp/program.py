"""A mixed-integer linear program as plain arrays, and a builder for one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array, vstack

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.tolerances import ROW_TOLERANCE

# In place of a variable: a term that is always 0.
ABSENT = -1


@dataclass(frozen=True)
class Family:
    """Rows of one kind. Only `labels`, one a row, make them limits that a conflict can name."""

    name: str
    rows: range
    labels: Sequence[object] | None = None


@dataclass(frozen=True)
class Size:
    variables: int
    binaries: int
    constraints: int


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `value @ x + offset` with `row_lower <= matrix @ x <= row_upper`.

    Every variable has finite bounds, so any dual values give a bound on the objective.
    """

    value: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    families: tuple[Family, ...] = ()

    def __len__(self) -> int:
        return len(self.value)

    @property
    def size(self) -> Size:
        """What a solver is given: fixed variables, and rows that cannot bind, are not counted."""
        rest = self.fixing(self.lower == self.upper, self.lower)
        return Size(len(rest), int(rest.integer.sum()), len(rest.row_lower))

    def objective(self, point: Floats) -> float:
        return float(self.value @ point + self.offset)

    def magnitude(self, point: Floats) -> float:
        """The size of the terms behind the objective at `point`, and so of a solver's rounding."""
        sizes = np.abs(self.value)
        return float(max(sizes @ np.abs(point) + abs(self.offset), sizes.max(initial=0)))

    def accepts(self, point: Floats) -> bool:
        """Whether `point` is a solution, integrality included."""
        activity = self.matrix @ point
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        return bool(
            (excess <= ROW_TOLERANCE * (1 + abs(self.matrix) @ np.abs(point))).all()
            and (self.rounded(point) == point).all()
        )

    def rounded(self, point: Floats) -> Floats:
        """A solver's point without its rounding noise."""
        return np.where(self.integer, point.round(), point).clip(self.lower, self.upper)

    def relaxed(self) -> Self:
        return replace(self, integer=np.zeros(len(self), dtype=bool))

    def lagrangian_bound(self, duals: Floats | None = None) -> float:
        """The Lagrangian bound of any duals. A positive one is on a row's upper side."""
        duals = np.zeros(len(self.row_lower)) if duals is None else duals
        side = np.where(duals > 0, self.row_upper, self.row_lower)
        limited = np.isfinite(side)  # A dual on a side that has no limit counts as 0.
        duals, side = np.where(limited, duals, 0.0), np.where(limited, side, 0.0)
        reduced_costs = self.value - self.matrix.T @ duals
        best = np.where(reduced_costs > 0, self.upper, self.lower)
        return float(duals @ side + reduced_costs @ best + self.offset)

    def fixing(self, fixed: Bools, point: Floats) -> "Program":
        """The program over the other variables, without the rows that can no longer bind."""
        held, free = np.where(fixed, point, 0.0), ~fixed
        matrix, used = self.matrix[:, free], self.matrix @ held
        lower, upper = self.lower[free], self.upper[free]
        centre, spread = matrix @ (upper + lower) / 2, abs(matrix) @ (upper - lower) / 2
        row_lower, row_upper = self.row_lower - used, self.row_upper - used
        noise = np.where(spread > 0, 0.0, ROW_TOLERANCE * (1 + abs(self.matrix) @ np.abs(held)))
        binds = (centre - spread < row_lower - noise) | (centre + spread > row_upper + noise)
        return Program(
            self.value[free],
            lower,
            upper,
            self.integer[free],
            matrix[binds],
            row_lower[binds],
            row_upper[binds],
            self.objective(held),
        )


class Builder:
    """Collects variables and rows, whole arrays at a time."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._count = 0
        self._gains: list[tuple[Ints, Floats]] = []
        self._blocks: list[coo_array] = []
        self._sides: list[Floats] = [np.empty((2, 0))]
        self._families: list[Family] = []

    def variables(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        *,
        integer: ArrayLike = False,
        where: ArrayLike = True,
    ) -> Ints:
        """An array of new variables, as their numbers. It is `ABSENT` where `where` is false."""
        wanted = np.broadcast_to(where, shape)
        traits = [np.broadcast_to(trait, shape)[wanted] for trait in (lower, upper, integer)]
        self._columns.append(np.array(traits, dtype=float))
        numbers = np.full(shape, ABSENT)
        numbers[wanted] = self._count + np.arange(wanted.sum())
        self._count += int(wanted.sum())
        return numbers

    def maximise(self, variables: Ints, values: ArrayLike) -> None:
        """Add these terms to the objective."""
        present = variables != ABSENT
        self._gains.append((variables[present], np.broadcast_to(values, variables.shape)[present]))

    def constrain(
        self,
        name: str,
        *terms: tuple[Ints, ArrayLike],
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        labels: Sequence[object] | None = None,
    ) -> None:
        """Add a row for each place along the first axis of the terms, summing over other axes.

        A term is an array of variables and the coefficients that broadcast to it. So
        `(x, 1), (y, -1), upper=0` says `x[i] <= y[i]` for vectors, and `(x.T, tonnes), upper=most`
        limits the tonnes of each period for an `x` of cuts by periods.
        """
        count = len(terms[0][0])
        parts = []
        for variables, coefficients in terms:
            weights = np.broadcast_to(coefficients, variables.shape)
            places = np.nonzero((variables != ABSENT) & (weights != 0))
            parts.append((places[0], variables[places], weights[places]))
        rows, columns, entries = (np.concatenate(part) for part in zip(*parts, strict=True))
        self.constrain_sparse(
            name, count, (rows, columns, entries), lower=lower, upper=upper, labels=labels
        )

    def constrain_sparse(
        self,
        name: str,
        count: int,
        entries: tuple[Ints, Ints, Floats],
        *,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        labels: Sequence[object] | None = None,
    ) -> None:
        """Add `count` rows of any pattern, from (row, variable, coefficient). Repeats add up."""
        rows, variables, coefficients = entries
        present = variables != ABSENT
        triplets = coefficients[present].astype(float), (rows[present], variables[present])
        self._blocks.append(coo_array(triplets, shape=(count, self._count)))
        self._sides.append(np.array([np.broadcast_to(side, count) for side in (lower, upper)]))
        first = self._families[-1].rows.stop if self._families else 0
        self._families.append(Family(name, range(first, first + count), labels))

    def build(self) -> Program:
        lower, upper, integer = np.hstack(self._columns)
        if not np.isfinite([lower, upper]).all():
            raise ValueError("Every variable needs finite bounds.")
        value = np.zeros(self._count)
        for variables, values in self._gains:
            np.add.at(value, variables, values)
        for block in self._blocks:
            block.resize(block.shape[0], self._count)
        matrix = csr_array(vstack([coo_array((0, self._count)), *self._blocks]))
        matrix.eliminate_zeros()
        row_lower, row_upper = np.hstack(self._sides)
        families = tuple(self._families)
        return Program(value, lower, upper, integer > 0, matrix, row_lower, row_upper, 0, families)


def values_of(variables: Ints, point: Floats) -> Floats:
    """The values of an array of variables, with 0 for `ABSENT`."""
    return np.append(point, 0.0)[variables]
