"""What is to be marked out: the blocks with their values, the shovels, and the feed limits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.conversion import convert
from cpcuts.digging.lattice import Lattice
from cpcuts.digging.markout import Markout
from cpcuts.digging.options import DESTINATION_KEYS, DigOptions, Named, read_tonnes
from cpcuts.errors import Message, require, suggestion
from cpcuts.io.entries import keys_of, one_of, table_of
from cpcuts.io.project.limits import accepted, bounds_of, head_grades, with_remarks
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel
from cpcuts.regions.circles import has_room_for_rim
from cpcuts.regions.problem import LeastWeight, RegionLimit, RegionProblem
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
        fed = markout.ledger.account.by(markout.polygon_destination, len(markout.widths))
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
        model: Its `outline` may give each bench any shape of ground, with holes or in pieces.
        overhang: How far a frame may reach beyond the blast's edge. Left out, circles hold the rim.
        bearing: The direction of digging.
        shovel: The one that a lattice along the bearing is cut to fit.
        min_tonnes: Of a polygon, for each destination, or empty. So is `max_tonnes`.
        taken: What kept polygons already add to each row of the limits, or empty.
        edge: The ground of the whole blast, if this is what they leave of it.
    """

    model: BlockModel
    boundaries: tuple[str, ...] = ()
    limits: tuple[FeedLimit, ...] = ()
    overhang: float | None = None
    bearing: float | None = None
    shovel: Shovel = ()
    min_tonnes: tuple[float, ...] = ()
    max_tonnes: tuple[float, ...] = ()
    taken: tuple[float, ...] = ()
    edge: tuple[shapely.Geometry, ...] = ()

    def __post_init__(self) -> None:
        for name in self.boundaries:
            require(
                name in self.model.columns,
                f"{self.model.name} has no column '{name}' to use as a boundary. "
                + suggestion(name, map(str, self.model.columns)),
            )
        require(all(self.max_tonnes), Message("{--max-tonnes} must be above 0."))
        for to, least, most in zip(self.model.destinations, self.min_tonnes, self.max_tonnes):  # noqa: B905
            require(
                least <= most,
                Message(
                    "{--min-tonnes:{least:g}} is more than {--max-tonnes:{most:g}}",
                    least=least,
                    most=most,
                )
                + f" for {to.name}. Lower the first, or raise the second.",
            )

    @cached_property
    def lattice(self) -> Lattice:
        if self.bearing is None:
            return Lattice.of_blocks(self.model, self.boundaries)
        return Lattice.along(self.bearing, self.model, self.boundaries, self.shovel, self.edge)

    @cached_property
    def values(self) -> Floats:
        """Of each cell of the lattice. A destination that forbids any of its rock forbids it."""
        assert self.model.values is not None
        return self.lattice.summed(self.model.values)

    @cached_property
    def tonnes(self) -> Floats:
        """Of each cell of the lattice."""
        return self.lattice.summed(self.model.tonnes)

    @property
    def batches(self) -> list[Ints]:
        """The cells of each problem. Small benches go first, and leave their spare time."""
        if self.limits:
            return [np.arange(len(self.lattice))]
        return sorted(self.lattice.benches.values(), key=len)

    @cached_property
    def limit_rows(self) -> list[RegionLimit]:
        """With a weight for each block, and the room that kept polygons leave."""
        rows = [row for limit in self.limits for row in limit.rows(self.model)]
        return [
            replace(row, lower=row.lower - taken, upper=row.upper - taken)
            for row, taken in zip(rows, self.taken or [0.0] * len(rows), strict=True)
        ]

    def with_room_for_rim(self, shovels: Sequence[Shovel]) -> Self:
        """With whole frames along the edges, and a warning, if circles would be too many."""
        problems = (self.along_edges(cells, each) for cells in self.batches for each in shovels)
        if self.overhang is not None or all(has_room_for_rim(*each) for each in problems):
            return self
        warning = (
            "The edge is too long to fit so wide a shovel to it, so every block needs a whole "
            "frame, and a slanting edge goes to one destination. Use larger blocks or fewer "
            + Message("benches, or give an {--overhang} of half the width.")
        )
        model = replace(self.model, warnings=(*self.model.warnings, warning))
        return replace(self, model=model, overhang=0.0)

    def along_edges(
        self, cells: Ints, shovel: Shovel
    ) -> tuple[RegionProblem, list[tuple[float, float]], dict[int, Any]]:
        """The problem of frames alone, and the widths and the zones' grounds, both in cells."""
        lattice, size = self.lattice, self.lattice.grid.size
        least = LeastWeight(self.tonnes[cells], np.array(self.min_tonnes))
        problem = RegionProblem(
            lattice.cells[cells, :2],
            self.values[cells],
            tuple(width.frame(size) for width in shovel),
            lattice.zones[cells],
            tuple(replace(row, weights=lattice.summed(row.weights)) for row in self.limit_rows),
            least_weight=least if any(self.min_tonnes) else None,
        )
        widths = [(width.x / size[0], width.y / size[1]) for width in shovel]
        return problem, widths, lattice.grounds_in_cells(lattice.zones[cells])

    def upper_limits(self) -> list[tuple[Floats, float]]:
        """Each side of each limit, as amounts by block and destination, and their greatest sum."""
        return [side for row in self.limit_rows for side in row.as_upper_limits()]


def with_width_notes(blast: Blast, shovels: Sequence[Shovel], name: str = "") -> BlockModel:
    """With a note of each width's frame, and a warning if none is more than a block."""
    model, widths = blast.model, dict.fromkeys(width for shovel in shovels for width in shovel)
    size = model.grid.size
    notes = [f"Width {'; width '.join(_as_frame(width, blast.lattice) for width in widths)}."]
    if blast.bearing is not None:
        notes.append(
            f"Digging{f' in {name}' * bool(name)} is along a bearing of {blast.bearing:g}. "
            "A width is across by along."
        )
    warning = (
        f"The width is no more than one block of {size[0]:g} by {size[1]:g}, so each block goes "
        + Message("its own way. {--width} is in the unit of the coordinates, not in blocks.")
    )
    warnings = (warning,) if all(width.frame(size) == (1, 1) for width in widths) else ()
    return replace(model, notes=(*model.notes, *notes), warnings=model.warnings + warnings)


def _as_frame(width: Width, lattice: Lattice) -> str:
    size = lattice.grid.size
    across, along = width.frame(size)
    whole = Width(round(across * size[0], 4), round(along * size[1], 4))
    rounded = f"rounded up to {whole}, which is " * (whole != width)
    unit = "blocks" if lattice.shares is None else f"turned cells of {size[0]:.3g} by {size[1]:.3g}"
    return f"{width} is {rounded}{across} by {along} {unit}"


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


def polygon_tonnes(
    model: BlockModel, own: DigOptions, key: str, otherwise: float
) -> tuple[float, ...]:
    """Each destination's `min_tonnes` or `max_tonnes`. One that names it wins over a plain one."""
    names, table = [each.name for each in model.destinations], own.destinations or {}
    listed = [Named(name, read_tonnes(entry[key])) for name, entry in table.items() if key in entry]
    given = [*listed, *getattr(own, key)]
    usual = [amount for name, amount in given if not name]
    require(
        len(usual) < 2, Message(f"Give {{--{key.replace('_', '-')}}} once, or name a destination.")
    )
    amounts = {one_of(name, names, "destination"): amount for name, amount in given if name}
    return tuple(amounts.get(name, usual[0] if usual else otherwise) for name in names)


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
