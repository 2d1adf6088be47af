"""The synthetic cave under the published limits: clustering, model size, and the schedule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Row, Run, benchmark, run
from cpcuts.caving.checker import cash_flows, check_clusters, check_schedule
from cpcuts.caving.formulation import formulate
from cpcuts.caving.options import CaveSettings
from cpcuts.caving.problem import CaveProblem
from cpcuts.caving.synthetic import synthetic_cave


@benchmark
def caving() -> Iterator[Row]:
    run("cave", "--gap", 1)  # Compiles the kernels.
    yield _row("Published limits", run("cave"))
    yield _row("With `--min-drawn 0.7`", run("cave", "--min-drawn", 0.7))


def _row(case: str, done: Run) -> Row:
    """Checks the written files afresh, and counts binaries in the two programs as built."""
    summary, columns = done.summary, synthetic_cave()
    settings = CaveSettings.from_options(summary["parameters"])
    points, draws = (pd.read_csv(done.out / name) for name in ("drawpoints.csv", "draws.csv"))
    stages = points[["stage_1", "stage_2", "cluster"]].to_numpy().T - 1
    drawn = np.zeros((len(columns), settings.limits.periods))
    drawn[draws["id"], draws["period"] - 1] = draws["tonnes"]
    assert not check_clusters(columns, stages, settings.clustering)
    assert not check_schedule(columns, stages[-1], drawn, settings)
    assert np.isclose(cash_flows(columns, drawn, settings)[1].sum(), summary["npv"])

    clustered, unclustered = (
        formulate(CaveProblem.of(columns, cluster, settings))[0].size.binaries
        for cluster in (stages[-1], np.arange(len(columns)))
    )
    fewer, clustering = 1 - clustered / unclustered, summary["clustering_seconds"]
    return {
        "Case": case,
        "Clusters": summary["clusters"],
        "Clustering, s": round(clustering, 1),
        "Binaries": clustered,
        "By drawpoint": unclustered,
        "Fewer": f"{fewer:.1%}",
        "Drawn, Mt": round(drawn.sum() / 1e6),
        "NPV, millions": round(summary["npv"] / 1e6),
        "Gap": f"{summary['gap']:.2%}",
        "Whole command, s": round(done.seconds),
    }
