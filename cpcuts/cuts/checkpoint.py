"""Finished pieces on disk, so that a run that was stopped or killed goes on where it was."""

from dataclasses import replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from cpcuts.base.checkpoint import fingerprint
from cpcuts.base.files import atomic
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search
from cpcuts.cuts.solution import Solution

FORMAT_VERSION = 1


class Checkpoint:
    """A folder with one file a piece, named for all that the piece's solution depends on.

    Other data or settings give other names, so a stale file is never read. With no folder, nothing
    is kept.
    """

    def __init__(self, folder: Path | None, search: Search) -> None:
        self._folder = folder
        self._search = replace(search, workers=None, scheduler=None)

    def load(self, problem: Problem) -> Solution | None:
        if self._folder is None:
            return None
        try:
            with np.load(self._folder / self._name(problem)) as kept:
                bound = None if np.isnan(kept["bound"]) else float(kept["bound"])
                status, objective = kept["status"].item(), float(kept["objective"])
                return Solution(kept["labels"], status, objective, bound)
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            return None  # Absent or damaged: the piece is simply solved again.

    def save(self, problem: Problem, solution: Solution) -> None:
        if self._folder is None:
            return
        with atomic(self._folder / self._name(problem)) as path:
            np.savez(
                path,
                format_version=FORMAT_VERSION,
                labels=solution.labels,
                status=solution.status,
                objective=solution.objective,
                bound=np.nan if solution.bound is None else solution.bound,
            )

    def _name(self, problem: Problem) -> str:
        return f"{fingerprint((FORMAT_VERSION, self._search, problem))}.npz"
