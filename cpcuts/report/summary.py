"""`summary.json`: what a run found, and what it was asked, for scripts to read."""

import json
import math
import platform
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from cpcuts.base.files import atomic
from cpcuts.base.version import VERSION
from cpcuts.base.warning import warn, warned_so_far
from cpcuts.cuts.measures import uniformity
from cpcuts.cuts.result import CheckedCuts
from cpcuts.errors import CpcutsError, InfeasibleError, InputError, require
from cpcuts.report.remarks import cut_warnings, value_notes
from cpcuts.report.scores import SCORES, SCORING, mean_scores, scores_by_bench
from cpcuts.report.spread import spread_of
from cpcuts.report.staging import SUMMARY
from cpcuts.report.tables import bench_records, destination_table, totals

FORMAT_VERSION = 1
_LIBRARIES = ("ortools", "numba", "numpy", "scipy", "pandas", "scikit-learn")


def summarise(checked: CheckedCuts) -> dict[str, Any]:
    """The content of `summary.json`. `docs/cli.md` explains each key."""
    scores = scores_by_bench(checked)
    sampled = any(bench.sampled for bench in scores.values())
    return {
        "format_version": FORMAT_VERSION,
        "instance": checked.model.name,
        "synthetic": checked.model.synthetic,
        "status": checked.status,
        "objective": checked.objective,
        "bound": checked.bound,
        "gap": checked.gap,
        "valid": checked.verdict.valid,
        "broken_rules": checked.broken,
        "interrupted": checked.interrupted,
        "unfinished_benches": list(checked.unfinished),
        "seconds": checked.seconds,
        **totals(checked),
        **mean_scores(scores),
        "score_sample_blocks": SCORING.sample_blocks if sampled else None,
        **uniformity(checked.model, checked.cut_of_row, checked.remnant),
        "arcs": checked.arcs,
        "arcs_before": checked.arcs_before,
        "destinations": destination_table(checked).to_dict("records"),
        "benches": [
            record | {name: getattr(scores[record["bench"]], name) for name in SCORES}
            for record in bench_records(checked)
        ],
        **spread_of(checked).summary,
        "parameters": checked.settings.to_options(),
        "columns": dict(checked.model.roles),
        "notes": [*checked.model.notes, *value_notes(checked)],
        "warnings": list(cut_warnings(checked)),
        "objective_weights": asdict(checked.settings.objective),
        "versions": versions(),
    }


def failure_summary(error: CpcutsError, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The summary of a run that was proven infeasible, or found nothing in time."""
    return {
        "format_version": FORMAT_VERSION,
        "status": "infeasible" if isinstance(error, InfeasibleError) else "unknown",
        "objective": None,
        "bound": None,
        "gap": None,
        "message": str(error),
        "warnings": warned_so_far(),
        "benches": [],
        "parameters": dict(parameters),
        "versions": versions(),
    }


def versions() -> dict[str, str]:
    ours = {"cpcuts": VERSION, "python": platform.python_version()}
    return ours | {library: version(library) for library in _LIBRARIES}


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    """Write it, and pass its warnings on, so that the command ends with them."""
    warn(summary.get("warnings", ()))
    text = json.dumps(_as_json(summary), indent=2, ensure_ascii=False, allow_nan=False)
    with atomic(folder / SUMMARY) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8", errors="replace")


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of an earlier run, in a format that this version knows."""
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
        written_in = int(summary["format_version"])
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a folder that 'cpcuts solve' wrote."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged, or cpcuts did not write it. Solve again, or give blocks.csv alone."
        ) from None
    require(
        written_in <= FORMAT_VERSION,
        f"{path} is in format {written_in}, and this cpcuts reads up to format {FORMAT_VERSION}. "
        "Upgrade cpcuts.",
    )
    return summary


def _as_json(value: Any) -> Any:
    """Strict JSON has no NaN and no infinity, and knows nothing of numpy or paths."""
    if isinstance(value, np.generic | np.ndarray):
        return _as_json(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
