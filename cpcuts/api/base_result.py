"""What the results of all commands have in common."""

import io
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from rich.console import Console

from cpcuts.api.public import naming_keywords
from cpcuts.base.history import History, Step, leading_to
from cpcuts.base.status import Status, relative_gap
from cpcuts.io.project.opening import Project
from cpcuts.report.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class RunFiles:
    """The mine's name, the files that a run read, and what a project file says of the output."""

    name: str
    inputs: tuple[str | Path | None, ...] = ()
    out: str | Path | None = None
    overwrite: bool = False

    @classmethod
    def of(cls, project: Project, *more_inputs: str | Path | None) -> Self:
        out, overwrite = project.run_options.get("out"), project.run_options.get("overwrite", False)
        return cls(project.model.name, (*project.inputs, *more_inputs), out, overwrite)

    def folder(
        self, out: Path | None, overwrite: bool, command: str = "", asked: Mapping[str, Any] = {}
    ) -> RunFolder:
        """`out`, else the project file's folder, else one named for the command and its options."""
        overwrite = overwrite or self.overwrite
        return RunFolder.choose(out or self.out, command, self.name, asked, self.inputs, overwrite)


class BaseResult(ABC):
    """An answer that an independent checker has judged. Printing it shows the terminal's report."""

    _heard: History = ()  # What the runner's listener heard, up to the end of the run.

    def __init__(
        self, files: RunFiles, interrupted: bool = False, unfinished: bool = False
    ) -> None:
        """`interrupted` is by Ctrl-C. `unfinished` is by the clock, with work left to resume."""
        self._files, self._interrupted, self._unfinished = files, interrupted, unfinished

    @property
    @abstractmethod
    def status(self) -> Status:
        """`optimal` if that is proven, `feasible`, or `unknown` if the answer is not whole."""

    @property
    @abstractmethod
    def objective(self) -> float:
        """What the answer scores, as the checker works it out."""

    @property
    @abstractmethod
    def bound(self) -> float | None:
        """No valid answer scores more. `None` where no bound is known."""

    @property
    def gap(self) -> float | None:
        """`(bound - objective) / abs(objective)`."""
        return relative_gap(self.objective, self.bound)

    @property
    def valid(self) -> bool:
        """Whether every rule holds. Only cuts that are given, or left raw, can break one."""
        return True

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """Why this is probably not what was meant. Each was raised as a `CpcutsWarning` too."""

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return self._summarise()

    @property
    def history(self) -> pd.DataFrame:
        """The best objective and bound as time went on: `seconds, stage, objective, bound`.

        The last row is this result, with its status for a stage. What is not yet known is NaN.
        """
        return pd.DataFrame(self._history()).astype({"objective": float, "bound": float})

    def plot_history(self) -> "Figure":
        """The objective and the bound against time."""
        from cpcuts.report.history_plot import plot_histories

        return plot_histories({"objective": self.history}, self._files.name)

    @abstractmethod
    def plot(self) -> "Figure":
        """The main picture."""

    @naming_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the files that the command writes, and return the folder.

        Earlier results there move to its `earlier/` folder, unless `overwrite` is set.
        """
        target = self._files.folder(Path(folder), overwrite)
        with target.publishing() as staging:
            self._write(staging)
        return target.path

    def __str__(self) -> str:
        text = io.StringIO()
        self._print(Console(file=text, width=200, markup=False, emoji=False, force_jupyter=False))
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines())

    def _repr_html_(self) -> str:
        return f'<pre style="line-height: 1.3; white-space: pre">{escape(str(self))}</pre>'

    def _history(self) -> History:
        *steps, end = self._heard or (Step(0.0, self.status),)
        return leading_to(steps, end._replace(objective=self.objective, bound=self.bound))

    @abstractmethod
    def _summarise(self) -> dict[str, Any]: ...

    @abstractmethod
    def _print(self, console: Console) -> None: ...

    @abstractmethod
    def _write(self, folder: Path) -> None: ...
