"""The main jobs in turns with the last release, so that a change is seen to cost nothing."""

import io
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.harness import ROOT, Row, Run, benchmark, run, scratch
from benchmarks.walker import write_blast

LAST_RELEASE = "e0ccd36"


@benchmark
def beside_the_release() -> Iterator[Row]:
    trees = released_tree(), ROOT
    for tree in trees:
        for compiling in ("solve --bench 15", "dig --effort 0.01", "schedule newman1"):
            run_from(tree, *compiling.split())
    jobs = [
        ("Newman1 bench 15", "objective", 7, ("solve", "newman1", "--bench", 15)),
        ("Blast A, width 5", "objective", 5, ("dig", write_blast("A", scratch()), "--width", 5)),
        ("All of KD", "objective", 2, ("solve", "kd")),
        ("The schedule of KD", "npv", 1, ("schedule", "kd", "--time-limit", 60)),
    ]
    for title, figure, turns, arguments in jobs:
        runs = [run_from(tree, *arguments) for _ in range(turns) for tree in trees]
        row: dict[str, object] = {"Job": title, "Turns": turns}
        for name, own in (("release", runs[::2]), ("now", runs[1::2])):
            row[f"Objective, {name}"] = round(median(r.summary[figure] for r in own))
            row[f"Seconds, {name}"] = round(median(r.seconds for r in own), 2)
        yield row


def released_tree() -> Path:
    """The package as it was last released, from the repository's history."""
    packed = subprocess.check_output(["git", "archive", LAST_RELEASE, "cpcuts"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder := scratch(), filter="data")
    return folder


def run_from(tree: Path, *arguments: object) -> Run:
    """With the package in that folder, and not the one in the working directory."""
    return run(*arguments, env={"PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1"}, weighed=False)
