"""`cpcuts info`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cpcuts.cli.console import stdout
from cpcuts.cli.options import Instance, takes
from cpcuts.cli.progress import busy
from cpcuts.errors import Flag, InputError, Message, require
from cpcuts.io.options import MODEL_OPTIONS
from cpcuts.report.text import printable

if TYPE_CHECKING:
    from cpcuts.io.polygons.ground import OutlineDrawing
    from cpcuts.mine.model import BlockModel

_DRAWINGS = (".dxf", ".str", ".geojson", ".wkt")
_PICTURE = "drawing.png"


@takes(MODEL_OPTIONS.reworded("elevation", help="Only the bench at this height."))
def info(
    instance: Instance = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder for the picture of a drawing.",
            metavar="DIR",
            show_default="one in results/runs/",
        ),
    ] = None,
    **options: Any,
) -> None:
    """List a mine's benches and what each column is taken for, or a drawing's layers."""
    if instance and Path(instance).suffix.lower() in _DRAWINGS:
        _show_alone(Path(instance).expanduser(), out, options)
        return
    from cpcuts.io.project.opening import open_for_inspection
    from cpcuts.report.model_info import on_chosen_benches, print_model

    try:
        with busy("Reading"):
            project = open_for_inspection(instance, options)[0]
    except InputError as error:
        if drawing := getattr(error, "drawing", None):  # Its layers may show the way out.
            _show(drawing, None, out, options)
        raise
    needs = Message("{--out} is for the picture of a drawing. Give {--outline}, or leave it out.")
    require(project.drawing or not out, needs)
    model = on_chosen_benches(
        project.model, project.options.get("bench", ()) if "elevation" in options else ()
    )
    print_model(stdout(), model)
    if project.drawing:
        stdout().print()
        _show(project.drawing, model, out, {**options, "model": instance})


def _show_alone(path: Path, out: Path | None, options: dict[str, Any]) -> None:
    from cpcuts.io.polygons.ground import OutlineDrawing

    for name in options.keys() - {"strict"}:
        remedy = Message("Name that first, and give the drawing with {--outline}.")
        raise InputError(Message.of(Flag(name), " needs a block model. ", remedy))
    with busy("Reading"):
        drawing = OutlineDrawing.read(path, None)
    _show(drawing, None, out, options)


def _show(
    drawing: "OutlineDrawing", model: "BlockModel | None", out: Path | None, asked: dict[str, Any]
) -> None:
    from cpcuts.report.drawing_info import plot_drawing, print_drawing
    from cpcuts.report.folder import RunFolder
    from cpcuts.report.theme import save_figure

    path = drawing.lines.drawing.path
    print_drawing(stdout(), drawing)
    try:
        picture = RunFolder.choose(out, "info", path.stem, asked, [path]).path / _PICTURE
        with busy("Drawing"):
            picture.parent.mkdir(parents=True, exist_ok=True)
            save_figure(plot_drawing(drawing, model), picture)
    except InputError as error:
        if out:
            raise
        stdout().print(printable(f"Note: There is no picture. {error}"), soft_wrap=True)
    else:
        stdout().print(printable(f"It is drawn in {picture}"), style="bold", soft_wrap=True)
