"""Drawing a plan of polygons: its blocks, filled shapes, lines and labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from cpcuts.base.arrays import Ints
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes
from cpcuts.report.labels import LabelStyle, draw_labels, place_labels, shortened
from cpcuts.report.layers import Layer
from cpcuts.report.maps import MAP_LAYOUT, as_plan, plan_extent
from cpcuts.report.theme import INK


def cells_to_world(grid: Grid) -> Affine2D:
    origin, first, second = grid.to_world(np.eye(3, k=-1))[:, :2]
    return Affine2D.from_values(*(first - origin), *(second - origin), *origin)


def draw_blocks(axes: Axes, model: BlockModel, rows: Ints, layer: Layer) -> None:
    """Blocks of one bench, as one image that is turned and scaled with the grid."""
    cells = model.cells[rows, :2]
    low = cells.min(axis=0)
    # Blocks that lie far apart share pixels, so that the ground between them costs no memory.
    scale = np.ptp(cells, axis=0) // MAP_LAYOUT.most_pixels + 1
    column, row = ((cells - low) // scale).T
    pixels = np.zeros((row.max() + 1, column.max() + 1, 4), dtype=np.uint8)
    pixels[row, column] = np.rint(255 * layer.paint(rows))
    to_cells = Affine2D().scale(*scale).translate(*(low + (scale - 1) / 2))
    to_world = to_cells + cells_to_world(model.grid)
    extent = -0.5, pixels.shape[1] - 0.5, -0.5, pixels.shape[0] - 0.5
    image = AxesImage(axes, interpolation="nearest", origin="lower", extent=extent)
    image.set(data=pixels, transform=to_world + axes.transData, clip_path=axes.patch)
    axes.add_image(image)
    axes.update_datalim(plan_extent(model, rows))
    as_plan(axes)


def draw_lines(axes: Axes, shapes: Shapes, **style: Any) -> None:
    """Every ring of these polygons. `style` is that of a `LineCollection`."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapes))]
    usual: dict[str, Any] = {"color": INK, "linewidth": 1.2, "capstyle": "round"}
    axes.add_collection(LineCollection(rings, **(usual | style)))


def fill_shapes(axes: Axes, shapes: Shapes, colours: Sequence[Any], **style: Any) -> None:
    """Polygons, each in its own colour, with their holes left open."""
    patches = [PathPatch(_path(shape)) for shape in shapely.normalize(shapes)]
    style.setdefault("linewidth", 0)
    axes.add_collection(PatchCollection(patches, facecolors=colours, **style))
    as_plan(axes)


def label_shapes(
    axes: Axes, shapes: Shapes, names: Sequence[str], colours: Sequence[Any] | None = None
) -> None:
    """Name each polygon. One that has no room gets a leader, if they are few and have `colours`."""
    axes.update_datalim(shapely.total_bounds(shapes).reshape(2, 2))
    panel = np.multiply(axes.get_position().size, axes.figure.bbox.size) * 72 / axes.figure.dpi
    point = (1 + 2 * axes.get_xmargin()) / (panel / axes.dataLim.size).min()
    middle, half = axes.dataLim.get_points().mean(axis=0), panel * point / 2
    frame = shapely.box(*(middle - half), *(middle + half))
    style, is_crowded = (
        LabelStyle(MAP_LAYOUT.label_points, 0.8),
        len(shapes) > MAP_LAYOUT.most_numbers,
    )
    short, said = shortened(names, to_initials=len(shapes) > style.most_leaders)
    chosen = np.argsort(-shapely.area(shapes))[: MAP_LAYOUT.most_labels]
    texts = [short[number] for number in chosen]
    axes.set_title(said, loc="right", size=7, weight="normal")
    has_leaders = colours is not None and not is_crowded
    labels = place_labels(shapes[chosen], texts, point, style, frame if has_leaders else None)
    draw_labels(axes, labels, [colours[number] for number in chosen] if colours else [])


def _path(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
