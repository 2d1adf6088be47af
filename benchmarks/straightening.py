"""Straightened lines on Walker Lake, beside lines that are simplified by distance alone."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

import cpcuts
from benchmarks.harness import Row, benchmark, scratch, yardstick
from benchmarks.walker import blast_problem, write_blast
from cpcuts.base.budget import Budget
from cpcuts.base.parallel import available_cores
from cpcuts.digging.lattice import blast_areas
from cpcuts.digging.lines.network import Network
from cpcuts.digging.lines.polygons import DigPolygons, narrow_places
from cpcuts.digging.lines.report import describe_straightening
from cpcuts.digging.lines.stakes import count_corners
from cpcuts.digging.lines.straighten import compile_search, straighten
from cpcuts.digging.markout import Markout
from cpcuts.regions.engine import solve_regions

CASES = [
    *(("A", "V", width) for width in (5, 3, 8)),
    *((window, "V", 5) for window in ("B", "C", "D")),
    ("C", "U", 5),
    ("all", "V", 5),
]


@benchmark
def straightening() -> Iterator[Row]:
    compile_search()
    for case in CASES:
        yield measure(*case)


def measure(window: str, variable: str, width: int) -> Row:
    model = cpcuts.load(write_blast(window, scratch(), variable))
    problem = blast_problem(window, width, variable)
    regions = solve_regions(problem, Budget(threads=available_cores()), gap=1e-3)
    markout = Markout.of(model, regions.labels, width)
    began = time.perf_counter()
    found = describe_straightening(straighten(markout)).summary["straightened"]
    seconds = time.perf_counter() - began
    lost = found["value_lost"] / markout.objective
    assert lost <= 0.003
    assert (window, width) != ("A", 5) or found["corners"] <= 0.6 * found["corners_before"]
    simplified = _simplified(markout, found["corners"])
    return {
        "Blast": f"{window}, {variable}",
        "Width": width,
        "Corners before": found["corners_before"],
        "After": found["corners"],
        "Value lost %": round(100 * lost, 2),
        "Narrow places": found["narrow_places"],
        "Time Y": round(seconds / yardstick(), 1),
        "By distance: value lost %": round(100 * (1 - simplified.value / markout.objective), 2),
        "By distance: narrow places": len(
            narrow_places(simplified, markout.widths, blast_areas(model))
        ),
    }


def _simplified(markout: Markout, corners: int) -> DigPolygons:
    """With shapely, at the least tolerance that leaves no more corners than these."""
    network = Network.of(markout.shapes)
    shapes = network.shapes(network.corners, np.ones(len(network.corners), dtype=bool))
    for tolerance in np.arange(0.5, 30, 0.05):
        lines = shapely.coverage_simplify(shapes, tolerance, simplify_boundary=False)
        polygons = DigPolygons.of(replace(markout, lines=lines))
        if count_corners(polygons).sum() <= corners:
            return polygons
    raise AssertionError("No tolerance leaves so few corners.")
