"""Newman1 bench 15, in the terms of Table 1 of Mariz, Peroni and Silva."""

import math

import cpcuts
from benchmarks.harness import benchmark

# Proven by a separate program.
OPTIMA = {"default": 76_138.1257, "paper": 19_758_598_832.69}
PAPER_TONNES, PAPER_METAL = 409_939.32, 3_642.78


@benchmark
def paper_table():
    newman1 = cpcuts.load("newman1")
    for label, options, optimum in (
        ("default", {}, OPTIMA["default"]),
        ("`--preset paper`", {"preset": "paper"}, OPTIMA["paper"]),
        ("`--objective value`", {"objective": "value"}, None),
    ):
        result = cpcuts.solve(newman1, bench=15, **options)
        summary, cuts = result.summary, result.cuts.query("remnant == 0")
        assert optimum is None or math.isclose(result.objective, optimum, rel_tol=1e-8)
        assert math.isclose(cuts["tonnes"].sum(), PAPER_TONNES, abs_tol=0.01)
        assert math.isclose(cuts["tonnes"] @ cuts["grade"] / 100, PAPER_METAL, abs_tol=0.01)
        yield {
            "cpcuts": label,
            "Status": result.status,
            "Seconds": round(summary["seconds"], 1),
            "Cuts": len(cuts),
            "Blocks to plant": int(cuts.query("destination == 'plant'")["blocks"].sum()),
            **{
                title: f"{summary[name]:,.2f}"
                for title, name in (
                    ("Dilution, t", "dilution"),
                    ("Ore loss, t", "ore_loss"),
                    ("Value", "value"),
                    ("Silhouette", "silhouette"),
                    ("Calinski-Harabasz", "calinski_harabasz"),
                    ("Davies-Bouldin", "davies_bouldin"),
                )
            },
        }
