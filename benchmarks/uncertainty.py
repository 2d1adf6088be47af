"""What realisations gain on Walker Lake, where the true grades are known, and what they cost."""

import os
import statistics
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import cpcuts
from benchmarks.harness import benchmark, run, scratch
from benchmarks.walker import DESTINATIONS, blast

BLASTS = ("A", "B", "C", "D")
SAMPLINGS = ("470 published", "holes at 6 m")
REALISATIONS = 100
WIDTH = 5
PROJECT = """blocks = "blast.csv"

[economics]
products.v = { price = 1, per = "g", unit = "ppm" }
destinations.dump = {}
destinations.leach = { cost = 100, recovery.v = [[0, 0.35], [600, 0.6]] }
destinations.mill = { cost = 300, recovery.v = [[200, 0.7], [1000, 0.95]] }
"""


@benchmark
def realisations_value():
    """Each markout is valued on the true grades, as a share of the markout made from those."""
    totals = []
    for sampling in SAMPLINGS:
        for name in BLASTS:
            totals.append(_trial(name, sampling))
            yield {"Samples": sampling, "Blast": name} | _row(totals[-1:])
        yield {"Samples": sampling, "Blast": "all four"} | _row(totals[-len(BLASTS) :])


@benchmark
def realisations_time():
    """The whole command, with and without realisations, on blocks that have the same values."""
    grades = _estimates("A", SAMPLINGS[1])[1]
    simulated = _project("A", grades)
    values = _values(grades).mean(axis=2)
    plain = scratch() / "blast.csv"
    columns = {f"value_{name}": values[:, place] for place, name in enumerate(DESTINATIONS)}
    blast("A").assign(grade=grades.mean(axis=1), **columns).to_csv(plain, index=False)
    commands = (plain,), (simulated, "--realisations", "v_*")
    rounds = [[run("dig", *given, "--width", WIDTH) for given in commands] for _ in range(3)]
    without, with_them = zip(*rounds, strict=True)
    assert np.isclose(*(runs[0].summary["objective"] for runs in (without, with_them)), rtol=2e-3)
    before, after = (statistics.median(r.seconds for r in runs) for runs in (without, with_them))
    yield {
        "Blocks": len(grades),
        "Seconds without": round(before, 1),
        f"With {REALISATIONS} realisations": round(after, 1),
        "Added, %": round(100 * (after / before - 1)),
    }


def _trial(name, sampling):
    truth = blast(name)["grade"].to_numpy()
    kriged, simulated = _estimates(name, sampling)
    results = {
        "kriged": _dig(name, kriged),
        "mean grade": _dig(name, simulated.mean(axis=1)),
        "realisations": _dig(name, simulated),
    }
    earned = {way: _earned(result, truth) for way, result in results.items()}
    result, spread = results["realisations"], results["realisations"].summary["spread"]["value"]
    each = _earned(result, simulated)
    assert np.allclose([spread["p10"], spread["p90"]], np.percentile(each, [10, 90]))
    assert np.isclose(result.objective, each.mean())
    cuts, true_grade = result.cuts, pd.Series(truth).groupby(result.blocks["cut"]).mean()
    inside = true_grade.between(cuts["grade_v_p10"], cuts["grade_v_p90"])
    return earned | {
        "best": _best(name),
        "blasts inside": spread["p10"] <= earned["realisations"] <= spread["p90"],
        "polygons inside": inside.sum(),
        "polygons": len(inside),
    }


def _row(trials):
    total = pd.DataFrame(trials).astype(float).sum()
    kept = {
        f"From {way}, %": round(100 * total[way] / total["best"], 2)
        for way in ("kriged", "mean grade", "realisations")
    }
    return {
        "Value from the truth": round(total["best"]),
        **kept,
        "Gain on kriged, %": f"{100 * (total['realisations'] / total['kriged'] - 1):+.2f}",
        "Blast's value in P10-P90": f"{total['blasts inside']:.0f} of {len(trials)}",
        "Polygons' grades in P10-P90": f"{total['polygons inside']:.0f} of {total['polygons']:.0f}",
    }


@cache
def _best(name):
    truth = blast(name)["grade"].to_numpy()
    result = _dig(name, truth)
    assert np.isclose(result.objective, _earned(result, truth))
    return result.objective


@cache
def _estimates(name, sampling):
    """The kriged grades, and the realisations."""
    from benchmarks.simulation import kriged, simulated

    blocks = blast(name)
    if sampling == SAMPLINGS[0]:
        path = Path(os.environ["CPCUTS_FIELD_FILES"], "walker-lake", "samples.dat")
        names = ["x", "y", "grade"]
        samples = pd.read_csv(path, sep=r"\s+", skiprows=8, usecols=[1, 2, 3], names=names)
    else:
        samples = blocks[(blocks["x"] % 6 == 2) & (blocks["y"] % 6 == 2)]
    # The published samples began as a grid of 20 m, and crowd where that found ore.
    cell = 20 if sampling == SAMPLINGS[0] else 6
    return kriged(samples, blocks), simulated(samples, blocks, REALISATIONS, cell).round(2)


def _project(name, grades):
    """A project with one grade a block, or a column for each realisation."""
    folder, blocks = scratch(), blast(name)[["x", "y", "z", "tonnes"]]
    columns = pd.DataFrame(grades, blocks.index)
    columns.columns = ["v"] if grades.ndim == 1 else [f"v_{n + 1}" for n in columns]
    blocks.join(columns).to_csv(folder / "blast.csv", index=False)
    (folder / "blast.toml").write_text(PROJECT)
    return folder / "blast.toml"


def _dig(name, grades):
    options = {"realisations": "v_*"} if grades.ndim > 1 else {}
    result = cpcuts.dig(_project(name, grades), width=WIDTH, **options)
    assert result.gap < 0.005
    return result


def _values(grade):
    """PROJECT's values by block and destination, worked out apart from cpcuts."""
    leach = grade * np.minimum(0.35 + 0.25 * grade / 600, 0.6) - 100
    mill = grade * np.clip(0.7 + 0.25 * (grade - 200) / 800, 0.7, 0.95) - 300
    return np.stack([np.zeros_like(grade), leach, mill], axis=1)


def _earned(result, grade):
    place = result.blocks["destination"].map(DESTINATIONS.index).to_numpy(int)
    return _values(grade)[np.arange(len(grade)), place].sum(axis=0)
