"""Dig limits on slanting edges, along a bearing and with a least tonnage, valued on the ground."""

import json
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import rotate

import cpcuts
from benchmarks.harness import Row, benchmark, run, scratch, yardstick
from benchmarks.walker import blast, blast_problem, write_blast
from cpcuts.base.budget import Budget
from cpcuts.base.parallel import available_cores
from cpcuts.digging.lines.polygons import too_narrow
from cpcuts.regions.engine import solve_regions
from cpcuts.regions.incumbent import Incumbent
from cpcuts.regions.light_polygons import LightPolygons
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.parameters import DEFAULTS
from cpcuts.regions.problem import LeastWeight
from cpcuts.regions.reduced_costs import ReducedCosts
from cpcuts.regions.repair import Windows


def rectangle(length: float, width: float, x: float, y: float, bearing: float) -> shapely.Polygon:
    return rotate(
        shapely.box(x - width / 2, y - length / 2, x + width / 2, y + length / 2), -bearing
    )


BENT = shapely.Polygon([(30, 40), (62, 28), (84, 44), (78, 76), (60, 66), (38, 80)])
CRESCENT = shapely.Point(60, 215).buffer(42) - shapely.Point(85, 228).buffer(34)
HOLED = rectangle(64, 50, 185, 70, 12) - rectangle(16, 12, 180, 75, 50)
# Each outline, its width, and a value that a separate program reached with no narrow ground.
SLANTING = {
    "70 by 40, bearing 30": (rectangle(70, 40, 70, 100, 30), 5, 558_822),
    "60 by 40, bearing 55": (rectangle(60, 40, 180, 170, 55), 6, 59_501),
    "80 by 30, bearing 75": (rectangle(80, 30, 100, 200, 75), 5, 167_434),
    "Bent": (BENT, 5, 130_003),
    "A crescent": (CRESCENT, 4, None),
    "With a hole": (HOLED, 8, None),
}


@benchmark
def dig_slanting() -> Iterator[Row]:
    run("dig", "--effort", 0.01)
    table = write_blast("all", scratch())
    for name, (outline, width, reference) in SLANTING.items():
        finished = run("dig", table, "--width", width, "--outline", _written(outline))
        features = json.loads((finished.out / "cuts.geojson").read_text())["features"]
        shapes = [shapely.geometry.shape(each["geometry"]) for each in features]
        sent = [each["properties"]["destination"] for each in features]
        value, summary = _value(blast("all"), shapes, sent), finished.summary
        assert math.isclose(value, summary["objective"], rel_tol=1e-5)
        assert value >= 0.999 * (reference or 0)
        yield {
            "Outline": name,
            "Width": width,
            "Value": round(value),
            "Of the reference": reference and f"{value / reference:.1%}",
            "Narrow": f"{_narrow_share(shapes, sent, width):.2%}",
            "Gap": "proven" if summary["status"] == "optimal" else f"{summary['gap']:.3%}",
            "Y": round(finished.seconds / yardstick(), 1),
        }


@benchmark
def dig_bearing() -> Iterator[Row]:
    values = []
    for bearing in range(0, 91, 15):
        table, outline = _turned_ore_body(bearing), rectangle(60, 36, 0.5, 0.5, bearing)
        options = {"width": 5, "outline": _written(outline), "effort": 0.2}
        found = (cpcuts.dig(table, bearing=own, **options).polygons for own in (bearing, None))
        values.append([_value(table, each.geometry, each.destination) for each in found])
        yield _bearing_row(bearing, *(round(value) for value in values[-1]))
    spread = np.ptp(values, axis=0) / np.max(values, axis=0)
    assert spread[0] <= 0.02
    yield _bearing_row("Range", *(f"{share:.2%}" for share in spread))


@benchmark
def dig_least_tonnes() -> Iterator[Row]:
    for width, least in (3, 50), (5, 50), (5, 100), (5, 250):
        free, budget = blast_problem("A", width), Budget(threads=available_cores())
        rule = LeastWeight(np.ones(len(free)), np.full(3, float(least)))
        problem, best = replace(free, least_weight=rule), solve_regions(free, budget)
        grid = PackedGrid.of(problem)
        windows = Windows(grid, ReducedCosts.without_multipliers(grid), budget, DEFAULTS.repair)
        search = LightPolygons(problem, rule, windows, Incumbent(grid), ThreadPoolExecutor(), 1)
        labels = grid.by_place(best.labels)
        merged, found = grid.total_value(search.merged(labels)), solve_regions(problem, budget)
        yield {
            "Width": width,
            "Least tonnes": least,
            "Light polygons": len(search.pods(labels)),
            "Value": round(found.objective),
            "Cost": f"{1 - found.objective / best.objective:.2%}",
            "Cost of merging alone": f"{1 - merged / best.objective:.2%}",
        }


@benchmark
def dig_surveyed() -> Iterator[Row]:
    run("dig", "--effort", 0.01, "--straighten")
    table = write_blast("small", scratch())
    for vertices in 100, 10_000, 100_000:
        turns = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
        noise = np.random.default_rng(0).normal(0, 0.01, vertices)
        ring = (11.7 + np.sin(3 * turns) + noise) * np.exp(1j * turns) + (75 + 115j)
        outline = _written(shapely.Polygon(np.column_stack([ring.real, ring.imag])))
        options = "--width", 3, "--outline", outline, "--straighten", "--time-limit", 2
        finished = run("dig", table, *options, exits=(0, 2))
        yield {
            "Vertices": vertices,
            "Seconds of search": "refused"
            if finished.exit_status
            else round(finished.summary["seconds"], 1),
            "Seconds in all": round(finished.seconds, 1),
        }


def _bearing_row(turn: object, along: object, without: object) -> Row:
    return {"Turned by": turn, "With the bearing": along, "Without": without}


def _turned_ore_body(bearing: float) -> pd.DataFrame:
    """The middle of blast A, turned clockwise. Each block is the mean of 5 by 5 points of it."""
    grade = blast("all").pivot(index="x", columns="y", values="grade").to_numpy()
    blocks = np.argwhere(np.ones((80, 80))) - 39
    points = (blocks @ (1, 1j))[:, None] + (np.argwhere(np.ones((5, 5))) - 2) / 5 @ (1, 1j)
    before = (points - (0.5 + 0.5j)) * np.exp(1j * math.radians(bearing)) + (70 + 100j)
    mean = grade[before.real.astype(int), before.imag.astype(int)].mean(axis=1)
    values = {"value_dump": 0.0, "value_leach": 0.5 * mean - 100, "value_mill": 0.9 * mean - 300}
    return pd.DataFrame({"x": blocks[:, 0], "y": blocks[:, 1], "z": 0, "tonnes": 1} | values)


def _written(outline: shapely.Geometry) -> Path:
    path = scratch() / "outline.geojson"
    path.write_text(shapely.to_geojson(outline))
    return path


def _value(table: pd.DataFrame, shapes: list, sent: list[str]) -> float:
    x, y, total = table.x.to_numpy(), table.y.to_numpy(), 0.0
    blocks = shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5)
    for shape, destination in zip(shapes, sent, strict=True):
        met = shapely.intersects(shape, blocks)
        total += shapely.area(blocks[met] & shape) @ table[f"value_{destination}"][met]
    return total


def _narrow_share(shapes: list, sent: list[str], width: float) -> float:
    whole, sides = shapely.union_all(shapes), np.full(2, width)
    own = (shapely.union_all(np.array(shapes)[np.array(sent) == name]) for name in set(sent))
    return (
        sum((too_narrow(each, sides) - too_narrow(whole, sides)).area for each in own) / whole.area
    )
