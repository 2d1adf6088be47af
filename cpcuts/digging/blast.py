"""What is to be marked out: the blocks with their values, the shovels, and the feed limits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.conversion import convert
from cpcuts.digging.markout import Markout, zones_of
from cpcuts.digging.options import DESTINATION_KEYS, Named
from cpcuts.errors import Message, require, suggestion
from cpcuts.io.entries import keys_of, one_of, table_of
from cpcuts.io.project.limits import accepted, bounds_of, head_grades, with_remarks
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.regions.problem import RegionLimit, RegionProblem
from cpcuts.regions.widths import Width

Shovel = tuple[Width, ...]  # A width for each destination.


@dataclass(frozen=True)
class FeedLimit:
    """Bounds on a destination's tonnes or, with an `element`, on its head grade.

    A block with no assay counts neither for nor against a head grade, as in a schedule.
    """

    destination: int
    name: str
    lower: float
    upper: float
    element: str | None = None

    def rows(self, model: BlockModel) -> Iterator[RegionLimit]:
        """As linear constraints. A head grade of g or more is: metal less g times tonnes >= 0."""
        here = np.arange(len(model.destinations)) == self.destination
        if self.element is None:
            yield RegionLimit(self.name, np.outer(model.tonnes, here), self.lower, self.upper)
            return
        blocks = Account.of(model, Flows(np.arange(len(model)), None))
        metal, tonnes = blocks.metal[self.element], blocks.assayed[self.element]
        if math.isfinite(self.lower):
            yield RegionLimit(self.name, np.outer(metal - self.lower * tonnes, here), lower=0.0)
        if math.isfinite(self.upper):
            yield RegionLimit(self.name, np.outer(metal - self.upper * tonnes, here), upper=0.0)

    def achieved(self, markout: Markout) -> float:
        """NaN for the head grade of a destination that receives nothing."""
        fed = markout.account.by(markout.destination, len(markout.widths))
        amounts = fed.grades(of_assayed=True)[self.element] if self.element else fed.tonnes
        return float(amounts[self.destination])

    def __str__(self) -> str:
        sides = (("at least", self.lower), ("at most", self.upper))
        stated = [f"{words} {side:,.10g}" for words, side in sides if math.isfinite(side)]
        return f"{self.name} {' and '.join(stated)}"


def _read_limits(model: BlockModel, destination: int, rules: Mapping[str, Any]) -> list[FeedLimit]:
    """From the `tonnes` and `grades` of one destination's table."""
    name, limits = model.destinations[destination].name, []
    if "tonnes" in rules:
        lower, upper = bounds_of("tonnes", rules["tonnes"])
        limits.append(FeedLimit(destination, f"tonnes to {name}", lower.item(), upper.item()))
    for head in head_grades(model, rules.get("grades", {})):
        title, sides = f"{head.element} grade at {name}", (head.lower.item(), head.upper.item())
        limits.append(FeedLimit(destination, title, *sides, head.element))
    return [limit for limit in limits if math.isfinite(limit.lower) or math.isfinite(limit.upper)]


@dataclass(frozen=True, eq=False)
class Blast:
    """Blocks that all have values, on one bench or several. The limits are on them all together.

    Attributes:
        overhang: How far a frame may reach beyond the blast's edge.
    """

    model: BlockModel
    boundaries: tuple[str, ...] = ()
    limits: tuple[FeedLimit, ...] = ()
    overhang: float = 0.0

    def __post_init__(self) -> None:
        for name in self.boundaries:
            require(
                name in self.model.columns,
                f"{self.model.name} has no column '{name}' to use as a boundary. "
                + suggestion(name, map(str, self.model.columns)),
            )

    def problem(self, rows: Ints, shovel: Shovel) -> RegionProblem:
        """The region problem of some benches. With limits, they must be all the benches.

        With an overhang, empty cells follow the blocks.
        """
        model = self.model
        assert model.values is not None
        problem = RegionProblem(
            model.cells[rows, :2],
            model.values[rows],
            tuple(width.frame(model.grid.size) for width in shovel),
            zones_of(model, self.boundaries, rows),
            tuple(row for limit in self.limits for row in limit.rows(model)),
        )
        if not self.overhang:
            return problem
        # A frame holds a block of the blast, so no greater reach is of any use.
        asked = Width(self.overhang, self.overhang).frame(model.grid.size)
        across, along = np.minimum(asked, np.max(problem.frames, axis=0) - 1).tolist()
        return _with_overhang(problem, model.cells[rows, 2], (across, along))

    def upper_limits(self) -> list[tuple[Floats, float]]:
        """Each side of each limit, as amounts by block and destination, and their greatest sum."""
        rows = (row for limit in self.limits for row in limit.rows(self.model))
        return [side for row in rows for side in row.as_upper_limits()]


def _with_overhang(problem: RegionProblem, bench: Ints, reach: tuple[int, int]) -> RegionProblem:
    """The problem, followed by the empty cells within `reach` of each zone.

    They are worth nothing. Each may join a frame, or take one more label that means air. Without
    them, the corner blocks of a slanting edge tie that whole edge to one destination.
    """
    assert problem.zones is not None
    real = np.column_stack([problem.cells, bench, problem.zones])
    around = real
    for axis, most in enumerate(reach):
        steps = np.outer(np.arange(-most, most + 1), np.eye(4, dtype=int)[axis])
        around = np.unique((around[:, None] + steps).reshape(-1, 4), axis=0)
    empty = around[CellIndex(real[:, :3]).find(around[:, :3]) < 0]
    more = ((0, len(empty)), (0, 1))
    values = np.pad(problem.values, more)
    values[: len(problem), -1] = -np.inf
    return RegionProblem(
        np.concatenate([problem.cells, empty[:, :2]]),
        values,
        (*problem.frames, (1, 1)),
        np.concatenate([problem.zones, empty[:, 3]]),
        tuple(replace(limit, weights=np.pad(limit.weights, more)) for limit in problem.limits),
    )


def read_destinations(
    table: Mapping[str, Any], model: BlockModel
) -> tuple[BlockModel, tuple[FeedLimit, ...], list[Named[Width]]]:
    """From a [dig.destinations] table: the model less what is refused, the limits, the widths."""
    assert model.values is not None
    names = [destination.name for destination in model.destinations]
    values, limits, widths, remarks = model.values.copy(), [], [], Remarks()
    for name, entry in table_of(table, "destinations").items():
        destination = names.index(one_of(name, names, "destination"))
        rules = keys_of(entry, name, DESTINATION_KEYS)
        is_plant = model.destinations[destination].is_plant
        require(
            convert("plant", rules.get("plant", is_plant), bool) == is_plant,
            f"'{name}' is a {'plant' if is_plant else 'dump'}. Leave out its 'plant'.",
            "plant",
        )
        limits += _read_limits(model, destination, rules)
        if "accepts" in rules:
            values[~accepted(model, rules["accepts"], remarks), destination] = -np.inf
        if "width" in rules:
            widths.append(Named(name, Width.parse(rules["width"])))
    return with_remarks(_with_forbidden(model, values), remarks), tuple(limits), widths


def _with_forbidden(model: BlockModel, values: Floats) -> BlockModel:
    """With these values, and with what they forbid forbidden in every realisation too."""
    realisations = model.realisations
    if realisations is not None and realisations.margins is not None:
        forbidden = np.isinf(values) & np.isfinite(realisations.margins[..., 0])
        if forbidden.any():
            margins = np.where(forbidden[..., None], -np.inf, realisations.margins)
            realisations = replace(realisations, margins=margins)
    return replace(model, values=values, realisations=realisations)


def on_benches(model: BlockModel, benches: Sequence[int]) -> BlockModel:
    """The model with only these benches, or with all if none is given."""
    first, last = min(model.benches), max(model.benches)
    has = f"only bench {first}" if first == last else f"benches from {first} to {last}"
    for bench in benches:
        require(
            bench in model.benches,
            Message("There are no blocks to dig on {--bench:{bench}}: ", bench=bench)
            + f"{model.title} has {has}.",
        )
    return model.subset(np.flatnonzero(np.isin(model.cells[:, 2], benches))) if benches else model


def shovels_of(model: BlockModel, widths: Sequence[Named[Width]]) -> list[Shovel]:
    """One for each width that names no destination. Those that name one hold in all of them."""
    names = [destination.name for destination in model.destinations]
    own = {one_of(name, names, "destination"): width for name, width in widths if name}
    usual = [width for name, width in widths if not name]
    lacking = [name for name in names if name not in own]
    whose = f" for {', '.join(lacking)}" if own else ""
    require(
        bool(usual) or not lacking,
        f"The shovel's width is missing{whose}. Give it in the unit of the coordinates, as in "
        + Message("{--width:{size:g}}, which is 3 blocks here.", size=3 * max(model.grid.size[:2])),
    )
    shovels = (tuple(own.get(name, width) for name in names) for width in usual or own.values())
    return list(dict.fromkeys(shovels))
