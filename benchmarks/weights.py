"""What each weight of the similarity does to value and dilution, one change at a time."""

import numpy as np
import pandas as pd

import cpcuts
from benchmarks.harness import benchmark

SEARCH = {"mode": "anneal", "effort": 0.3, "workers": 1}
SEEDS = range(3)
CHANGES = (
    {},
    {"destination_penalty": 1},
    {"destination_penalty": 0},
    {"grade_weight": 0},
    {"grade_weight": 2},
    {"grade_floor": 0.01},
    {"grade_floor": 0.2},
    {"distance_weight": 0},
    {"distance_weight": 2},
    {"rock_penalty": 1},
    {"preset": "paper"},
    {"max_size": 8},
    {"objective": "value"},
)


@benchmark
def weights_newman1():
    return _study(cpcuts.load("newman1"))


@benchmark
def weights_kd():
    kd = cpcuts.load("kd")
    return _study(kd.subset(kd.benches[12]))


@benchmark
def weights_marvin():
    """Most of a Marvin bench is barren, so only the rock within 3 blocks of ore is cut."""
    marvin = cpcuts.load("marvin")
    rows = np.concatenate([marvin.benches[bench] for bench in (5, 9)])
    ore = marvin.cells[rows[marvin.is_plant[marvin.apriori[rows]]]]
    steps = np.abs(marvin.cells[rows, None] - ore).max(axis=2).min(axis=1)
    return _study(marvin.subset(rows[steps <= 3]))


def _study(model):
    """Means over the seeds, with the least and the most in brackets."""
    for change in CHANGES:
        if "rock_penalty" in change and model.rock is None:
            continue
        runs = pd.DataFrame(
            cpcuts.solve(model, seed=seed, **SEARCH, **change).summary for seed in SEEDS
        )
        value, free = runs["value_with_remnants"], runs["free_value_with_remnants"]
        assert runs["valid"].all()
        assert (value <= free * (1 + 1e-9)).all()
        flags = [f"`--{option.replace('_', '-')} {setting}`" for option, setting in change.items()]
        yield {
            "Change": " ".join(flags) or "none",
            "Cuts": round(runs["cuts"].mean()),
            "Value": round(value.mean()),
            "Value lost, %": _spread(100 * (1 - value / free), "z.1f"),
            "Dilution, kt": _spread(runs["dilution_with_remnants"] / 1000, ",.0f"),
            "Ore loss, kt": _spread(runs["ore_loss_with_remnants"] / 1000, ",.0f"),
        }


def _spread(figures, form):
    return f"{figures.mean():{form}} ({figures.min():{form}} to {figures.max():{form}})"
