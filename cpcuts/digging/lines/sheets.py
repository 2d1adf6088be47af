"""The surveyor's sheets: each blast's flitch, with its stakes numbered and listed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpcuts.digging.markout import Markout
from cpcuts.digging.report import sheet
from cpcuts.digging.report.sheet import BOTTOM, LEFT, TOP, Flitch, View
from cpcuts.mine.outlines import Shapes
from cpcuts.report.labels import Label
from cpcuts.report.theme import INK


@dataclass(frozen=True)
class StakeLayout:
    """Lengths are in millimetres on the paper."""

    plan_width: float = 272.0
    label_offset: float = 3.4
    gutter: float = 6.0
    list_width: float = 58.0
    lists: int = 2
    rows: int = 70  # In each list.
    most_edge_stakes: int = 60  # More are the steps of a ragged bench, which nobody pegs.
    on_line: float = 0.11  # In coordinate units: a stake so near a blast's polygons is its own.


_SHEET = StakeLayout()


def write_sheets(
    markout: Markout, polygons: pd.DataFrame, stakes: pd.DataFrame, path: Path
) -> None:
    flitches = Flitch.all_of(markout, polygons)
    sheet.write_pages((page for flitch in flitches for page in stake_pages(flitch, stakes)), path)


def stake_pages(flitch: Flitch, stakes: pd.DataFrame) -> Iterator[Figure]:
    """A flitch that needs several sheets begins with a key to them."""
    stakes = stakes[stakes["bench"] == flitch.bench]
    points = shapely.points(stakes[["x", "y"]].to_numpy())
    near = shapely.STRtree(points).query(flitch.shapes, "dwithin", _SHEET.on_line)[1]
    stakes = stakes.iloc[np.unique(near)]
    if stakes["edge"].sum() > _SHEET.most_edge_stakes:
        stakes = stakes[stakes["edge"] == 0]
    places, most = stakes[["x", "y"]].to_numpy(), _SHEET.rows * _SHEET.lists
    whole, views = sheet.lay_out(flitch.extent, places, most, _SHEET.plan_width)
    if len(views) > 1:
        page = sheet.new_page(flitch, "stakes, key to the sheets")
        sheet.mark_views(sheet.draw_plan(page, flitch, whole, "Pegged by"), views)
        yield page
    for number, view in enumerate(views, start=1):
        page = sheet.new_page(flitch, f"stakes, sheet {number} of {len(views)}")
        axes = sheet.draw_plan(page, flitch, view, "Pegged by")
        names = sheet.label_polygons(page, axes, flitch, view, places[view.own])
        _draw_stakes(axes, view, stakes.iloc[view.own], flitch.shapes, names)
        _list_stakes(page, stakes.iloc[view.own])
        yield page


def _draw_stakes(
    axes: Axes, view: View, stakes: pd.DataFrame, shapes: Shapes, names: Sequence[Label]
) -> None:
    """Each number stands on the side of its stake that is clearest of lines and other text."""
    points = stakes[["x", "y"]].to_numpy()
    axes.plot(*points.T, "o", color=INK, mfc="white", ms=3.6, mew=0.9, zorder=6)
    near = shapely.clip_by_rect(shapely.boundary(shapes), *view.bounds.ravel())
    leaders = [shapely.shortest_line(shapely.Point(name.anchor), name.box) for name in names]
    lines = shapely.geometrycollections([*near[~shapely.is_empty(near)], *leaders])
    boxes = shapely.multipolygons([name.box for name in names])
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    offset = _SHEET.label_offset * view.scale
    around, taken = np.column_stack([np.cos(turns), np.sin(turns)]) * offset, np.empty((0, 2))
    for stake, point in zip(stakes["stake"], points, strict=True):
        stretch = np.array([max(1, len(str(stake)) / 2.2), 1])
        spots = point + around * np.sqrt(stretch)
        clear, off_names = (shapely.distance(shapely.points(spots), to) for to in (lines, boxes))
        others = np.vstack([taken, points[(points != point).any(axis=1)]])
        apart = np.hypot(*((spots[:, None] - others) / stretch).T).min(axis=0, initial=np.inf)
        room = np.min([clear, 0.7 * apart, off_names - 0.3 * offset], axis=0)
        x, y = spots[np.argmax(room + 0.01 * clear)]
        axes.text(
            x, y, str(stake), ha="center", va="center_baseline", size=7, weight="bold", zorder=6
        )
        taken = np.vstack([taken, (x, y)])


def _list_stakes(page: Figure, stakes: pd.DataFrame) -> None:
    rows = [
        f"{stake:>5} {x:>11.2f} {y:>12.2f}"
        for stake, x, y in stakes[["stake", "x", "y"]].itertuples(index=False)
    ]
    depth = max(math.ceil(len(rows) / _SHEET.lists), min(len(rows), _SHEET.rows // 2), 1)
    for column, first in enumerate(range(0, len(rows), depth)):
        left = LEFT + _SHEET.plan_width + _SHEET.gutter + column * _SHEET.list_width
        lines = [f"{'Stake':>5} {'x':>11} {'y':>12}", *rows[first : first + depth]]
        for line, text in enumerate(lines, start=1):
            up = TOP - line * (TOP - BOTTOM) / (_SHEET.rows + 1)
            sheet.write(page, left, up, text, family="monospace", size=8, weight="bold")
