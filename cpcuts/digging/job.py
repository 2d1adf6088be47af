"""A run of `dig`: read the input, mark out, straighten, compare, and say how sure it all is."""

import math
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from rich.console import Console

from cpcuts.api.base_result import RunFiles
from cpcuts.api.job import Job
from cpcuts.api.load import Source, open_source
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.history import delayed
from cpcuts.base.jit import announcing_compiles
from cpcuts.base.parallel import available_cores
from cpcuts.base.progress import Listener, Progress, about, counting_down
from cpcuts.base.warning import collecting_warnings, warn_before_work
from cpcuts.cuts.settings import Search
from cpcuts.digging.advice import AdviceParameters, advice_on, advice_on_width
from cpcuts.digging.blast import (
    Blast,
    Shovel,
    on_benches,
    polygon_tonnes,
    read_destinations,
    shovels_of,
)
from cpcuts.digging.cutoffs import with_values
from cpcuts.digging.issuing.ground import DividedGround, areas_by_blast, rock_within
from cpcuts.digging.issuing.issued import IssuedMarkout
from cpcuts.digging.issuing.keeping import KeptPolygons
from cpcuts.digging.issuing.levels import with_stakes_at
from cpcuts.digging.issuing.names import BY_BLAST, BY_FLITCH
from cpcuts.digging.issuing.totals import MetalUnit, metal_units
from cpcuts.digging.lattice import long_axis
from cpcuts.digging.lines.annealing.search import StraighteningParameters
from cpcuts.digging.lines.drawn import DrawnMarkout, read_markout
from cpcuts.digging.lines.report import compare, describe_kept, describe_straightening
from cpcuts.digging.lines.straighten import compile_search, require_few_vertices, straighten_parts
from cpcuts.digging.marking import mark_out
from cpcuts.digging.markout import Markout
from cpcuts.digging.movement.markers import MovementParameters
from cpcuts.digging.options import DIG_OPTIONS, SHARED_OPTIONS, TABLE_OPTIONS, DigOptions, Named
from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.tables import limits_met, totals_by_blast, width_curve
from cpcuts.digging.result import DigResult
from cpcuts.errors import CpcutsError, InfeasibleError, Message, NoSolutionError, require
from cpcuts.io.entries import keys_of
from cpcuts.io.project.opening import Project
from cpcuts.mine.model import BlockModel
from cpcuts.mine.synthetic import DEMO_BLAST
from cpcuts.regions.engine import compile_region_kernels
from cpcuts.regions.parameters import RegionParameters
from cpcuts.regions.widths import Width
from cpcuts.report.addition import Addition
from cpcuts.report.colours import with_picture_remarks
from cpcuts.report.folder import RunFolder
from cpcuts.report.model_info import print_introduction
from cpcuts.report.spread import cut_spread

if TYPE_CHECKING:
    from cpcuts.digging.movement.moving import Movement


@dataclass(frozen=True)
class DigParameters:
    """The tuning of each step."""

    demo_width: float = 8  # For the synthetic blast, if none is given.
    straightening_share: float = 0.25  # Of a time limit.
    regions: RegionParameters = field(default_factory=RegionParameters)
    straightening: StraighteningParameters = field(default_factory=StraighteningParameters)
    movement: MovementParameters = field(default_factory=MovementParameters)
    advice: AdviceParameters = field(default_factory=AdviceParameters)


DIG = DigParameters()


@dataclass(frozen=True, eq=False)
class DigJob(Job[DigResult]):
    """What to mark out, and which steps to take around that.

    Attributes:
        ground: The rock where it is dug: after the movement, if there is one.
        drilled: The rock before the movement, if its lines are to be compared.
        shovels: The one to mark out for, and then any that it is compared with.
        drawn: The user's own polygons.
    """

    command = "dig"

    project: Project
    ground: DividedGround
    drilled: DividedGround | None
    shovels: list[Shovel]
    search: Search
    movement: "Movement | None"
    drawn: DrawnMarkout | None
    metal: Mapping[str, MetalUnit]
    recorded: dict[str, Any]
    tuning: DigParameters

    @classmethod
    def prepare(
        cls, source: Source, options: Mapping[str, Any], tuning: DigParameters = DIG
    ) -> Self:
        """`options` win over a project file's [dig] table, and that over the keys on its top."""
        DIG_OPTIONS.refuse_unknown(options)
        given = DIG_OPTIONS.pick(options)
        project = _open_quietly(DEMO_BLAST if source is None else source, given)
        in_file = _file_options(project)
        merged = in_file | given
        if "elevation" in given:
            merged["bench"] = project.options["bench"]
        own, search = DigOptions.from_options(merged), Search.from_options(merged)
        benches, boundaries = (
            SHARED_OPTIONS[name].read(merged.get(name, ())) for name in ("bench", "boundaries")
        )
        require(
            own.rest is None or own.keep is not None,
            Message("{--rest} is for the ground that {--keep} leaves. Give both, or neither."),
        )

        model = on_benches(project.model, benches)
        with project.locating("dig" if "destinations" not in given else ""):
            model = with_values(model, own.cutoff, own.destinations or {})
            model, limits, widths = read_destinations(own.destinations or {}, model)
            least = polygon_tonnes(model, own, "min_tonnes", 0.0)
            most = polygon_tonnes(model, own, "max_tonnes", math.inf)
        model = with_picture_remarks(model)
        is_demo = model.synthetic and model.name == DEMO_BLAST
        demo = [Named(None, Width.parse(tuning.demo_width))] if is_demo else []
        fallback = [*DigOptions.from_options(in_file).width, *demo]
        own = replace(own, width=_widths_in_force([*widths, *own.width], fallback))
        shovels = shovels_of(model, own.width)
        bearings = _bearings(model, own.bearing, project.outline)
        bearing = next(iter(bearings.values()))
        blast = Blast(model, boundaries, limits, own.overhang, bearing, shovels[0], least, most)
        metal, movement, drilled, kept = metal_units(model), None, None, None
        if own.straighten:
            require_few_vertices(model, tuning.straightening)
        if own.movement is not None:
            from cpcuts.digging.movement.moving import move

            movement = move(model, own.movement, tuning.movement)
            drilled = DividedGround.of(blast, bearings, shovels)
            blast = replace(blast, model=movement.model)
        if own.keep is not None:
            kept = KeptPolygons.read(Path(own.keep), own.rest, blast.model)
        ground = DividedGround.of(blast, bearings, shovels, kept)
        drawn = None if own.against is None else read_markout(Path(own.against), blast.model)

        strict = given.get("strict", bool(project.file and project.file.entries.get("strict")))
        warn_before_work(ground.model.warnings, strict)
        recorded = _recorded(merged, own, search) | {"bench": benches, "boundaries": boundaries}
        return cls(
            project, ground, drilled, shovels, search, movement, drawn, metal, recorded, tuning
        )

    @property
    def parameters(self) -> dict[str, Any]:
        return self.recorded

    @property
    def files(self) -> RunFiles:
        inputs = (self.recorded[name] for name in ("outline", "against", "keep", "movement"))
        return RunFiles.of(self.project, *inputs)

    def introduce(self, console: Console) -> None:
        print_introduction(console, self.ground.model)

    def solve(self, listener: Listener, folder: RunFolder | None) -> DigResult:
        """After Ctrl-C or the time limit, each step that is left gives its quickest answer."""
        ground, tuning, straightens = self.ground, self.tuning, self.recorded["straighten"]
        if ground.parts:
            compile_region_kernels(listener)
        if straightens and ground.parts:
            with announcing_compiles(listener):
                compile_search()
        began, stop = time.monotonic(), threading.Event()
        budget = Budget.of(self.search.time_limit, stop, self.search.workers or available_cores())
        listener = counting_down(listener, budget.deadline)
        with stop_on_interrupt(stop):
            marking = budget.share(1 - tuning.straightening_share * straightens)
            markout, widths = self._compare_shovels(marking, listener)
            usual = BY_BLAST if ground.model.by_blast else BY_FLITCH
            markout = replace(markout, template=self.recorded["names"] or usual)
            unmoved, why_none = self._mark_out_unmoved(markout, marking, listener)
            steps = [advise(markout, tuning.advice) for advise in (advice_on, advice_on_width)]
            if straightens:
                listener(Progress("Straightening"))
                markout = straighten_parts(markout, budget, tuning.straightening)
            steps += [
                totals_by_blast(markout, self.metal),
                limits_met(markout, ground.whole.limits),
            ]
            if self.recorded["keep"]:
                steps.append(describe_kept(markout))
            if straightens:
                steps.append(describe_straightening(markout, budget.expired()))
            if self.drawn is not None:
                steps.append(compare(markout, self.drawn))
            if self.movement is not None:
                from cpcuts.digging.movement.report import describe_movement

                moved = describe_movement(self.movement, markout, unmoved)
                steps.append(replace(moved, notes=why_none))
            sent = markout.polygon_destination
            steps += [cut_spread(*markout.pieces, sent, "polygon"), widths]
        steps = [with_stakes_at(step, markout.model, self.recorded["lines_at"]) for step in steps]
        seconds = time.monotonic() - began
        outcome = DigOutcome(
            markout, tuple(steps), self.recorded, seconds, stop.is_set(), self.metal
        )
        return DigResult(outcome, self.files)

    def _compare_shovels(
        self, budget: Budget, listener: Listener
    ) -> tuple[IssuedMarkout, Addition]:
        """The first shovel's markout, and the curve of them all if there are several.

        The widest goes first. Its answer is a warm start for the next, which can dig it too.
        """
        shovels, search, engine = self.shovels, self.search, self.tuning.regions
        found, notes, began = list[IssuedMarkout](), [], time.monotonic()
        varied = int(np.argmax([len(set(widths)) > 1 for widths in zip(*shovels, strict=True)]))
        widest_first = sorted(shovels, key=lambda shovel: -np.prod(shovel, axis=1).sum())
        for done, shovel in enumerate(widest_first):
            share = budget.share(1 / (len(shovels) - done + (self.movement is not None)))
            width, waited = shovel[varied], time.monotonic() - began
            told = about(f"Width {width}", listener) if len(shovels) > 1 else listener
            try:
                marked = mark_out(self.ground, shovel, search, engine, share, told, *found[-1:])
                found.append(replace(marked, history=delayed(marked.history, waited)))
            except (InfeasibleError, NoSolutionError, KeyboardInterrupt) as error:
                if shovel == shovels[0]:
                    raise
                notes.append(f"Width {width} is left out. " + _reason(error))
        curve = width_curve(found[::-1], varied) if len(found) > 1 else Addition()
        markout = next(markout for markout in found if markout.widths == shovels[0])
        return markout, replace(curve, notes=notes)

    def _mark_out_unmoved(
        self, markout: Markout, budget: Budget, listener: Listener
    ) -> tuple[Markout | None, list[str]]:
        """The lines of the rock as it was drilled, or a note of why there are none."""
        if self.drilled is None or not self.ground.parts:
            return None, []
        engine, told = self.tuning.regions, about("Unmoved rock", listener)
        try:
            return mark_out(self.drilled, markout.widths, self.search, engine, budget, told), []
        except (InfeasibleError, NoSolutionError, KeyboardInterrupt) as error:
            return None, ["There are no unmoved lines to compare with. " + _reason(error)]


def _bearings(
    model: BlockModel, bearing: float | str | None, outline: Path | None
) -> dict[str, float | None]:
    """Each blast's, by name. A union has the name of its file."""
    is_auto = isinstance(bearing, str)
    given = None if isinstance(bearing, str) else bearing
    if not model.by_blast:
        names = (
            [*model.blasts] if len(model.blasts) == 1 else [outline.stem if outline else model.name]
        )
        return {names[0]: long_axis(model) if is_auto else given}
    rocks = {name: rock_within(model, own) for name, own in areas_by_blast(model, ()).items()}
    return {name: long_axis(rock[0]) if is_auto and rock else given for name, rock in rocks.items()}


def _reason(error: BaseException) -> str:
    return error.message if isinstance(error, CpcutsError) else "The run was stopped."


def _open_quietly(source: Source, given: Mapping[str, Any]) -> Project:
    """The reader's warnings wait, as a cut-off or a choice of benches may yet answer them."""
    with collecting_warnings():
        options = {**given, "cutoff": None, "strict": False}
        return open_source(source, options, DIG_OPTIONS, section="dig", names_more=True)


def _file_options(project: Project) -> dict[str, Any]:
    """What the project file says to `dig`, checked."""
    on_top = {name: project.options.get(name) for name in (*SHARED_OPTIONS, "width")}
    with project.locating("dig"):
        table = keys_of(project.section("dig"), "dig", tuple(TABLE_OPTIONS))
        for name, entry in table.items():
            checked = TABLE_OPTIONS[name].read(entry)
            if project.file and TABLE_OPTIONS[name].is_path:
                table[name] = str(project.file.beside(checked))
    return DIG_OPTIONS.pick(on_top) | table


def _widths_in_force(
    widths: list[Named[Width]], fallback: list[Named[Width]]
) -> tuple[Named[Width], ...]:
    """Where every width names a destination, the others take the first plain one of `fallback`."""
    if all(width.name for width in widths):
        return (*[width for width in fallback if not width.name][:1], *widths)
    return tuple(widths)


def _recorded(merged: Mapping[str, Any], own: DigOptions, search: Search) -> dict[str, Any]:
    return {
        "width": list(map(str, own.width)),
        "cutoff": list(map(str, own.cutoff)),
        "bearing": own.bearing,
        **{name: list(map(str, getattr(own, name))) for name in ("min_tonnes", "max_tonnes")},
        "destinations": own.destinations,
        "outline": None if merged.get("outline") is None else str(merged["outline"]),
        **({"blast": DIG_OPTIONS["blast"].read(merged["blast"])} if merged.get("blast") else {}),
        **{name: getattr(own, name) for name in ("overhang", "movement", "straighten", "against")},
        **{name: getattr(own, name) for name in ("keep", "rest", "names", "crs")},
        "lines_at": None if own.lines_at == "middle" else own.lines_at,
        **{name: getattr(search, name) for name in ("effort", "time_limit", "seed", "workers")},
    }
