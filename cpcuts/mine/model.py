"""The block model: what every reader makes and every method takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, require
from cpcuts.mine.grid import Grid
from cpcuts.mine.realisations import Realisations


@dataclass(frozen=True)
class Destination:
    """A plant or a dump."""

    name: str
    is_plant: bool


DUMP_AND_PLANT = (Destination("dump", is_plant=False), Destination("plant", is_plant=True))
_OPEN_DUMP = "Leave one dump with no 'accepts', to take the rock that is mixed."


@dataclass(frozen=True, eq=False, repr=False)
class BlockModel:
    """The rock of a mine, one array row a block. Air is left out.

    Attributes:
        ids: The input's own ids, else its data rows counted from 0.
        cells: Each block's (i, j, k) on the grid; k is its bench.
        tonnes: Above 0. Every block counts 1 where the input gives no way to weigh it.
        grades: By element, the primary one first. NaN is a missing grade.
        realisations: Simulated grades, whose means are among `grades`.
        rock: Rock types, as text.
        values: One column a destination; minus infinity forbids it.
        given_destination: The input's own verdict, as an index into `destinations`.
        cutoff: The least primary grade that is ore.
        columns: The input's columns, one row a block, for boundaries to name.
        precedence_file: A MineLib `.prec` file in terms of `ids`.
        instance: The MineLib mine that this is, if any.
        by_blast: The outline's blasts were asked for, so each stands alone and they are no union.
        outline: By bench, the shapely area in world x and y that the model is limited to. Edge
            blocks hold only their share.
        blasts: The outline's parts, by name and then by bench. They do not overlap.
        colours: Those that are set, as `#rrggbb`, by a destination's name in lower case.
        roles: For people: what each input column was taken for.
        notes: For people: whatever the reader assumed, merged or left out.
        warnings: For people: why the model is probably not what they meant, each with its remedy.
    """

    name: str
    ids: NDArray[Any]
    cells: Ints
    tonnes: Floats
    grid: Grid = field(default_factory=Grid)
    grades: Mapping[str, Floats] = field(default_factory=dict)
    rock: NDArray[Any] | None = None
    destinations: tuple[Destination, ...] = DUMP_AND_PLANT
    values: Floats | None = None
    given_destination: Ints | None = None
    cutoff: float | None = None
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    precedence_file: Path | None = None
    synthetic: bool = False
    roles: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    realisations: Realisations | None = None
    instance: str | None = None
    by_blast: bool = False
    outline: Mapping[int, Any] = field(default_factory=dict)
    blasts: Mapping[str, Mapping[int, Any]] = field(default_factory=dict)
    colours: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(len(self) > 0, f"{self.name} has no blocks of rock. Check the file and its tonnes.")
        if self.values is not None and not np.isfinite(self.values).all(axis=0).any():
            for block in self.ids[~np.isfinite(self.values).any(axis=1)][:1]:
                raise InputError(f"{self.name}: no destination takes block {block}. {_OPEN_DUMP}")

    def require_common_destination(self) -> None:
        """Cuts are made whatever their rock, unlike dig limits, and each must go somewhere."""
        require(
            self.values is None or np.isfinite(self.values).all(axis=0).any(),
            f"{self.name}: no destination takes every block, so a cut could have nowhere to go. "
            + _OPEN_DUMP,
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"BlockModel({self.title}, {len(self):,} blocks on {len(self.benches)} benches)"

    @property
    def title(self) -> str:
        """The name for people, which never hides that a mine is made up."""
        return f"{self.name} (synthetic)" if self.synthetic else self.name

    @property
    def grade(self) -> Floats | None:
        """The primary grade."""
        return next(iter(self.grades.values()), None)

    @cached_property
    def centres(self) -> Floats:
        """Block centres in world coordinates."""
        return self.grid.to_world(self.cells)

    @cached_property
    def benches(self) -> dict[int, Ints]:
        """The rows of each bench's blocks, from the lowest bench up."""
        order = np.argsort(self.cells[:, 2], kind="stable")
        levels, starts = np.unique(self.cells[order, 2], return_index=True)
        return dict(zip(levels.tolist(), np.split(order, starts[1:]), strict=True))

    @cached_property
    def is_plant(self) -> Bools:
        """Which of the destinations are plants."""
        return np.array([destination.is_plant for destination in self.destinations])

    @cached_property
    def apriori(self) -> Ints | None:
        """Where each block would go alone: as the input says, else by value, else by cut-off."""
        if self.given_destination is not None:
            return self.given_destination
        if self.values is not None:
            return self.values.argmax(axis=1)
        if self.cutoff is not None and self.grade is not None:
            plant, dump = self.is_plant.argmax(), self.is_plant.argmin()
            return np.where(self.grade >= self.cutoff, plant, dump)
        return None

    def subset(self, rows: Ints) -> Self:
        """The same mine with these blocks only."""
        return replace(
            self,
            ids=self.ids[rows],
            cells=self.cells[rows],
            tonnes=self.tonnes[rows],
            grades={element: grade[rows] for element, grade in self.grades.items()},
            realisations=None if self.realisations is None else self.realisations.subset(rows),
            rock=take(self.rock, rows),
            values=take(self.values, rows),
            given_destination=take(self.given_destination, rows),
            columns=self.columns if self.columns.empty else self.columns.iloc[rows],
        )


def take(column: NDArray[Any] | None, rows: Ints | slice) -> NDArray[Any] | None:
    """Some rows of a column that may be absent."""
    return None if column is None else column[rows]
