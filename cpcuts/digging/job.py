"""From a source and options to a run of `dig` that is ready: all input read, and found sound."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from cpcuts.api.load import Source, open_source
from cpcuts.base.warning import gathering, warn_before_work
from cpcuts.cuts.settings import Search
from cpcuts.digging.advice import frame_note, width_warnings
from cpcuts.digging.blast import (
    Blast,
    DestinationTerms,
    Shovel,
    on_benches,
    shovels_of,
    valued,
    widths_in_force,
)
from cpcuts.digging.lines.drawn import Drawn, read_markout
from cpcuts.digging.options import DIG_OPTIONS, SHARED_OPTIONS, TABLE_OPTIONS, DigOptions, Named
from cpcuts.io.blockmodel.prices import keys_of
from cpcuts.io.polygons.outline import limit_to_outline
from cpcuts.io.project.opening import Project
from cpcuts.mine.model import BlockModel
from cpcuts.mine.synthetic import DEMO_BLAST
from cpcuts.regions.widths import Width

if TYPE_CHECKING:
    from cpcuts.digging.movement.api import Movement

_DEMO_WIDTH = Width(8, 8)


@dataclass(frozen=True, eq=False)
class DigJob:
    """What to mark out, and which steps to take around that.

    Attributes:
        blast: The rock where it is dug: after the movement, if there is one.
        shovels: The one to mark out for, and then any that it is compared with.
        unmoved: With a movement: the rock where it was drilled.
        drawn: The user's own polygons.
        parameters: The options in force, as a summary records them.
    """

    project: Project
    blast: Blast
    shovels: list[Shovel]
    search: Search
    straighten: bool
    movement: "Movement | None"
    unmoved: Blast | None
    drawn: Drawn | None
    parameters: dict[str, Any]

    @classmethod
    def prepare(cls, source: Source, options: Mapping[str, Any]) -> Self:
        """`options` win over a project file's [dig] table, and that over the keys on its top."""
        DIG_OPTIONS.refuse_unknown(options)
        given = DIG_OPTIONS.pick(options)
        project, written = _project(DEMO_BLAST if source is None else source, given)
        merged = written | given
        if "elevation" in given:
            merged["bench"] = project.options["bench"]
        own, search = DigOptions.from_options(merged), Search.from_options(merged)
        benches, boundaries = (
            SHARED_OPTIONS[name].read(merged.get(name, ())) for name in ("bench", "boundaries")
        )

        model = valued(on_benches(project.model, benches), own.cutoff)
        with project.locating("dig" if "destinations" not in given else ""):
            terms = DestinationTerms.read(own.destinations or {}, model)
        is_demo = model.synthetic and model.name == DEMO_BLAST
        fallback = [*DigOptions.from_options(written).width, *[Named(None, _DEMO_WIDTH)] * is_demo]
        own = replace(own, width=widths_in_force([*terms.widths, *own.width], fallback))
        shovels = shovels_of(model, own.width)
        model = replace(
            terms.model,
            notes=(*model.notes, frame_note(model, shovels)),
            warnings=model.warnings + width_warnings(model, shovels),
        )
        drilled = Blast(model, boundaries, terms.limits, own.overhang)
        movement = None if own.movement is None else _moved(model, own.movement)
        blast = drilled if movement is None else replace(drilled, model=movement.model)
        drawn = None if own.against is None else read_markout(Path(own.against), blast.model)

        strict = given.get("strict", bool(project.file and project.file.entries.get("strict")))
        warn_before_work(blast.model.warnings, strict)
        parameters = _recorded(merged, own, search) | {"bench": benches, "boundaries": boundaries}
        unmoved = None if movement is None else drilled
        return cls(
            project, blast, shovels, search, own.straighten, movement, unmoved, drawn, parameters
        )

    @property
    def inputs(self) -> list[str | None]:
        """The files beside the project's own, which no output may replace."""
        return [self.parameters[name] for name in ("outline", "against", "movement")]


def _project(source: Source, given: Mapping[str, Any]) -> tuple[Project, dict[str, Any]]:
    """The source within the outline that is in force, and what its project file says to `dig`."""
    project = _opened(source, given)
    written = _written(project)
    if "outline" not in written or "outline" in given:
        return project, written
    if project.outline:  # That on top of the file gives way, and it has already cut the model.
        return _opened(source, {**given, "outline": written["outline"]}), written
    return replace(project, model=limit_to_outline(project.model, written["outline"])), written


def _opened(source: Source, given: Mapping[str, Any]) -> Project:
    """The reader's warnings wait, as a cut-off or a choice of benches may yet answer them."""
    with gathering():
        return open_source(source, {**given, "cutoff": None, "strict": False}, DIG_OPTIONS)


def _written(project: Project) -> dict[str, Any]:
    """What the project file says to `dig`, checked."""
    on_top = {name: project.options.get(name) for name in (*SHARED_OPTIONS, "width")}
    with project.locating("dig"):
        table = keys_of(project.section("dig"), "dig", tuple(TABLE_OPTIONS))
        for name, entry in table.items():
            checked = TABLE_OPTIONS[name].read(entry)
            if project.file and TABLE_OPTIONS[name].is_path:
                table[name] = str(project.file.beside(checked))
    return DIG_OPTIONS.pick(on_top) | table


def _moved(model: BlockModel, markers: str) -> "Movement":
    from cpcuts.digging.movement.api import move

    return move(model, markers)


def _recorded(merged: Mapping[str, Any], own: DigOptions, search: Search) -> dict[str, Any]:
    return {
        "width": list(map(str, own.width)),
        "cutoff": list(map(str, own.cutoff)),
        "destinations": own.destinations,
        "outline": None if merged.get("outline") is None else str(merged["outline"]),
        **{name: getattr(own, name) for name in ("overhang", "movement", "straighten", "against")},
        **{name: getattr(search, name) for name in ("effort", "time_limit", "seed", "workers")},
    }
