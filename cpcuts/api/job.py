"""The one runner. Every command is a `Job`: it is read, solved under a budget, and checked."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from rich.console import Console

from cpcuts.api.base_result import BaseResult, RunFiles
from cpcuts.base.history import Recorder, Step
from cpcuts.base.log import logged
from cpcuts.base.progress import Listener, Progress
from cpcuts.io.project.opening import Project
from cpcuts.report.folder import RunFolder
from cpcuts.report.model_info import print_introduction
from cpcuts.report.progress import shown_if_slow

AnyResult = TypeVar("AnyResult", bound=BaseResult)


class Job(ABC, Generic[AnyResult]):
    """A request whose input has been read and found sound, by its class's own `prepare`.

    A public function returns `job.run()`. The command line hands the job to `run_command`, which
    adds the terminal and the folder of results.
    """

    command: ClassVar[str]
    # Whether a run that is stopped leaves a checkpoint, from which the same command goes on.
    resumable: ClassVar[bool] = False
    project: Project

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, Any]:
        """The options in force, as a summary records them."""

    @property
    def files(self) -> RunFiles:
        return RunFiles.of(self.project)

    def introduce(self, console: Console) -> None:
        """Say what was read."""
        print_introduction(console, self.project.model)

    @abstractmethod
    def solve(self, listener: Listener, folder: RunFolder | None) -> AnyResult:
        """Search, and pass the answer through its checker. Checkpoints go to the folder, if any."""

    def run(self, listener: Listener | None = None, folder: RunFolder | None = None) -> AnyResult:
        """Solve, with a log and a history. With no listener, progress shows if it is slow."""
        if listener is None:
            with shown_if_slow() as shown:
                return self.run(shown, folder)
        listener = logged(listener)
        recorder = Recorder(listener)
        result = self.solve(recorder, folder)
        result._heard = (*recorder.steps, Step(recorder.seconds, result.status))
        listener(Progress(result.status, objective=result.objective, bound=result.bound))
        return result
