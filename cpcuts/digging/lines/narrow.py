"""The check of width, by morphological opening. It shares no code with the search."""

import math

import numpy as np
import shapely

from cpcuts.base.arrays import Floats
from cpcuts.mine.footprints import areas_only
from cpcuts.mine.outlines import Shapes

TOLERANCE = 0.1  # Of the width.
_ROUNDING = 0.005  # Of the width: anything thinner is the rounding of an arc.


def too_narrow(area: shapely.Geometry, width: Floats) -> shapely.Geometry:
    """The part of an area that a shovel of this width, along x and y, cannot dig cleanly.

    A shovel may face any way, so a circle stands for it. The circle may be smaller than the width
    by the tolerance, and reaches as far as the corners of the square around it.
    """
    scaled = shapely.transform(area, lambda points: points / width)
    # Neighbours of one destination may be a hair apart.
    joined = scaled.buffer(_ROUNDING, join_style="mitre")
    centres = joined.buffer(-(1 - TOLERANCE) / 2 - _ROUNDING, quad_segs=16)
    missed = scaled - centres.buffer(math.sqrt(0.5) + _ROUNDING, quad_segs=16)
    parts = shapely.get_parts(areas_only(missed))
    solid = parts[~shapely.is_empty(shapely.buffer(parts, -_ROUNDING))]
    return shapely.transform(shapely.MultiPolygon(list(solid)), lambda points: points * width)


def sharpest_angle(shapes: Shapes, among: Floats) -> float:
    """The least angle between two sides of a ring, inside or outside, at any of these corners."""
    least, corners = 180.0, among @ (1, 1j)
    for ring in shapely.get_rings(shapely.get_parts(shapes)):
        points = shapely.get_coordinates(ring) @ (1, 1j)
        sides = np.diff(points)
        turns = np.abs(np.angle(sides / np.roll(sides, 1), deg=True))
        least = min(least, 180 - turns[np.isin(points[:-1], corners)].max(initial=0))
    return float(least)
