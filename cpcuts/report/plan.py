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
from cpcuts.mine.outlines import Shapes, widest_places
from cpcuts.report.layers import Layer
from cpcuts.report.maps import MAP_LAYOUT, as_plan, plan_extent
from cpcuts.report.theme import INK

_LABEL: dict[str, Any] = {
    "ha": "center",
    "va": "center_baseline",
    "weight": "bold",
    "bbox": {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.7, "linewidth": 0},
}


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


def label_shapes(axes: Axes, shapes: Shapes, labels: Sequence[str]) -> None:
    """Write each polygon's label where it is widest, if there is room."""
    places, radius = widest_places(shapes)
    axes.update_datalim(shapely.total_bounds(shapes).reshape(2, 2))
    panel = np.multiply(axes.get_position().size, axes.figure.bbox.size) * 72 / axes.figure.dpi
    points = 2 * radius * (panel / axes.dataLim.size).min()
    smallest, largest = MAP_LAYOUT.label_points
    for place in np.argsort(-radius)[: MAP_LAYOUT.most_labels]:
        text = labels[place]
        size = min(points[place] / (0.7 * len(text) + 0.5), largest)
        if size >= smallest:
            x, y = places[place]
            axes.text(x, y, text, size=size, **_LABEL)


def _path(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
