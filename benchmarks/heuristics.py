"""The published heuristics on all of KD: their speed, tabu's arcs, and how they stand to `cop`."""

import cpcuts
from benchmarks.harness import benchmark, run

KD_BLOCKS = 14_153


@benchmark
def hierarchical_kd():
    run("solve", "kd", "--bench", 0, "--mode", "hierarchical")  # Compiles.
    for label, flags in (("as published", ["--raw"]), ("repaired", [])):
        finished = run("solve", "kd", "--mode", "hierarchical", *flags)
        summary = finished.summary
        assert summary["blocks"] == KD_BLOCKS
        assert summary["valid"] or flags
        assert not summary["broken_rules"].keys() & {"max_size", "connected"}
        yield {
            "Hierarchical clustering of KD": label,
            "Cuts": summary["cuts"],
            "Broken rules": sum(summary["broken_rules"].values()),
            "Clustering, s": round(summary["seconds"], 2),
            "Whole command, s": round(finished.seconds, 1),
        }


@benchmark
def tabu_arcs():
    kd = cpcuts.load("kd")
    start = cpcuts.solve(kd, mode="hierarchical", prec=kd.precedence_file).summary
    yield _arcs_row("hierarchical", start, start)
    for weight in (0, 1, 4):
        summary = cpcuts.solve(kd, mode="tabu", arc_weight=weight).summary
        assert summary["arcs_before"] == start["arcs"]
        assert summary["arcs"] < start["arcs"] or not weight
        yield _arcs_row(f"tabu, `--arc-weight {weight}`", summary, start)


def _arcs_row(label, summary, start):
    assert summary["valid"]
    return {
        "All of KD": label,
        "Arcs": summary["arcs"],
        "Change in arcs": f"{summary['arcs'] / start['arcs'] - 1:+.1%}",
        "Similarity": round(summary["objective"]),
        "Change in similarity": f"{summary['objective'] / start['objective'] - 1:+.1%}",
        "Seconds": round(summary["seconds"], 1),
    }


@benchmark
def methods_kd():
    table = cpcuts.compare("kd").table
    assert (table["broken_rules"] == 0).all()
    for method, row in table.iterrows():
        yield {
            "All of KD": f"`{method}`",
            "Similarity": round(row["objective"]),
            "Cuts": row["cuts"],
            "Remnant blocks": row["remnant_blocks"],
            "Value": round(row["value_with_remnants"]),
            "Dilution, t": round(row["dilution_with_remnants"]),
            "Arcs": row["arcs"],
            "Seconds": round(row["seconds"], 1),
            "Beats `cop` in": row["beats_cop"],
        }
