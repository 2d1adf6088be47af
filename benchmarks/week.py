"""A week's markout: three blasts on three flitches, straightened, with all its files."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import shapely

from benchmarks.any_shape import rectangle
from benchmarks.harness import Row, benchmark, run, scratch, yardstick
from benchmarks.walker import blast


@benchmark
def dig_week() -> Iterator[Row]:
    run("dig", "--effort", 0.01, "--straighten")
    model, issued = _flitches(scratch()), []
    for title, blocks, keeps in (
        ("Search", 5000, False),
        ("Search", 1667, False),
        ("Keep", 5000, True),
    ):
        options = ["--outline", _blasts(blocks, scratch()), "--blast", "all", "--width", 5]
        options += ["--keep", issued[0].out / "cuts.dxf"] if keeps else ["--straighten"]
        issued.append(finished := run("dig", model, *options))
        summary = finished.summary
        assert math.isclose(summary["tonnes"], 9 * blocks, rel_tol=1e-4)
        assert not keeps or math.isclose(summary["value"], issued[0].summary["value"], rel_tol=1e-6)
        yield {
            "Run": title,
            "Blocks a blast and flitch": blocks,
            "Polygons": summary["cuts"],
            "Gap": None if keeps else f"{summary['gap']:.3%}",
            "Seconds": round(finished.seconds, 1),
            "Y": round(finished.seconds / yardstick(), 1),
            "MB": finished.megabytes,
        }


def _flitches(folder: Path) -> Path:
    """The ore body dips, so it lies a little farther east on each."""
    top = blast("all")
    table = pd.concat(top.assign(x=top.x + 4 * n, z=107.5 - 3 * n) for n in range(3))
    table.query("20 < x < 160 and 40 < y < 240").to_csv(folder / "week.csv", index=False)
    return folder / "week.csv"


def _blasts(blocks: int, folder: Path) -> Path:
    """Side by side, each twice as long as it is wide."""
    width, turn = math.sqrt(blocks / 2), math.radians(12)
    places = (
        (90 + n * width * math.sin(turn), 140 + n * width * math.cos(turn)) for n in (-1, 0, 1)
    )
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"B{number}"},
            "geometry": shapely.geometry.mapping(rectangle(width, 2 * width, x, y, 12)),
        }
        for number, (x, y) in enumerate(places, start=1)
    ]
    (folder / "blasts.json").write_text(json.dumps({"features": features}))
    return folder / "blasts.json"
