"""Opening whatever a user names: the demo, a MineLib instance, a file, a table or a project."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpcuts.base.arrays import Bools
from cpcuts.base.conversion import convert
from cpcuts.base.warning import warn_before_work
from cpcuts.cuts.settings import CUT_OPTIONS, TABLE_OPTIONS, Settings
from cpcuts.errors import Flag, InputError, Message, require, suggestion
from cpcuts.io.blockmodel.blocks import ImportedModel, build_model
from cpcuts.io.blockmodel.columns import SeveralGradesError
from cpcuts.io.blockmodel.values import EconomicsTable
from cpcuts.io.formats.detect import frame_export, read_export
from cpcuts.io.formats.export import Export
from cpcuts.io.minelib.download import beside, instance_file
from cpcuts.io.minelib.instances import INSTANCES
from cpcuts.io.options import (
    MODEL_OPTIONS,
    NO_COLUMN,
    Opening,
    Reading,
    project_options,
    run_options,
)
from cpcuts.io.project.file import ProjectFile, read_project_file
from cpcuts.io.project.walls import has_general_angle
from cpcuts.io.tables.table import numbered
from cpcuts.mine.model import BlockModel
from cpcuts.mine.synthetic import DEMO_BLAST, synthetic_blast, synthetic_mine

if TYPE_CHECKING:
    from cpcuts.io.polygons.ground import OutlineDrawing

Source = str | Path | pd.DataFrame | BlockModel | None

DEMO = "demo"
_SYNTHETIC: dict[str, Callable[[], BlockModel]] = {
    DEMO: synthetic_mine,
    DEMO_BLAST: synthetic_blast,
}
SECTIONS = ("schedule", "dig", "cave")


@dataclass(frozen=True, eq=False)
class Project:
    """A block model, and what its project file says to do with it.

    Attributes:
        options: Flat options for `Settings.from_options`. An elevation has become its `bench`.
        run_options: The file's other keys: those of the output, and of single commands.
        by_name: The model is a MineLib instance that was asked for by name.
        drawing: What was understood of the outline's file.
        lease: The blocks that lie wholly inside the outline, if that was read as a lease.
    """

    model: BlockModel
    options: Mapping[str, Any] = field(default_factory=dict)
    run_options: Mapping[str, Any] = field(default_factory=dict)
    file: ProjectFile | None = None
    by_name: bool = False
    outline: Path | None = None
    drawing: "OutlineDrawing | None" = None
    topography: Path | None = None
    lease: Bools | None = None

    @property
    def path(self) -> Path | None:
        """The project file, else the block model's file, if there is one."""
        return self.file.path if self.file else self.blocks_path

    @property
    def blocks_path(self) -> Path | None:
        source = self.model.export.source if isinstance(self.model, ImportedModel) else None
        return source if isinstance(source, Path) else None

    @property
    def inputs(self) -> list[Path]:
        """The files that were read, which no output may replace."""
        paths = (self.path, self.blocks_path, self.model.precedence_file, self.outline)
        tables = (Path(file).expanduser() for file in _table_files(self.options).values())
        return list(dict.fromkeys(path for path in (*paths, self.topography, *tables) if path))

    def with_table_files(self, options: Mapping[str, Any]) -> "Project":
        """With the files of links, similarity and start that these options name, as `inputs`."""
        return replace(self, options={**self.options, **_table_files(options)})

    def section(self, name: str) -> Mapping[str, Any]:
        """A table of the project file, such as `schedule`; empty if it has none."""
        if self.file and name in self.file.entries:
            return self.file.entries[name]
        is_demo = self.model.synthetic and self.model.name == DEMO
        demo = read_project_file(Path(__file__).with_name("demo.toml")).entries if is_demo else {}
        return demo.get(name, {})

    def locating(self, section: str) -> AbstractContextManager[None]:
        """While a section is checked, its errors gain the file and line of the key at fault."""
        has_section = self.file and section in self.file.entries
        return self.file.locating(section) if self.file and has_section else nullcontext()

    def companion(self, suffix: str) -> Path | None:
        """The MineLib file, such as `.cpit`, beside the blocks. A named instance's is fetched."""
        found = self.blocks_path and beside(self.blocks_path, suffix)
        return found or (instance_file(self.model.name, suffix) if self.by_name else None)


def open_project(
    source: Source = None,
    *,
    bench: Any = None,
    section: str = "",
    as_lease: bool = False,
    **model_options: Any,
) -> Project:
    """Read `source`. The options, of `MODEL_OPTIONS`, win over a project file's.

    An outline is laid on the benches that are chosen, by `bench` or otherwise. What the file's
    `section` says of the outline and the benches wins over the keys on its top. With
    `as_lease`, the rock outside the outline stays in the model, as it holds up the pit's walls.
    """
    MODEL_OPTIONS.refuse_unknown(model_options)
    given = {name: value for name, value in model_options.items() if _is_given(value)}
    file, entries = None, {}
    if isinstance(source, str | Path) and Path(source).suffix.lower() == ".toml":
        file = load_project_file(Path(source).expanduser())
        entries = file.entries
        source = entries["blocks"]
    in_section = _outline_keys(file, section) if file else {}
    chosen = MODEL_OPTIONS.pick(entries | in_section) | given
    opening = Opening.from_options(chosen)
    model = _model(DEMO if source is None else source, Reading.options().pick(chosen), opening)
    if opening.colour:  # A flag sets one destination's colour, and leaves the file's others.
        texts = (*Opening.from_options(entries).colour, *opening.colour)
        colours = {name.casefold(): colour for name, colour in (t.rsplit("=", 1) for t in texts)}
        model = replace(model, colours={**model.colours, **colours})
    outline = None if opening.outline is None else Path(opening.outline).expanduser()
    fault = "{--blast} chooses from an outline's file. Give {--outline}, or leave it out."
    require(outline or not opening.blast, Message(fault))
    topography = None if opening.topography is None else Path(opening.topography).expanduser()
    drawing = lease = None
    if outline:
        from cpcuts.io.polygons.ground import OutlineDrawing
        from cpcuts.io.polygons.outline import limit_to_outline

        named = (
            bench
            if _is_given(bench) or "elevation" in given
            else (entries | in_section).get("bench")
        )
        benches = (
            CUT_OPTIONS["bench"].read(named)
            if _is_given(named)
            else [model.grid.bench_at(z) for z in opening.elevation]
        )
        drawing = OutlineDrawing.read(outline, model)
        if not as_lease:
            model = limit_to_outline(model, drawing, opening.blast, benches)
    if topography:
        from cpcuts.io.surfaces.depletion import deplete

        model = deplete(model, topography)
    if drawing and as_lease:
        from cpcuts.io.polygons.lease import read_lease

        model, lease = read_lease(model, drawing, opening.blast)
    warn_before_work(model.warnings, opening.strict)
    options = CUT_OPTIONS.pick(entries)
    if has_general_angle(entries.get("schedule", {})):
        unused = [name for name in ("slope", "prec") if options.pop(name, None) is not None]
        notes = (f"[schedule.slopes] takes the place of the key '{name}'." for name in unused)
        model = replace(model, notes=(*model.notes, *notes))
    if opening.elevation:
        options["bench"] = [_bench(model, elevation) for elevation in opening.elevation]
    return Project(
        model,
        options,
        run_options().pick(entries),
        file,
        _known_name(source) in INSTANCES,
        outline,
        drawing,
        topography,
        lease,
    )


def _table_files(options: Mapping[str, Any]) -> dict[str, str | PathLike[str]]:
    tables = TABLE_OPTIONS.pick(options).items()
    return {name: table for name, table in tables if isinstance(table, str | PathLike)}


def _outline_keys(file: ProjectFile, section: str) -> dict[str, Any]:
    declared = MODEL_OPTIONS.only("outline", "blast") | CUT_OPTIONS.only("bench")
    given = declared.pick(file.entries.get(section, {}))
    with file.locating(section) if given else nullcontext():
        keys = {name: declared[name].read(entry) for name, entry in given.items()}
    return keys | ({"outline": str(file.beside(keys["outline"]))} if "outline" in keys else {})


def open_for_inspection(
    source: Source, options: Mapping[str, Any]
) -> tuple[Project, tuple[str, ...]]:
    """Open a source even if its grade is yet to be chosen, and return the candidates too."""
    try:
        return open_project(source, **options), ()
    except SeveralGradesError as error:
        if "cutoff" in options:
            raise
        project = open_project(source, **{**options, "grade": NO_COLUMN})
        notes = (*notes_apart_from_grade(project.model), error.message)
        return replace(project, model=replace(project.model, notes=notes)), error.keys


def notes_apart_from_grade(model: BlockModel) -> list[str]:
    return [note for note in model.notes if "grade" not in Message.of(note).options]


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, list | tuple) and not value)


def load_project_file(path: Path) -> ProjectFile:
    """A file whose entries are known to be sound, with paths taken from its own folder."""
    file = read_project_file(path)
    entries = dict(file.entries)
    declared = project_options()
    known = ("blocks", "format_version", *declared)
    with file.locating():
        for name, value in entries.items():
            advice = suggestion(name, (*known, *SECTIONS))
            advice = "" if advice.startswith("Choose") else f"{advice} "
            advice += "The flags of schedule, dig and cave go under [schedule], [dig] and [cave]."
            require(name in known or name in SECTIONS, f"There is no key '{name}'. {advice}", name)
            if name in SECTIONS:
                require(isinstance(value, dict), f"Write '{name}' as [{name}].", name)
        require("blocks" in entries, 'No block model is named. Add blocks = "model.csv" on top.')
        if {"bench", "elevation"} <= entries.keys():
            raise InputError("Keep 'bench' or 'elevation'.", "bench", "elevation")
        entries["blocks"] = convert("blocks", entries["blocks"], str)
        # Their ranges are for the commands that use them to check.
        for name, given in run_options().pick(entries).items():
            if not declared[name].parse:
                entries[name] = convert(name, given, declared[name].hint)
        Opening.from_options(entries)
        Reading.from_options(entries)
        Settings.from_options(CUT_OPTIONS.pick(entries))
    if "economics" in entries:
        with file.locating("economics"):
            EconomicsTable(entries["economics"])
    paths = [name for name in declared.pick(entries) if declared[name].is_path]
    paths = [name for name in paths if isinstance(entries[name], str)]  # Links may be a list.
    for name in paths + ([] if _known_name(entries["blocks"]) else ["blocks"]):
        entries[name] = str(file.beside(entries[name]))
    return replace(file, entries=entries)


def _known_name(source: Source) -> str | None:
    """The demo or an instance, unless a file has that very name."""
    if isinstance(source, str) and source.lower() in (*_SYNTHETIC, *INSTANCES):
        return None if Path(source).is_file() else source.lower()
    return None


def _model(source: Source, options: dict[str, Any], opening: Opening) -> BlockModel:
    if isinstance(source, BlockModel):
        late = [*options.keys() - {"cutoff"}, *["economics"] * (opening.economics is not None)]
        require(
            not late,
            f"This block model is already read. Give {', '.join(sorted(late))} when loading it.",
        )
        return replace(source, cutoff=Reading.from_options(options).cutoff) if options else source
    prices = None if opening.economics is None else EconomicsTable(opening.economics)
    export = _export(source, Reading.from_options(options))
    defaults = {k: v for k, v in export.defaults.items() if not (prices and k == "value")}
    return build_model(export, Reading.from_options(defaults | options), prices)


def _export(source: Source, reading: Reading) -> Export:
    if isinstance(source, pd.DataFrame):
        return frame_export(source)
    if not isinstance(source, str | Path):
        raise InputError(f"Give a name, a path or a DataFrame, not a {type(source).__name__}.")
    name = _known_name(source)
    if name in _SYNTHETIC:
        mine = _SYNTHETIC[name]()
        table, defaults = numbered(mine.columns, first=0), {"grade": tuple(mine.grades)}
        return Export(name, name, table, grid=mine.grid, defaults=defaults, synthetic=True)
    path = instance_file(name, ".blocks") if name else Path(source).expanduser()
    if str(source).isidentifier() and not path.exists():
        advice = suggestion(str(source), (*_SYNTHETIC, *INSTANCES))
        raise InputError(f"There is no file or known mine '{source}'. {advice}")
    return read_export(path, reading)


def _bench(model: BlockModel, elevation: float) -> int:
    grid, lowest, highest = model.grid, min(model.benches), max(model.benches)
    bench = grid.bench_at(elevation)
    floor = grid.elevation(lowest) - grid.height(lowest) / 2
    top = grid.elevation(highest) + grid.height(highest) / 2
    if bench not in model.benches:
        fault = Message.of(f"{model.title} has no blocks at ", Flag("elevation", f"{elevation:g}"))
        extent = f"Its benches lie from {floor:g} to {top:g}; `cpcuts info` lists them."
        raise InputError(fault + ". " + extent)
    return bench
